"""Tells quickly whether a plane's columns have offsets that are clear and that matter."""

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.stripes.agreement import agreed, deviation, evidence_in, halves_of
from nlm_cli.noise.stripes.steps import SEGMENT, StepSums

SMALLEST_SIDE = 64
STRIP = 16  # rows
ALIKE = 0.2  # Two distant strips bend the same way by this much more often than not.
MOST_ROWS = 128
CLEAR = 4.5  # deviations
VISIBLE = 0.25  # of the noise's deviation; once that is gone, such stripes show
ABOVE_ROUNDING = 2.0  # times the variance of rounding
EVEN = 0.1  # The calmest places have at least this share of the stripes' variance.
# A grating has little of its variance spread over all frequencies. Stripes have this share of
# theirs, and the second of all the picture's if it varies along its columns by under the third.
BROADBAND, BROADBAND_IF_BARE, BARE = 0.005, 0.1, 0.02


def may_be_striped(pieces: Planes, period: int) -> bool:
    """Takes (z, y, x) pieces, and reads only two strips of each. Few pictures pass this."""
    height = pieces.shape[1]
    if min(pieces.shape[1:]) < SMALLEST_SIDE:
        return False
    strips = np.stack(
        [pieces[:, y : y + STRIP].sum(axis=1) for y in (height // 5, height * 2 // 3)]
    )
    bends = strips[..., 2 * period :] + strips[..., : -2 * period] - 2 * strips[..., period:-period]
    votes = np.sign(bends[0]) * np.sign(bends[1])
    return bool(votes.sum() > ALIKE * np.count_nonzero(votes))


def _fine_variance(steps: Array) -> float:
    """Gives the variance of the white offsets that have these steps' power at fine scales."""
    window = np.hanning(len(steps))
    power = np.square(np.abs(np.fft.rfft(steps * window))) / np.square(window).sum()
    gains = 2 - 2 * np.cos(np.linspace(0, np.pi, len(power)))
    fine = np.s_[len(power) // 3 :]
    return float(np.median(power[fine] / gains[fine]) / np.log(2))


def is_striped(plane: Planes, period: int, least_variance: float) -> bool:
    """Holes are NaN."""
    rows = plane[:: period * max(len(plane) // (period * MOST_ROWS), 1)]
    sums = StepSums(len(rows), -(-rows.shape[1] // period))
    sums.add(rows[:, ::period])
    [steps] = sums.steps(least_variance)
    found = evidence_in(steps, agreed(steps, rounds=1))
    if found.score < CLEAR or found.ceiling < EVEN * found.variance:
        return False
    first, second = (half.steps for half in halves_of(steps))
    shared = _fine_variance((first + second) / 2) - _fine_variance((first - second) / 2)
    noise = steps.calm_variance() * SEGMENT / 2
    along, total = deviation(np.nan_to_num(rows - rows[::-1])) ** 2 / 2, float(np.nanvar(rows))
    grating = BROADBAND_IF_BARE * total if along < BARE * total else BROADBAND * found.variance
    least = max(VISIBLE**2 * noise, ABOVE_ROUNDING * least_variance, grating)
    return min(shared, found.variance) > least and found.ceiling > EVEN * shared
