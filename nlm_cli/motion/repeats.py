"""Finds frames that only repeat the one before, as a change of rate or an animation makes them.

They show the same noise again, so they must not count as further evidence.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nlm_cli.core.source import Array

Samples = Sequence[Array]  # a frame's planes
MOST_SHOWINGS = 8  # of one frame; this bounds the memory that a frozen picture takes
AROUND = 5  # frames on each side, among which a repeat's change stands out
FAINT = 0.06  # An encoder changes a repeat too, but by less than this share of a real change.
SAMPLED_ROWS = 64


def _change(before: Samples, after: Samples) -> float:
    rows = np.s_[:: max(len(after[0]) // SAMPLED_ROWS, 1)]
    return float(np.square(np.subtract(after[0][rows], before[0][rows], dtype=np.float32)).mean())


def _with_changes(frames: Iterable[Samples]) -> Iterator[tuple[Samples, float | None]]:
    last = None
    for frame in frames:
        yield frame, None if last is None else _change(last, frame)
        last = frame


def showings(frames: Iterable[Samples]) -> Iterator[list[Samples]]:
    """Gives each frame together with its repeats. It reads only a few frames ahead."""
    coming, group = _with_changes(frames), list[Samples]()
    ahead, behind = deque(itertools.islice(coming, AROUND)), deque[float | None](maxlen=AROUND)
    while ahead:
        ahead.extend(itertools.islice(coming, 1))
        frame, change = ahead.popleft()
        sides = [[c for c in side if c is not None] for side in (behind, [c for _, c in ahead])]
        # A cut is a large change on one side only, and makes no repeats of the frames beside it.
        real = [max(side) for side in sides if len(side) == AROUND]
        real = real or [max(itertools.chain(*sides), default=0)]
        if change is not None and (change > FAINT * min(real) or len(group) == MOST_SHOWINGS):
            yield group
            group = []
        group.append(frame)
        behind.append(change)
    if group:
        yield group
