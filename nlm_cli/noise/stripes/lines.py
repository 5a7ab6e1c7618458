"""Decides which offsets a plane's columns have."""

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.noise.stripes.agreement import Agreed, agreed, evidence_in
from nlm_cli.noise.stripes.dense import dense_offsets
from nlm_cli.noise.stripes.jumps import sparse_offsets
from nlm_cli.noise.stripes.steps import Steps

FEWEST_SEGMENTS, FEWEST_STEPS = 2, 9
SIGNIFICANT, CERTAIN = 3.0, 4.5  # deviations
# Between those, offsets must be under the noise or this variance, or have halves this alike.
FAINT, ALIKE = 1.0, 0.75
UNEVEN = 9.0  # Offsets may have this many times the variance that they have in the calmest places.
BROAD = 3  # columns; resizing or demosaicing spreads an offset, and hides it from single steps
HIDDEN = 12.0  # times the variance that those show, at most


def _variance(steps: Steps, whole: Agreed) -> float:
    found = evidence_in(steps, whole)
    if found.score <= SIGNIFICANT:
        return 0.0
    is_safe = found.variance < max(FAINT, steps.calm_variance()) or found.likeness > ALIKE
    is_clear = is_safe or found.score > CERTAIN
    return min(found.variance, UNEVEN * found.ceiling) if is_clear else 0.0


def offsets_of(steps: Steps) -> Array:
    """Gives each column's offset. All are zero unless the evidence is clear."""
    segments, count = steps.means.shape
    if segments < FEWEST_SEGMENTS or count < FEWEST_STEPS:
        return np.zeros(count + 1)
    whole = agreed(steps)
    offsets = sparse_offsets(steps, whole)
    if offsets.any():
        steps = steps.without(offsets)
        whole = agreed(steps)
    if variance := _variance(steps, whole):
        if count >= BROAD * FEWEST_STEPS:
            broad = steps.over(BROAD)
            variance = float(np.clip(_variance(broad, agreed(broad)), variance, HIDDEN * variance))
        offsets += dense_offsets(steps, whole, variance)
    return offsets
