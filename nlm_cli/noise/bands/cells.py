"""Measures the noise of cells of 8x8 pixels, from how their fine detail varies across the bands.

A cell shows only a few materials, so its picture fills a few principal components. The eigenvalues
of all others form a bulk, whose spread is known (Marchenko and Pastur) and whose mean is the noise.
"""

from dataclasses import dataclass, field

import numpy as np

from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.estimate.blocks import DCT, ORDER, SIDE
from nlm_cli.noise.model import Values

FINE = 4  # Lower frequencies hold too much of the picture.
EMPTY = 0.15  # of the strongest; a weaker frequency was filled in by interpolation
MOST_BANDS = 16  # More would leave a cell too few coefficients to show their covariance.
BULK_SLACK = 1.15  # Real noise is never quite even, which widens the bulk.
BULK_ROUNDS = 6


def cells_of(planes: Planes, step: int = SIDE) -> Planes:
    """Gives the cells that start every `step` pixels, as (z, row, column, band, pixel)."""
    windows = np.lib.stride_tricks.sliding_window_view(planes, (SIDE, SIDE), (2, 3))
    cells = np.moveaxis(windows[:, :, ::step, ::step], 0, 3)
    return cells.reshape(*cells.shape[:4], SIDE * SIDE)


def transformed(cells: Planes) -> Planes:
    # Without the first pixel's value, a flat cell gives exact zeros.
    return (cells - cells[..., :1]) @ DCT


def band_groups(count: int) -> list[slice]:
    """Deals the bands out in turn, because neighbours may share some of their noise."""
    groups = -(-count // MOST_BANDS)
    return [slice(first, None, groups) for first in range(groups)]


@dataclass(frozen=True)
class Spectrum:
    """Holds the noise's power at each of a cell's frequencies, with a mean of 1."""

    powers: Values = field(default_factory=lambda: np.ones(SIDE * SIDE))

    @classmethod
    def of(cls, energies: Values, lowest: int = FINE) -> "Spectrum":
        """Noise is taken to rise no further below the `lowest` frequency that can be trusted."""
        plateau = energies[lowest == ORDER].mean()
        powers = np.where(lowest > ORDER, plateau, energies)
        return cls(powers / powers.mean()) if powers.any() else cls()

    @property
    def telling(self) -> Mask:
        fine = np.where(ORDER >= FINE, self.powers, 0)
        return fine >= min(EMPTY * fine.max(), np.sort(fine)[-2 * MOST_BANDS]) + 1e-9

    @property
    def independence(self) -> float:
        """Gives the share of the pixels that would tell as much, if their noise were white."""
        return float(1 / np.square(self.powers).mean())

    def covariances(self, coefficients: Planes) -> Values:
        """Gives those of the bands in each cell. For noise alone, they hold a pixel's variance."""
        weights = self.telling / np.maximum(self.powers, 1e-9) / self.telling.sum()
        even = coefficients * np.sqrt(weights)  # in float64, as a cell may span a million sigmas
        return even @ even.swapaxes(-1, -2)


def bulk_edge(bands: int, samples: float) -> float:
    """Gives the greatest variance that a mix of so many bands of unit noise shows by chance."""
    return float((1 + (bands / samples) ** 0.5) ** 2)


def bulk_levels(eigenvalues: Values, samples: int) -> Values:
    """Gives the noise's variance from eigenvalues that rise along the last axis.

    The bulk grows from the lowest third for as long as the next ones fit it.
    """
    bands = eigenvalues.shape[-1]
    counts = np.arange(1, bands + 1)
    # Each component of the picture also takes one sample's worth of noise from the bulk.
    free = np.maximum(samples - bands + counts, 1)
    means = np.cumsum(np.maximum(eigenvalues, 0), axis=-1) / counts * samples / free
    edges = means * np.square(np.sqrt(free) + np.sqrt(counts)) / samples * BULK_SLACK
    least = (bands - 1) // (2 if bands > 7 else 3)
    last = np.full((*eigenvalues.shape[:-1], 1), least)
    for _ in range(BULK_ROUNDS):
        within = eigenvalues <= np.take_along_axis(edges, last, -1)
        last = np.maximum(within.sum(axis=-1, keepdims=True) - 1, least)
    return np.take_along_axis(means, last, -1)[..., 0]


def cell_levels(cells: Planes, spectrum: Spectrum) -> Values:
    """Gives each cell's variance, for bands that have equal noise."""
    coefficients = transformed(cells[..., band_groups(cells.shape[-2])[0], :])
    eigenvalues = np.linalg.eigvalsh(spectrum.covariances(coefficients))
    return bulk_levels(eigenvalues, int(spectrum.telling.sum()))
