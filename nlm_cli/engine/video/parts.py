"""Splits frames into parts that are filtered apart, and puts the results together again."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nlm_cli.core.source import ALL, Array
from nlm_cli.motion.repeats import Samples

LUMA, CHROMA = slice(0, 1), slice(1, 3)
Process = Callable[[Iterator[Samples]], Iterator[Samples]]


class Part(NamedTuple):
    planes: slice
    rows: slice


def _replaced(plane: Array, rows: slice, result: Array) -> Array:
    if rows == ALL:
        return np.ascontiguousarray(result)
    plane = plane.copy()
    plane[rows] = result
    return plane


def processed(
    frames: Iterable[Samples], work: Sequence[tuple[Part, Process]]
) -> Iterator[list[Array]]:
    """Gives the frames with each part replaced by what its process makes of it."""
    # Not itertools.tee, which lets go of its items only by the dozens.
    coming, whole, queues = iter(frames), deque[Samples](), [deque[Samples]() for _ in work]

    def samples(part: Part, own: deque[Samples]) -> Iterator[Samples]:
        while True:
            if not own:
                if (frame := next(coming, None)) is None:
                    return
                for queue in whole, *queues:
                    queue.append(frame)
            yield [plane[part.rows] for plane in own.popleft()[part.planes]]

    streams = (
        process(samples(part, own)) for (part, process), own in zip(work, queues, strict=True)
    )
    for results in zip(*streams, strict=True):
        planes = list(whole.popleft())
        for (part, _), result in zip(work, results, strict=True):
            pairs = zip(planes[part.planes], result, strict=True)
            planes[part.planes] = [_replaced(plane, part.rows, each) for plane, each in pairs]
        yield planes
