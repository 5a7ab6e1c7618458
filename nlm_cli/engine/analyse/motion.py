"""Finds what changes from one frame to the next: cuts, motion, and whether the noise does."""

import itertools

import numpy as np

from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.flow import pyramid_of, rough_motion

ABOVE_NOISE = 6  # times what noise alone changes a cell by, in variance
UNRELATED = 0.5  # a change of this share of two frames' variances leaves half their likeness
ABRUPT, ABRUPT_SHARE = 8, 0.1  # a smaller one is a cut if it is this many times those beside it
MOVED = 0.5  # a change beyond the noise's own, as a share of it
CALM = (
    0.4,
    2.0,
)  # A cell whose fine detail lies between these shares of the noise shows only that.
FRESH = 0.58  # If less of that is new in the next frame, going frame by frame is better.
FEWEST_CELLS = 8
FOLLOWED = 0.3  # Frames help each other if this share of their cells moves slowly enough.
SEEN_SIDE = 256  # Motion is judged on frames that are halved to about this size.


def _changes(cells: Planes) -> Planes:
    """Gives a mean square for each frame but the first. A change of all brightness is none."""
    return np.diff(cells, axis=1).var(axis=(2, 3), dtype=float).mean(axis=0)


def _between(is_cut: Mask) -> list[slice]:
    edges = [0, *(np.flatnonzero(is_cut) + 1).tolist(), len(is_cut) + 1]
    return [slice(*pair) for pair in itertools.pairwise(edges)]


def new_frames(planes: Planes) -> Mask:
    """Marks the frames that are no exact repeat of the one before."""
    pairs = itertools.pairwise(planes.swapaxes(0, 1))
    # Nearly always, a few rows settle it.
    return np.array([True, *((a[:, ::16] != b[:, ::16]).any() or (a != b).any() for a, b in pairs)])


def shots_of(planes: Planes, sigma: float) -> list[slice]:
    """Gives the frames between cuts. In cells of 8x8 pixels, motion changes little."""
    cells = halve(halve(halve(planes)))
    changes, variances = _changes(cells), cells.var(axis=(2, 3), dtype=float).mean(axis=0)
    contrast = variances[1:] + variances[:-1]
    padded = np.pad(changes, 1)
    is_abrupt = (changes > ABRUPT * np.maximum(padded[2:], padded[:-2])) & (len(changes) > 1)
    share = np.where(is_abrupt, ABRUPT_SHARE, UNRELATED)
    is_cut = (changes > share * contrast) & (changes > ABOVE_NOISE * 2 * sigma**2 / 64)
    return _between(is_cut)


def _sharing_noise(frames: Planes, variance: Planes | np.float32) -> Mask:
    """Tells where a frame's calm cells show the same noise as those of the one before."""
    rows = np.s_[:, :: max(frames.shape[1] // SEEN_SIDE, 1), 1:]
    deviations = np.sqrt(2 * np.broadcast_to(variance, frames.shape)[rows])
    steps = np.diff(frames[rows[:2]], axis=2) / deviations
    own, changes = (
        halve(halve(halve(np.square(each)))) for each in (steps, np.diff(steps, axis=0))
    )
    both = own[1:] + own[:-1]
    is_calm = (both > 2 * CALM[0]) & (both < 2 * CALM[1])
    is_stale = is_calm & (changes < FRESH * both)
    calm, stale = (each.sum(axis=(1, 2)) for each in (is_calm, is_stale))
    return (calm >= FEWEST_CELLS) & (2 * stale > calm)


def _too_fast(frames: Planes, limit: float) -> Mask:
    while max(frames.shape[1:]) > 2 * SEEN_SIDE:
        frames, limit = halve(frames), limit / 2
    pairs = itertools.pairwise(map(pyramid_of, frames))
    speeds = (np.abs(rough_motion(*pair, frames.shape)).max(axis=0) for pair in pairs)
    return np.array([(each <= limit).mean() < FOLLOWED for each in speeds], bool)


def helpful_stretches(frames: Planes, variance: Planes | np.float32, limit: float) -> list[slice]:
    """Cuts (z, y, x) frames where their white noise repeats, or they move over `limit` pixels."""
    if len(frames) < 2 or frames.shape[2] < 2:
        return [slice(0, len(frames))]
    return _between(_sharing_noise(frames, variance) | _too_fast(frames, limit))


def moves(planes: Planes, sigma: float) -> bool:
    """Tells if neighbouring frames differ, in cells of 4x4 pixels, by more than their noise."""
    noise = np.maximum(_changes(planes), 2 * sigma**2) / 16  # frames may be noisier than the model
    return bool(np.median(_changes(halve(halve(planes))) - (1 + MOVED) * noise) > 0)
