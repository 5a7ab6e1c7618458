"""Decides which offsets a plane's columns have."""

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.noise.stripes.agreement import Agreed, agreed, deviation, evidence_in
from nlm_cli.noise.stripes.dense import dense_offsets
from nlm_cli.noise.stripes.jumps import WIDE, sparse_offsets
from nlm_cli.noise.stripes.steps import Steps

FEWEST_SEGMENTS, FEWEST_STEPS = 2, 9
SIGNIFICANT, CERTAIN = 3.0, 4.5  # deviations
# Between those, offsets must be under this variance, or have halves this alike.
FAINT, ALIKE = 2.0, 0.75
UNEVEN = 9.0  # Offsets may have this many times the variance that they have in the calmest places.
BROAD = 3  # columns; resizing or demosaicing spreads an offset, and hides it from single steps
HIDDEN = 12.0  # times the variance that those show, at most
STANDS_OUT, ALSO_THERE = 2.5, 0.3  # A line in another colour has these deviations and this share.


def _variance(steps: Steps, whole: Agreed) -> float:
    found = evidence_in(steps, whole)
    if found.score <= SIGNIFICANT:
        return 0.0
    is_safe = found.variance < FAINT or found.likeness > ALIKE
    is_clear = is_safe or found.score > CERTAIN
    return min(found.variance, UNEVEN * found.ceiling) if is_clear else 0.0


def _without_real_lines(wholes: list[Agreed], found: list[Array]) -> list[Array]:
    """A line that one colour shows, and does not take for an offset, is the scene's in all."""
    left = [whole.steps - np.diff(own) for whole, own in zip(wholes, found, strict=True)]
    sizes = np.abs(left) * (np.abs(left) > [[STANDS_OUT * deviation(each)] for each in left])
    offsets = np.array(found)
    ends = np.flatnonzero(np.diff(offsets.any(axis=0), prepend=False, append=False))
    for first, end in ends.reshape(-1, 2).tolist():
        line, sides = offsets[:, first:end], sizes[:, max(first - 1, 0) : end]
        if end - first <= WIDE and sides.max() > ALSO_THERE * np.abs(line).max():
            line[:] = 0
    return list(offsets)


def _with_dense(steps: Steps, whole: Agreed, sparse: Array) -> Array:
    if sparse.any():
        steps = steps.without(sparse)
        whole = agreed(steps)
    if not (variance := _variance(steps, whole)):
        return sparse
    if steps.means.shape[1] >= BROAD * FEWEST_STEPS:
        broad = steps.over(BROAD)
        variance = float(np.clip(_variance(broad, agreed(broad)), variance, HIDDEN * variance))
    return sparse + dense_offsets(steps, whole, variance)


def offsets_of(channels: list[Steps], are_colours: bool) -> list[Array]:
    """Gives each column's offset, by channel. All are zero unless the evidence is clear."""
    segments, count = channels[0].means.shape
    if segments < FEWEST_SEGMENTS or count < FEWEST_STEPS:
        return [np.zeros(count + 1) for _ in channels]
    wholes = [agreed(steps) for steps in channels]
    sparse = list(map(sparse_offsets, channels, wholes))
    if are_colours and np.any(sparse):
        sparse = _without_real_lines(wholes, sparse)
    return list(map(_with_dense, channels, wholes, sparse))
