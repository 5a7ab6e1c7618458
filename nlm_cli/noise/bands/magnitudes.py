"""Recognises Rician noise in many bands, and takes off its bias, which may differ by place.

A magnitude's mean lies above its signal, and where that is weak, it varies less than its sigma.
"""

import functools

import numpy as np

from nlm_cli.kernels.neighbourhoods import Mask, box_means
from nlm_cli.kernels.planes import enlarged, halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.model import Values
from nlm_cli.noise.remove.stabilise import rician_bias

AIR_MEAN = (np.pi / 2) ** 0.5  # in sigmas
AIR_RATIO = AIR_MEAN / (2 - np.pi / 2) ** 0.5  # of the mean to the deviation
LIKE_AIR = 0.15  # A cell's ratio may be off by this share,
CLOSE_TO_AIR = 0.05  # and that of all such cells by this.
LEAST_AIR, FEWEST_CELLS = 0.03, 8  # as a share of the cells, and as their number
EQUAL_MEANS = 1.6  # In air, no band's mean is this many times the typical one.
# Rayleigh's law has 2.3% on a ramp from zero to this share of its mean. Photons of the same mean
# and deviation have 3.4%, amplified ones 0.7%, and clipped normal noise 6%.
RAMP, ON_RAMP = 0.3, (0.017, 0.029)
ROUNDS = 6
MOST_BANDS = 16  # that have a say in the sigma of a place
TABLE_STEPS, TABLE_END = 256, 64  # for each sigma, and in sigmas


@functools.cache
def _tables() -> tuple[Planes, Planes]:
    """Gives the bias, and the variance in sigmas squared, for evenly spaced mean magnitudes."""
    expected, bias = rician_bias()
    means = (np.arange(TABLE_STEPS * TABLE_END) + 0.5) / TABLE_STEPS
    variance = np.where(expected < 6, 2 + (expected - bias) ** 2 - expected**2, 1)
    biases, variances = (np.interp(means, expected, v).astype(np.float32) for v in (bias, variance))
    return biases, variances


def _looked_up(table: Planes, means: Values) -> Planes:
    return table[np.clip(means * TABLE_STEPS, 0, len(table) - 1).astype(np.int32)]


def _is_air(means: Values, deviations: Values) -> Mask:
    """`means` has the bands first, and `deviations` serves them all."""
    typical = means.mean(axis=0)
    has_ratio = np.abs(typical - AIR_RATIO * deviations) < LIKE_AIR * typical
    return has_ratio & (means.max(axis=0) < EQUAL_MEANS * typical)


def shows_air(cells: Planes) -> bool:
    """Tells magnitudes by their background, which follows Rayleigh's law in every band.

    The (cell, band, pixel) `cells` are measured from no signal, in their bands' deviations.
    """
    means, deviations = cells.mean(axis=2), np.sqrt(cells.var(axis=2, ddof=1).mean(axis=1))
    is_air = _is_air(means.T, deviations)
    if is_air.sum() < max(LEAST_AIR * len(cells), FEWEST_CELLS) or cells.min() < -1e-3:
        return False
    typical = means[is_air].mean(axis=1)
    ratio = np.median(typical / deviations[is_air]) / AIR_RATIO
    on_ramp = np.maximum(1 - cells[is_air] / (RAMP * typical[:, None, None]), 0).mean()
    return bool(abs(ratio - 1) < CLOSE_TO_AIR and ON_RAMP[0] < on_ramp < ON_RAMP[1])


def deviations_of(sigmas: Values, means: Values) -> Values:
    """Gives how much each band's magnitudes vary. `means` are by cell and band."""
    return sigmas * np.sqrt(_looked_up(_tables()[1], means / sigmas).mean(axis=0))


def sigmas_of(deviations: Values, means: Values) -> Values:
    """Undoes `deviations_of`."""
    sigmas = deviations
    for _ in range(ROUNDS):
        sigmas = sigmas * deviations / deviations_of(sigmas, means)
    return sigmas


def sigma_by_place(means: Planes, sigmas: Values, variance: Planes) -> Planes:
    """Gives one plane of factors on the `sigmas`.

    The denoised `means` and the `sigmas` are in the bands' deviations, and `variance` is measured.
    Near the floor a small error in it would leave much of the bias, so air goes by its mean.
    """
    some = slice(None, None, -(-len(means) // MOST_BANDS))
    own = sigmas[some].astype(np.float32).reshape(-1, 1, 1, 1)
    small, measured = halve(means[some]) / own, halve(variance) / np.square(own).mean()
    factors = np.sqrt(measured)
    for _ in range(ROUNDS):
        shares = _looked_up(_tables()[1], small / factors).mean(axis=0, keepdims=True)
        factors = np.sqrt(measured / box_means(box_means(shares, 1), 1))
    is_air = _is_air(small, np.sqrt(measured[0]))
    factors = np.where(is_air, small.mean(axis=0) / np.float32(AIR_MEAN), factors)
    return enlarged(box_means(factors, 2), 2, means.shape)


def without_bias(means: Planes, sigma: Planes) -> Planes:
    return np.maximum(means - sigma * _looked_up(_tables()[0], means / sigma), 0)
