"""Finds the mixes of the bands that hold the picture, and maps the noise in the rest."""

from dataclasses import dataclass, field, replace

import numpy as np

from nlm_cli.kernels.bands import bands_of, side_by_side
from nlm_cli.kernels.planes import enlarged
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.bands.cells import Spectrum, bulk_edge, cell_levels, cells_of, transformed
from nlm_cli.noise.bands.deviations import FEWEST_IN_BULK, covariance, has_bulk
from nlm_cli.noise.bands.local_fit import noise_spectrum
from nlm_cli.noise.estimate.blocks import SIDE
from nlm_cli.noise.model import Values

STEP = SIDE // 2  # between the cells of a map
EDGE_SLACK = 1.05  # The bands' deviations are not exact, which widens the bulk.
ALWAYS_KEPT = 3  # Noise costs little in a component that is filtered, and a faint picture stays.
MOST_PROBES = 32
OUTLIERS = 2  # of a cell's pixels; a hot pixel must not pass for noise
QUIETEST = 1e-4  # of the mean variance
MOST_WEIGHT = 10  # of a quiet cell, in the covariance
# A few bands cannot tell texture from noise, so no place is given more than this times the median.
MOST_WITH_FEW = 2.0


def with_cells_spread(cells: Values, shape: tuple[int, ...]) -> Planes:
    """Enlarges values by (z, row, column) of a map's cells to one plane of the given size."""
    rows, columns = (-(-side // STEP) for side in shape[-2:])
    margins = [
        (0, 0),
        *((1, n - own) for n, own in zip((rows, columns), cells.shape[1:], strict=True)),
    ]
    padded = np.pad(cells, margins, "edge")
    tall = padded[:, 1:] + padded[:, :-1]
    means = ((tall[None, ..., 1:] + tall[None, ..., :-1]) / 4).astype(np.float32)
    return enlarged(means, STEP, shape)


@dataclass(frozen=True)
class Components:
    """All of this is for bands that were divided by their noise's deviation."""

    means: Values
    basis: Values  # by component and band, the strongest first
    spectrum: Spectrum = field(default_factory=Spectrum)
    probes: Planes | None = None  # mixes that hold only noise, where there are enough of them
    scale: float = 1.0  # makes the mean of the measured variances 1
    most: float = np.inf  # of those

    @classmethod
    def of(cls, cells: Planes, by_place: bool) -> "Components":
        """Takes (cell, band, pixel) `cells`. Without `by_place`, their noise is even and white."""
        found, weights = cls(cells.mean(axis=(0, 2), dtype=float), np.eye(cells.shape[1])), None
        if by_place:
            found, levels = found._calibrated(cells)
            weights = 1 / np.maximum(levels, 1 / MOST_WEIGHT)
        eigenvalues, vectors = np.linalg.eigh(covariance(cells, weights))
        edge = bulk_edge(len(eigenvalues), cells[:, 0].size * found.spectrum.independence)
        count = np.count_nonzero(eigenvalues > EDGE_SLACK * edge)
        return replace(found, basis=vectors[:, ::-1][:, : max(count, ALWAYS_KEPT)].T)

    def _calibrated(self, cells: Planes) -> tuple["Components", Values]:
        """Settles how the noise of a place is measured, and gives that of each cell."""
        (eigenvalues, vectors), samples = np.linalg.eigh(covariance(cells)), cells[:, 0].size
        if has_bulk(eigenvalues, samples):
            in_bulk = int(np.count_nonzero(eigenvalues < bulk_edge(len(eigenvalues), samples)))
            chosen = np.linspace(0, in_bulk - 1, min(in_bulk, MOST_PROBES)).astype(int)
            probes = vectors[:, chosen].T.astype(np.float32)
            energies = np.square(transformed(cells := probes @ cells)).mean(axis=1)
            evened = energies / (energies[:, 1:].mean(axis=1, keepdims=True) + QUIETEST)
            found = replace(self, probes=probes, spectrum=Spectrum.of(evened.mean(axis=0), 1))
        else:
            found = replace(self, spectrum=noise_spectrum(cells))
        levels = found._levels(cells)
        most = MOST_WITH_FEW * np.median(levels) if len(eigenvalues) < FEWEST_IN_BULK else np.inf
        scale = 1 / max(float(np.minimum(levels, most).mean()), QUIETEST)
        most = max(scale * float(most), 1)
        return replace(found, scale=scale, most=most), np.minimum(levels * scale, most)

    def _levels(self, cells: Planes) -> Values:
        """Takes cells of the probes if there are any, or else of the bands."""
        if self.probes is None:
            return cell_levels(cells, self.spectrum)
        energies = np.square(cells - cells.mean(axis=-1, keepdims=True)).mean(axis=-2)
        return np.sort(energies)[..., :-OUTLIERS].mean(axis=-1)

    def variance_by_place(self, planes: Planes, threads: int) -> Planes:
        """Gives one plane, relative to the mean variance."""
        if self.probes is not None:
            planes = np.tensordot(self.probes, planes, 1)
        depth, height, width = planes.shape[1:]
        levels = np.empty((depth, *((side - SIDE) // STEP + 1 for side in (height, width))))

        def measure(part: tuple[int, slice]) -> None:
            z, rows = part
            own = planes[:, z : z + 1, STEP * rows.start : STEP * (rows.stop + 1)]
            levels[z, rows] = self._levels(cells_of(own, STEP))[0]

        bands = bands_of(levels.shape[1], SIDE * SIDE * width)
        side_by_side(measure, [(z, rows) for z in range(depth) for rows in bands], threads)
        return with_cells_spread(np.clip(levels * self.scale, QUIETEST, self.most), planes.shape)
