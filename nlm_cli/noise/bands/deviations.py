"""Finds each band's noise, as what the other bands cannot tell of it."""

import numpy as np

from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.bands.cells import bulk_edge
from nlm_cli.noise.bands.local_fit import local_deviations
from nlm_cli.noise.estimate.blocks import SIDE
from nlm_cli.noise.model import Values

ROUNDS, SETTLED = 12, 0.01  # the second as a change of a log variance
BULK_BOUNDS = 0.6, 1.15  # factors on its edges, as real noise is never quite independent
FEWEST_IN_BULK = 8
CELLS_AT_ONCE = 16  # so that they stay in the cache
CELLS_JUDGED = 1000
CLEANEST = 1e-5  # of a band's whole deviation; float32 could not hold a higher ratio
# In noise, pixels that lie this far apart differ by this share of what independent ones would.
APART, INDEPENDENT = 4, 0.85
AS_FINE = 0.7  # A band's neighbouring pixels must differ by this share of a typical band's.
BUSIEST, OUTLYING = 0.98, 4  # No cell counts for more than so many times this quantile of them.


def covariance(cells: Planes, weights: Values | None = None) -> Values:
    """Gives that of the bands over all of the (cell, band, pixel) `cells`."""
    means = np.average(cells.mean(axis=2, dtype=float), 0, weights)
    total = np.zeros((len(means), len(means)))
    for first in range(0, len(cells), CELLS_AT_ONCE):
        some = slice(first, first + CELLS_AT_ONCE)
        centred = np.subtract(cells[some].swapaxes(0, 1), means[:, None, None], order="C")
        if weights is not None:
            centred *= np.sqrt(weights[some, None])
        samples = centred.reshape(len(means), -1)
        total += samples @ samples.T
    return total / cells[:, 0].size


def has_bulk(eigenvalues: Values, samples: float) -> bool:
    """Tells whether most mixes of the bands hold nothing but noise, which has a variance of 1."""
    bands = len(eigenvalues)
    least = BULK_BOUNDS[0] * max(1 - (bands / samples) ** 0.5, 0) ** 2
    most = BULK_BOUNDS[1] * bulk_edge(bands, samples)
    count = np.count_nonzero((eigenvalues > least - 1e-6) & (eigenvalues < most))
    return bool(count >= max(FEWEST_IN_BULK, bands / 2))


def _look_like_noise(residuals: Planes) -> Mask:
    """A band's own picture makes neighbouring pixels alike."""
    squares = residuals.reshape(*residuals.shape[:2], SIDE, SIDE)
    total = np.square(residuals).mean(axis=(0, 2))

    def difference(lag: int) -> Values:
        turned = squares, squares.swapaxes(2, 3)
        steps = (np.square(s[:, :, lag:] - s[:, :, :-lag]).mean(axis=(0, 2, 3)) for s in turned)
        return sum(steps, np.zeros_like(total)) / 4 / np.maximum(total, 1e-30)

    near = difference(1)
    return (near > AS_FINE * np.median(near)) & (difference(APART) > INDEPENDENT)


def _without_outliers(deviations: Values, residuals: Planes) -> Values:
    """Hot pixels crowd into a few cells. So do a dark band's photons, but they stay small."""
    energies = np.square(residuals, dtype=float).mean(axis=2) * np.square(deviations)
    usual = np.maximum(np.quantile(energies, BUSIEST, axis=0), np.median(deviations) ** 2)
    ordinary = np.minimum(energies, OUTLYING * usual)
    return deviations * np.sqrt(ordinary.mean(axis=0) / np.maximum(energies.mean(axis=0), 1e-300))


def _regressed(cells: Planes) -> tuple[Values, Mask]:
    """Gives the deviations of a factor analysis of the whole picture, and which of them are noise.

    It starts too high, and falls until the weakest components make a bulk.
    """
    moments, samples = covariance(cells), cells[:, 0].size
    deviations = np.sqrt(cells.var(axis=2, dtype=float).mean(axis=0))
    for _ in range(ROUNDS):
        eigenvalues, vectors = np.linalg.eigh(moments / np.outer(deviations, deviations))
        edge = bulk_edge(len(moments), samples)
        shares = np.square(edge / np.maximum(eigenvalues, edge))
        unexplained = (vectors * shares) @ vectors.T / deviations
        weights = np.square(vectors * shares)
        excess = np.maximum(weights @ eigenvalues / weights.sum(axis=1), 1e-2)
        deviations = deviations * np.sqrt(excess)
        if np.quantile(np.abs(np.log(excess)), 0.9) < SETTLED:
            break
    if not has_bulk(eigenvalues, samples):
        return deviations, np.zeros(len(moments), bool)
    centred = cells - cells.mean(axis=(0, 2), keepdims=True)
    residuals = unexplained.astype(np.float32) @ centred
    some = residuals[:: -(-len(cells) // CELLS_JUDGED)]
    return _without_outliers(deviations, residuals), _look_like_noise(some)


def band_deviations(cells: Planes, threads: int = 1) -> Values:
    """Gives the root mean square of each band's noise, in cells where every band varies somewhere.

    The whole picture gives the more exact answer, also for sparse photons. But it needs many more
    bands than materials, and it takes what only one band shows for that band's noise.
    """
    deviations, is_noise = _regressed(cells)
    if not is_noise.all():
        local = local_deviations(cells, threads)
        local = np.minimum(local, deviations) if is_noise.any() else local
        deviations = np.where(is_noise, deviations, local)
    return np.maximum(deviations, CLEANEST * cells.std(axis=(0, 2), dtype=float))
