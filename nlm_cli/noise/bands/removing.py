"""Removes the noise of many bands, by filtering their principal components."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nlm_cli.kernels.bands import side_by_side
from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy
from nlm_cli.noise.bands import magnitudes
from nlm_cli.noise.bands.components import Components
from nlm_cli.noise.bands.rare import rare_samples
from nlm_cli.noise.model import Values
from nlm_cli.noise.remove.totals import with_totals_kept

GUESSES = 4  # of a missing sample, each from the last
PIXELS_AT_ONCE = 2**13


def _by_band(values: Values) -> Planes:
    return values.astype(np.float32).reshape(-1, 1, 1, 1)


def _product(matrix: Values, planes: Planes, threads: int) -> Planes:
    """Mixes many planes. The pieces do not depend on the threads, so neither does the result."""
    factors, rows = matrix.astype(np.float32), planes.reshape(len(planes), -1)
    result = np.empty((len(matrix), rows.shape[1]), np.float32)

    def mix(start: int) -> None:
        piece = np.s_[:, start : start + PIXELS_AT_ONCE]
        np.matmul(factors, rows[piece], out=result[piece])

    side_by_side(mix, range(0, rows.shape[1], PIXELS_AT_ONCE), threads)
    return result.reshape(-1, *planes.shape[1:])


@dataclass(frozen=True)
class BandNoise:
    """Holds all that is known of the noise of some bands, in the planes' units."""

    deviations: Values  # by band
    components: Components
    by_place: bool  # Its variance is measured at each place.
    rician_sigmas: Values | None = None  # by band, for magnitudes
    is_sigma_even: bool = False  # Those were given for every place.
    zero: float = 0.0  # the value for no signal

    def evened(self, planes: Planes) -> Planes:
        """Gives the bands in deviations from their means."""
        even = planes / _by_band(self.deviations)
        return np.subtract(even, _by_band(self.components.means), out=even)

    def _guess_missing(self, even: Planes, holes: Mask) -> None:
        """A sample that only some bands lack is far better told by the others than by neighbours."""
        pixels = holes.any(axis=0) & ~holes.all(axis=0)
        spectra, lacking, basis = even[:, pixels], holes[:, pixels], self.components.basis
        for _ in range(GUESSES):
            spectra = np.where(lacking, basis.T @ (basis @ spectra), spectra)
        even[:, pixels] = spectra

    def _as_signal(self, result: Planes, variance: Planes | None, threads: int) -> None:
        assert self.rician_sigmas is not None
        sigmas, zero = self.rician_sigmas / self.deviations, _by_band(self.zero / self.deviations)
        result -= zero
        factors = np.ones_like(result[:1])
        if variance is not None and not self.is_sigma_even:
            factors = np.maximum(magnitudes.sigma_by_place(result, sigmas, variance), 1e-6)

        def correct(band: int) -> None:
            result[band] = magnitudes.without_bias(result[band], factors[0] * float(sigmas[band]))

        side_by_side(correct, range(len(result)), threads)
        result += zero

    def removed_from(
        self,
        planes: Planes,
        variance: Planes | None,
        holes: Mask | None,
        strength: float,
        denoise: Callable[[Noisy, Runtime], Planes],
        runtime: Runtime,
    ) -> Planes:
        """`denoise` runs a method on the components. `holes` have been filled."""
        even, threads, components = self.evened(planes), runtime.threads, self.components
        if holes is not None:
            self._guess_missing(even, holes)
        if self.by_place:
            variance = components.variance_by_place(even, threads)
        strong = _product(components.basis, even, threads)
        noisy = Noisy(strong, strength, variance, independence=components.spectrum.independence)
        result = _product(components.basis.T, denoise(noisy, runtime), threads)
        # Most of the noise goes with the weak components, so a lower strength must leave some.
        left, scale = max(1 - strength, 0), 1 / np.sqrt(np.float32(1) if variance is None else variance)

        def conserve(band: int) -> None:
            own = np.s_[band : band + 1]
            if left:
                weak = even[own] - np.tensordot(components.basis[:, band], strong, 1)
                result[own] += left * weak
            result[own] = with_totals_kept(even[own], result[own])
            even[own] -= result[own]

        side_by_side(conserve, range(len(even)), threads)
        counted = None if holes is None else ~holes.all(axis=0)
        rare = rare_samples(even * (scale / np.float32(strength)), counted, threads)
        np.add(result, even, out=result, where=rare)
        result += _by_band(components.means)
        if self.rician_sigmas is not None:
            self._as_signal(result, variance, threads)
        return np.multiply(result, _by_band(self.deviations), out=result)
