"""Where noise is white, `mctf` ends with a pass of `ridge`, or gives way to another method."""

import numpy as np

from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.ridge import RidgeRule, ridge_filter
from nlm_cli.kernels.runtime import Planes, Runtime

RULE = RidgeRule(5, 32, 15, 5, 1, enough=128, flat=0.02, window_depth=5, slice_window=15, drift=7)
FEEDBACK = 0.2  # the share of what was removed that the pass sees again
PENALTY = 4.0  # Its lambda is high, since the first result's own error is in the values too.
# A neighbour's cell helps if it differs by this much of what independent noise would give.
HELPING = (0.55, 1.2)
PLAIN, LEAST_WEIGHT, MOST_WEIGHT = 0.8, 0.05, 3.0  # A cell counts by its detail beyond the first.
HELPED = 0.33  # If less of the detail is helped, a filter of single frames does better.


def refined(noisy: Planes, cleaned: Planes, variance: Planes, runtime: Runtime) -> Planes:
    """Groups similar patches of adjacent frames, which need not lie along the motion.

    All three have the axes (z, y, x), and the last holds each pixel's variance.
    """
    if min(noisy.shape[1:]) < RULE.patch:
        return cleaned
    values, pilot = (cleaned + FEEDBACK * (noisy - cleaned))[None], cleaned[None]
    penalties, variance = [PENALTY * FEEDBACK**2], np.ascontiguousarray(variance[None], np.float32)
    return ridge_filter(values, pilot, pilot, penalties, RULE, runtime, variance)[0]


def _by_cell(values: Planes) -> Planes:
    return halve(halve(halve(values)))


def is_helped(stack: Planes, variance: Planes) -> bool:
    """Tells whether the nearest frames show this one's detail, under noise of their own.

    `variance` has one value for each 8x8 pixels, or a single one.
    """
    own = stack[0]
    changes = np.array([_by_cell(np.square(other - own)) for other in stack[1:3]])
    if not len(changes):
        return False
    helps = (changes > 2 * HELPING[0] * variance) & (changes < 2 * HELPING[1] * variance)
    detail = (_by_cell(np.square(own)) - np.square(_by_cell(own))) / variance
    weights = np.clip(detail - PLAIN, LEAST_WEIGHT, MOST_WEIGHT)
    return bool(np.average(helps.mean(axis=0), weights=weights) >= HELPED)
