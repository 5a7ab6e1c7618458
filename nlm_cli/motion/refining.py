"""Where noise is white, `mctf` ends with a pass of `ridge`."""

import numpy as np

from nlm_cli.kernels.ridge import RidgeRule, ridge_filter
from nlm_cli.kernels.runtime import Planes, Runtime

RULE = RidgeRule(5, 32, 15, 5, 1, enough=64, flat=0.05, window_depth=5, slice_window=15, drift=7)
FEEDBACK = 0.2  # the share of what was removed that the pass sees again
PENALTY = 4.0  # Its lambda is high, since the first result's own error is in the values too.


def refined(noisy: Planes, cleaned: Planes, variance: Planes, runtime: Runtime) -> Planes:
    """Groups similar patches of adjacent frames, which need not lie along the motion.

    All three have the axes (z, y, x), and the last holds each pixel's variance.
    """
    if min(noisy.shape[1:]) < RULE.patch:
        return cleaned
    values, pilot = (cleaned + FEEDBACK * (noisy - cleaned))[None], cleaned[None]
    penalties, variance = [PENALTY * FEEDBACK**2], np.ascontiguousarray(variance[None], np.float32)
    return ridge_filter(values, pilot, pilot, penalties, RULE, runtime, variance)[0]
