"""Tells whether a band's noise follows its own brightness, in a way that one map cannot serve.

That is so where photons are counted, and different bands are bright in different places.
"""

import numpy as np

from nlm_cli.kernels.neighbourhoods import box_means
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.bands.cells import Spectrum, transformed
from nlm_cli.noise.model import Values
from nlm_cli.noise.remove.stabilise import Poisson

BELOW_DARKEST = 0, 0.003, 0.01, 0.03, 0.1, 0.3  # origins to try, in typical brightnesses
FLOOR = 0.02  # of a band's mean variance; it keeps empty cells from deciding
BETTER = 0.6  # The misfit must fall to this share of that of one map for all bands.
RISE = 1.28  # fits how the transformed variance rises from 0 to 1 with the photons
LEAST_SHARE = 0.1  # A place without photons may have missed them by chance.
MOST_CELLS = 1024


def _misfit(energies: Values, expected: Values) -> float:
    """Gives the deviance of a gamma law, once each cell has a factor of its own."""
    ratios = (energies / energies.mean(axis=0) + FLOOR) / (expected / expected.mean(axis=0) + FLOOR)
    ratios /= ratios.mean(axis=1, keepdims=True)
    return float(np.mean(ratios - np.log(ratios) - 1))


def photon_origin(cells: Planes, deviations: Values) -> float | None:
    """Gives the value at which the variance of the (cell, band, pixel) `cells` would vanish."""
    some = cells[:: -(-len(cells) // MOST_CELLS)]
    energies = np.square(transformed(some)[..., Spectrum().telling]).mean(axis=2, dtype=float)
    # Where the picture's own detail is as strong as the noise, it would pass for photons.
    is_noise = (energies.mean(axis=0) < 2 * np.square(deviations)) & energies.any(axis=0)
    if 2 * is_noise.sum() <= len(deviations) or len(some) < 16:
        return None
    energies, means = energies[:, is_noise], some[:, is_noise].mean(axis=2, dtype=float)
    darkest = float(cells.mean(axis=2).min())
    origins = [darkest - share * (means.mean() - darkest) for share in BELOW_DARKEST]
    misfits = [_misfit(energies, means - origin + 1e-12) for origin in origins]
    is_better = min(misfits) < BETTER * _misfit(energies, np.ones_like(energies))
    return origins[int(np.argmin(misfits))] if is_better else None


def _stabilised_variance(photons: Values) -> Values:
    return -np.expm1(-RISE * np.maximum(photons, 0))


def stabilised_deviations(photons: Values) -> Values:
    """Gives each band's deviation after Anscombe's transform, from the means by cell and band."""
    return np.sqrt(np.maximum(_stabilised_variance(photons).mean(axis=0), FLOOR**2))


def band_shares(planes: Planes, law: Poisson, deviations: Values) -> Planes:
    """Gives each band's variance beside the others', on cells of 4x4 pixels.

    No transform evens under about two photons, so there a band's noise still follows its light.
    """
    photons = (box_means(halve(halve(planes)), 1) - law.origin) / law.gain
    shares = (
        _stabilised_variance(photons) / np.square(deviations).reshape(-1, 1, 1, 1) + LEAST_SHARE
    )
    return (shares / shares.mean(axis=0)).astype(np.float32)
