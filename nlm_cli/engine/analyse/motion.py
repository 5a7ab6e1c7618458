"""Finds what changes from one frame to the next: cuts, motion, and whether the noise does."""

import itertools

import numpy as np

from nlm_cli.kernels.motion import CELL, cell_means
from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.flow import pyramid_of, rough_motion

ABOVE_NOISE = 6  # times what noise alone changes a cell by, in variance
UNRELATED = 0.5  # a change of this share of two frames' variances leaves half their likeness
ABRUPT, ABRUPT_SHARE = 8, 0.1  # a smaller one is a cut if it is this many times those beside it
MOVED = 0.5  # a change beyond the noise's own, as a share of it
CALM = (0.35, 2.0)  # Fine detail between these shares of the noise may be that noise.
FRESH = 0.58  # If less of that is new in the next frame, going frame by frame is better.
FEWEST_CELLS = 16
CALMEST = 0.15  # the share of the cells that is taken to show noise alone
MATCHING = 3.0  # A cell that matches changes by fewer noise variances, beside half its detail.
MOST_WEIGHT, MATCHED = 3.0, 0.6  # A cell counts by its detail, and this share must match.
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
    cells = cell_means(planes)
    changes, variances = _changes(cells), cells.var(axis=(2, 3), dtype=float).mean(axis=0)
    contrast = variances[1:] + variances[:-1]
    padded = np.pad(changes, 1)
    is_abrupt = (changes > ABRUPT * np.maximum(padded[2:], padded[:-2])) & (len(changes) > 1)
    share = np.where(is_abrupt, ABRUPT_SHARE, UNRELATED)
    is_cut = (changes > share * contrast) & (changes > ABOVE_NOISE * 2 * sigma**2 / 64)
    return _between(is_cut)


def _share_noise(first: Planes, second: Planes, variance: Planes) -> bool:
    """Tells whether the calmest cells of two frames show the same noise, of about this variance."""
    rows = np.s_[:: max(len(first) // SEEN_SIDE, 1)]
    steps = np.diff([first[rows], second[rows]], axis=2) / np.sqrt(2 * variance[rows, 1:])
    own, changes = (
        cell_means(np.square(steps)).mean(axis=0),
        cell_means(np.square(steps[1] - steps[0])),
    )
    if np.count_nonzero(own) < FEWEST_CELLS:
        return False
    level = np.quantile(own[own > 0], CALMEST)
    is_calm = (own > 0) & (own <= level)
    return bool(
        CALM[0] < level < CALM[1] and np.median(changes[is_calm] / own[is_calm]) < 2 * FRESH
    )


def is_on_its_own(stack: Planes, variance: Planes) -> bool:
    """Tells whether the frames that were moved onto the first clearly cannot help it.

    They may show other things, or the same noise. `variance` is each pixel's.
    """
    if len(stack) == 1 or stack.shape[2] < 2:
        return len(stack) == 1
    every = max(variance.size // SEEN_SIDE**2, 1)
    rows = np.flatnonzero(np.arange(len(variance)) // CELL % every == every // 2)
    if every > 1 and len(rows):  # Some rows of cells are enough to tell.
        stack, variance = stack[:3].take(rows, 1), variance[rows]
    own, nearest = stack[0], stack[1:3]
    if all(_share_noise(own, other, variance) for other in nearest):
        return True
    spread = cell_means(np.square(own)) - np.square(cell_means(own))
    noise = np.maximum(cell_means(variance), np.quantile(spread, CALMEST))  # It may be understated.
    detail = np.maximum(spread - noise, 0)
    changes = cell_means(np.square(nearest - own)).min(axis=0)
    weights = np.minimum(detail / noise, MOST_WEIGHT)
    return bool(
        (weights * (changes < MATCHING * noise + detail / 2)).sum() < MATCHED * weights.sum()
    )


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
    triples = zip(frames, frames[1:], np.broadcast_to(variance, frames.shape), strict=False)
    return _between(np.array([_share_noise(*each) for each in triples]) | _too_fast(frames, limit))


def moves(planes: Planes, sigma: float) -> bool:
    """Tells if neighbouring frames differ, in cells of 4x4 pixels, by more than their noise."""
    noise = np.maximum(_changes(planes), 2 * sigma**2) / 16  # frames may be noisier than the model
    return bool(np.median(_changes(halve(halve(planes))) - (1 + MOVED) * noise) > 0)
