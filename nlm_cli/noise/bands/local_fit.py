"""Finds each band's noise by a factor analysis in which every cell has factors of its own.

That needs no more bands than a cell has materials, and its calm cells outvote the busy ones.
"""

from typing import NamedTuple

import numpy as np

from nlm_cli.kernels.bands import side_by_side
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.bands.cells import (
    BULK_SLACK,
    Spectrum,
    band_groups,
    bulk_edge,
    bulk_levels,
    transformed,
)
from nlm_cli.noise.model import Values

CELLS_IN_ALL, FEWEST_CELLS = 600, 160  # that are looked at, over all groups and in each
ROUNDS, SETTLED = 10, 0.03  # the second as a change of a log variance
STEEPNESS = 4  # A component beyond the bulk counts less by this power of its variance.
CALM_SHARE = 0.5
FLAT = 1e-9  # of a typical cell's variance


class _Bulk(NamedTuple):
    """Holds, for the cells that vary, the components and how far each counts as noise."""

    coefficients: Planes
    levels: Values
    eigenvalues: Values  # over the cell's level
    vectors: Values
    shares: Values

    @classmethod
    def of(cls, coefficients: Planes, spectrum: Spectrum) -> "_Bulk":
        eigenvalues, vectors = np.linalg.eigh(spectrum.covariances(coefficients))
        levels = bulk_levels(eigenvalues, samples := int(spectrum.telling.sum()))
        varies = levels > FLAT * levels.mean()
        relative = np.maximum(eigenvalues[varies], 0) / levels[varies, None]
        edge = BULK_SLACK * bulk_edge(eigenvalues.shape[1], samples)
        shares = (edge / np.maximum(relative, edge)) ** STEEPNESS
        return cls(coefficients[varies], levels[varies], relative, vectors[varies], shares)

    def excess(self) -> Values:
        """Gives each band's variance in the bulk, relative to the other bands'."""
        weights = np.square(self.vectors) * self.shares[:, None]
        found = np.einsum("cbk,ck->b", weights, self.eigenvalues) / weights.sum(axis=(0, 2))
        return np.maximum(found / np.median(found), 1e-3)

    def spectrum(self) -> Spectrum:
        calm = self.levels <= np.quantile(self.levels, CALM_SHARE)
        components = self.vectors[calm].swapaxes(1, 2) @ self.coefficients[calm]
        weights = self.shares[calm] / self.levels[calm, None]
        return Spectrum.of(np.einsum("ck,ckf->f", weights, np.square(components)))


def _some(cells: Planes, groups: int) -> Planes:
    count = min(max(CELLS_IN_ALL // groups, FEWEST_CELLS), len(cells))
    return transformed(cells[np.linspace(0, len(cells) - 1, count).astype(int)])


def _first_guess(coefficients: Planes) -> Values:
    """It is a regression on the other bands, in which every cell has the same say."""
    covariances = Spectrum().covariances(coefficients)
    variances = np.einsum("cbb->cb", covariances)
    typical = np.array([np.median(own[own > 0]) if own.any() else 1 for own in variances.T])
    sizes = (variances / typical).mean(axis=1) + FLAT
    pooled = np.mean(covariances / sizes[:, None, None], axis=0) / np.sqrt(
        np.outer(typical, typical)
    )
    # A band may be a copy or a mean of others, which must not explain all their noise.
    floor = 0.3 * np.median(np.linalg.eigvalsh(pooled)) + FLAT
    return np.sqrt(typical / np.diag(np.linalg.inv(pooled + floor * np.eye(len(pooled)))))


def _of_group(coefficients: Planes) -> Values:
    deviations, spectrum = _first_guess(coefficients), Spectrum()
    for number in range(ROUNDS):
        bulk = _Bulk.of(coefficients / deviations.astype(np.float32)[:, None], spectrum)
        if not len(bulk.levels):
            return np.zeros_like(deviations)
        excess, spectrum = bulk.excess(), bulk.spectrum()
        deviations = deviations * np.sqrt(excess * bulk.levels.sum() / len(coefficients))
        if number and np.abs(np.log(excess)).max() < SETTLED:
            break
    return deviations


def local_deviations(cells: Planes, threads: int = 1) -> Values:
    """Gives each band's deviation over the (cell, band, pixel) `cells`."""
    groups = band_groups(cells.shape[1])
    coefficients, deviations = _some(cells, len(groups)), np.zeros(cells.shape[1])

    def fit(group: slice) -> None:
        deviations[group] = _of_group(coefficients[:, group])

    side_by_side(fit, groups, threads)
    return deviations


def noise_spectrum(cells: Planes) -> Spectrum:
    """Measures how the noise of neighbouring pixels is related, in bands that have equal noise."""
    coefficients, spectrum = _some(cells[:, band_groups(cells.shape[1])[0]], 2), Spectrum()
    for _ in range(3):
        bulk = _Bulk.of(coefficients, spectrum)
        spectrum = bulk.spectrum() if len(bulk.levels) else spectrum
    return spectrum
