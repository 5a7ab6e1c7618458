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
from nlm_cli.motion.certain import Blurred, Motion, by_pixel, certain_motion, moved

FEWEST_FRAMES, SMALLEST_SIDE = 4, 32
PARTNERS = (1, -3)  # A near frame matches best, and a far one shows slow motion.
SWEEPS = 4
REACH = 2  # pixels, over which a misfit is judged
LEAST_MISFIT = 1e-4  # a variance on the 0-255 scale
FEWEST_CELLS, EVERYWHERE = 16, 0.8  # A pattern must show in this share of the cells that move.
STANDS_OUT = 3.0  # times the pattern's usual energy; what has more is a logo, or writing
PROVEN, TEXTURED = 0.06, 1.4  # a share of the pairs, and a factor on the usual energy
BROAD = 8  # pixels on each side
LONE = 9.0  # A single pixel adds at most this many times the usual energy.
UNTOUCHED = 0.01  # A moved pixel may take this share of its value from around a hole.
MEDIAN_OF = 4096  # pixels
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


def _motions(frames: Planes, still: Planes | None = None) -> list[Motion]:
    blurred = [Blurred.of(frame, still) for frame in frames]
    return [certain_motion(blurred[own], blurred[other]) for own, other in _partners(len(frames))]


def _compared(frames: Planes, holes: Mask, motions: list[Motion]) -> tuple[list[_Pair], _Sums]:
    pairs, sums = [], _Sums(*np.zeros((2, 2, *frames.shape[1:]), np.float32))
    for (own, other), (vectors, counts, _) in zip(_partners(len(frames)), motions, strict=True):
        if holes.any():
            near_holes = box_means(holes[other] * np.float32(1), 1)
            counts = counts & ~holes[own] & (np.abs(moved(near_holes, vectors)) < UNTOUCHED)
        if not counts.any():
            continue
        difference = frames[own] - moved(frames[other], vectors)
        some = difference[counts]
        difference -= np.median(some[:: len(some) // MEDIAN_OF + 1])  # The brightness may change.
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


def _textured(seen: Planes, is_seen: Mask, motions: list[Motion]) -> Mask:
    """Marks what seemed flat, but holds more than the pattern has where motion is proven."""
    is_proven = np.mean([each.is_proven for each in motions], axis=0) > PROVEN
    energies, shares = cell_means(np.square(box_means(seen, 1))), cell_means(is_seen)
    if not (is_usual := is_proven & (shares > 0.5)).any():
        return is_seen
    usual = np.median(energies[is_usual] / shares[is_usual])
    around = box_means(np.minimum(energies, STANDS_OUT * usual), REACH)
    is_textured = around > TEXTURED * usual * box_means(shares, REACH)
    return by_pixel(grown(is_textured, REACH) & ~is_proven, seen.shape)


def _without_shading(pattern: Planes) -> Planes:
    """Broad offsets hardly differ from their moved selves, so they might be ghosts of the scene."""
    is_found = (pattern != 0).astype(np.float32)
    means = box_means(pattern, BROAD) / (box_means(is_found, BROAD) + TINY)
    pattern = (pattern - means) * is_found
    return pattern - is_found * (pattern.sum() / is_found.sum())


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
    # The frames' mean holds all of the pattern, so without it nothing pulls the motion to zero.
    motions = _motions(frames, frames.mean(axis=0))
    pairs, sums = _compared(frames, holes, motions)
    if (variance := _variance(sums)) <= 0:
        return None
    seen, is_seen = sums.mean(), sums.weights.max(axis=0) > 0
    is_real = _standing_out(seen, is_seen) | _textured(seen, is_seen, motions)
    pattern = _solved(pairs, sums, np.zeros_like(frames[0]), variance, ~is_real)
    del pairs
    # The mean held some of the scene too, so the corrected frames show the motion more exactly.
    frames = frames - pattern
    motions = list(map(Motion.or_else, _motions(frames), motions))
    pairs, sums = _compared(frames, holes | is_real, motions)
    if (is_seen := sums.weights.max(axis=0) > 0).any():
        seen = (sums.mean() + pattern) * is_seen
        is_real |= _standing_out(seen, is_seen) | _textured(seen, is_seen, motions)
    pattern = _solved(pairs, sums, pattern, variance, ~is_real)
    return _without_shading(pattern) if pattern.any() else None
