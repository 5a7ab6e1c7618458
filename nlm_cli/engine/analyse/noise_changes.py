"""Cuts a sequence where its noise changes for good, as when a camera raises its gain."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from nlm_cli.core.source import Source
from nlm_cli.engine.analyse.floors import NoiseFloor
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.noise.estimate.blocks import SIDE

LASTING = 3  # frames; a codec's key frames differ for one
Item = TypeVar("Item")


def _floor(frame: Source, levels: Levels) -> NoiseFloor:
    floor = NoiseFloor.of(frame, levels)
    if frame.dtype.kind == "f":
        return floor
    # What is under half a level is no noise to speak of, and scatters widely.
    return replace(floor, log_energy=np.logaddexp(floor.log_energy, 2 * np.log(levels.gain / 2)))


def cut_at_noise_changes(
    frames: Iterable[Item], look: Callable[[Item], tuple[Source, Levels]]
) -> Iterator[Iterator[Item]]:
    """Gives the runs of frames that one estimate can serve. It reads only a few frames ahead."""

    def numbered() -> Iterator[tuple[int, Item]]:
        coming, ahead = iter(frames), deque[tuple[Item, NoiseFloor | None]]()
        number, first = 0, None
        while True:
            for frame in itertools.islice(coming, LASTING - len(ahead)):
                source, levels = look(frame)
                can_tell = min(source.shape[1:3]) >= 2 * SIDE and source.dtype.kind != "b"
                ahead.append((frame, _floor(source, levels) if can_tell else None))
            if not ahead:
                return
            if first is None or all(floor and floor.distance(first) > 1 for _, floor in ahead):
                number, first = number + (first is not None), ahead[0][1]
            yield number, ahead.popleft()[0]

    runs = itertools.groupby(numbered(), lambda pair: pair[0])
    return ((frame for _, frame in run) for _, run in runs)
