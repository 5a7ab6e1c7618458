"""Finds frames that only repeat the one before, as a change of rate or an animation makes them.

They show the same noise again, so they must not count as further evidence.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.kernels.runtime import Planes

Samples = Sequence[Array]  # a frame's planes
MOST_SHOWINGS = 8  # of one frame; this bounds the memory that a frozen picture takes
AROUND = 5  # frames on each side, among which a repeat's change stands out
FAINT = 0.06  # An encoder changes a repeat too, but by less than this share of a real change.
STALE = 0.25  # It also changes by less than this share of what fresh noise could.
CALM = 0.25  # the share of the picture that shows how strong that is at most
SAMPLED_ROWS, RUN = 64, 16


def _rows(frame: Samples) -> Planes:
    return frame[0][:: max(len(frame[0]) // SAMPLED_ROWS, 1)].astype(np.float32)


def _is_stale(frame: Samples, change: float) -> bool:
    """A picture that is only held, under noise that is new each time, is no repeat."""
    steps = np.square(np.diff(_rows(frame), axis=1)).ravel()
    runs = steps[: len(steps) // RUN * RUN].reshape(-1, RUN).mean(axis=1)
    return bool(runs.any() and change < STALE * np.quantile(runs[runs > 0], CALM))


def _with_changes(frames: Iterable[Samples]) -> Iterator[tuple[Samples, float]]:
    last = None
    for frame in frames:
        rows = _rows(frame)
        yield frame, np.inf if last is None else float(np.square(rows - last).mean())
        last = rows


def showings(frames: Iterable[Samples]) -> Iterator[list[Samples]]:
    """Gives each frame together with its repeats. It reads only a few frames ahead."""
    coming, group = _with_changes(frames), list[Samples]()
    ahead, behind = deque(itertools.islice(coming, AROUND)), deque[float](maxlen=AROUND)
    while ahead:
        ahead.extend(itertools.islice(coming, 1))
        frame, change = ahead.popleft()
        # A cut is a large change on one side only, and makes no repeats of the frames beside it.
        real = min(max(behind, default=0), max((each for _, each in ahead), default=0))
        is_repeat = change == 0 or (change < FAINT * real and _is_stale(frame, change))
        if group and (not is_repeat or len(group) == MOST_SHOWINGS):
            yield group
            group = []
        group.append(frame)
        behind.append(change)
    if group:
        yield group
