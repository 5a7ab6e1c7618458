"""Finds the offsets of single pixels, which stay in place while the scene moves.

A frame, less another that is moved onto it, leaves the pattern less the moved pattern. Where
nothing moves, that is zero whatever the pattern, so nothing is learnt or removed there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlm_cli.kernels.motion import cell_means
from nlm_cli.kernels.neighbourhoods import Mask, box_means, grown
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.certain import Blurred, certain_motion, moved

FEWEST_FRAMES, SMALLEST_SIDE = 4, 32
PARTNERS = (1, -3)  # A near frame matches best, and a far one shows slow motion.
ROUNDS, SWEEPS = 2, 4  # The motion is found again in each round, from cleaner frames.
REACH = 2  # pixels, over which a misfit is judged
LEAST_MISFIT = 1e-4  # a variance on the 0-255 scale
FEWEST_CELLS, EVERYWHERE = 16, 0.8  # A pattern must show in this share of the cells that move.
STANDS_OUT = 3.0  # times the pattern's usual energy; what has more is a logo, or writing
LONE = 9.0  # A single pixel adds at most this many times the usual energy.
TINY = np.float32(1e-20)


class _Pair(NamedTuple):
    vectors: Planes
    weights: Planes


class _Sums(NamedTuple):
    """Holds, for the earlier and the later frames, the weighted differences and the weights."""

    differences: Planes
    weights: Planes

    def mean(self) -> Planes:
        return self.differences.sum(axis=0) / (self.weights.sum(axis=0) + TINY)


def _partners(count: int) -> Iterator[tuple[int, int]]:
    for own, offset in ((own, offset) for own in range(count) for offset in PARTNERS):
        if others := [n for n in (own + offset, own - offset) if 0 <= n < count]:
            yield own, others[0]


def _compared(frames: Planes, holes: Mask, pattern: Planes) -> tuple[list[_Pair], _Sums]:
    """Compares the frames, after the pattern that is known so far is taken off them."""
    blurred, pairs = [Blurred.of(frame - pattern) for frame in frames], []
    sums = _Sums(*np.zeros((2, 2, *pattern.shape), np.float32))
    for own, other in _partners(len(frames)):
        vectors, counts = certain_motion(blurred[own], blurred[other])
        if holes.any():
            counts &= ~holes[own] & (
                moved(box_means(holes[other] * np.float32(1), 1), vectors) < 0.01
            )
        if not counts.any():
            continue
        difference = frames[own] - pattern - moved(frames[other] - pattern, vectors)
        some = difference[counts]
        difference -= np.median(some[:: len(some) // 4096 + 1])  # The brightness may change.
        weights = counts / (box_means(np.square(difference), REACH) + np.float32(LEAST_MISFIT))
        half = 2 * own // len(frames)
        sums.differences[half] += weights * difference
        sums.weights[half] += weights
        pairs.append(_Pair(vectors, weights))
    return pairs, sums


def _variance(sums: _Sums) -> float:
    """Gives what the earlier and the later frames have in common, if they do nearly everywhere."""
    is_seen = sums.weights.min(axis=0) > 0
    shares = cell_means(is_seen)
    if np.count_nonzero(shares > 0.5) < FEWEST_CELLS:
        return 0.0
    early, late = sums.differences / (sums.weights + TINY) * is_seen
    common = (cell_means(early * late) - cell_means(early) * cell_means(late))[shares > 0.5]
    return float(np.median(common)) if np.mean(common > 0) > EVERYWHERE else 0.0


def _standing_out(seen: Planes, is_seen: Mask) -> Mask:
    """Marks what stays in place too, but is stronger or broader than the pattern around it."""
    found = np.zeros(seen.shape, bool)
    for values, reach in (seen, REACH), (box_means(seen, 1), 2 * REACH):
        squares = np.square(values)
        usual = np.median(box_means(squares, reach)[is_seen])
        found |= box_means(np.minimum(squares, LONE * usual), reach) > STANDS_OUT * usual
    return grown(found, REACH)


def _solved(pairs: list[_Pair], sums: _Sums, known: Planes, variance: float, free: Mask) -> Planes:
    """Each sweep gives a pixel the offset that its partners, as corrected so far, leave it."""
    weights = sums.weights.sum(axis=0)
    pull = sums.differences.sum(axis=0) + weights * known
    shares = free / (weights + np.float32(1 / variance))
    pattern = pull * shares
    for _ in range(SWEEPS):
        change = pattern - known
        pattern = shares * sum((each.weights * moved(change, each.vectors) for each in pairs), pull)
    return pattern


def fixed_pattern(frames: Planes) -> Planes | None:
    """Takes (z, y, x) frames, in which holes are NaN. Gives None unless a pattern is clear."""
    holes = np.isnan(frames)
    if len(frames) < FEWEST_FRAMES or min(frames.shape[1:]) < SMALLEST_SIDE or holes.all():
        return None
    if holes.any():
        frames = np.where(holes, frames[~holes].mean(), frames)
    pattern = np.zeros(frames.shape[1:], np.float32)
    pairs, sums = _compared(frames, holes, pattern)
    if (variance := _variance(sums)) <= 0:
        return None
    is_real = _standing_out(sums.mean(), sums.weights.max(axis=0) > 0)
    pattern = _solved(pairs, sums, pattern, variance, ~is_real)
    for _ in range(ROUNDS - 1):
        del pairs
        pairs, sums = _compared(frames, holes | is_real, pattern)
        if (is_seen := sums.weights.max(axis=0) > 0).any():
            is_real |= _standing_out((sums.mean() + pattern) * is_seen, is_seen)
        pattern = _solved(pairs, sums, pattern, variance, ~is_real)
    is_found = pattern != 0
    return pattern - is_found * pattern[is_found].mean() if is_found.any() else None
