"""Removes the noise of many bands, by filtering their principal components."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlm_cli.kernels.bands import side_by_side
from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.planes import enlarged
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy
from nlm_cli.noise.bands import magnitudes
from nlm_cli.noise.bands.components import Components
from nlm_cli.noise.bands.photons import band_shares
from nlm_cli.noise.bands.rare import faint_patches, rare_samples
from nlm_cli.noise.model import Values
from nlm_cli.noise.remove.spots import Spots
from nlm_cli.noise.remove.stabilise import Poisson, Stabiliser
from nlm_cli.noise.remove.totals import with_totals_kept

GUESSES = 4  # of a missing sample, each from the last
PIXELS_AT_ONCE = 2**13
Denoise = Callable[[Noisy, Runtime], Planes]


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


class _Spread(NamedTuple):
    """Says how strong the noise is at each place, in bands that have unit noise overall."""

    strength: float
    variance: Planes | None  # one plane
    shares: Planes | None  # factors on that, by band and on cells of 4x4 pixels

    def of_mixes(self, mixes: Values) -> Planes | None:
        if self.shares is None or self.variance is None:
            return self.variance
        shares = _product(np.square(mixes), self.shares, 1)
        return self.variance * enlarged(shares, 4, self.variance.shape)

    def deviation(self, band: int) -> Planes | np.float32:
        if self.variance is None:
            return np.float32(self.strength)
        variance = self.variance
        if self.shares is not None:
            variance = variance * enlarged(self.shares[band : band + 1], 4, variance.shape)
        return np.float32(self.strength) * np.sqrt(variance[0])


@dataclass(frozen=True)
class BandNoise:
    """Holds all that is known of the noise of some bands, in the planes' units."""

    deviations: Values  # by band
    components: Components
    by_place: bool  # Its variance is measured at each place.
    stabiliser: Stabiliser | None = None  # The `deviations` are then those after it.
    rician_sigmas: Values | None = None  # by band, for magnitudes
    is_sigma_even: bool = False  # Those were given for every place.
    zero: float = 0.0  # the value for no signal
    is_positive: bool = False  # No value was seen below that, as in counts or magnitudes.

    def _evened(self, planes: Planes) -> Planes:
        """Gives the bands in deviations from their means."""
        even = planes / _by_band(self.deviations)
        return np.subtract(even, _by_band(self.components.means), out=even)

    def _guess_missing(self, even: Planes, holes: Mask) -> None:
        """A sample that only some bands lack is better told by the others than by neighbours."""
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

    def _filtered(
        self, even: Planes, spread: _Spread, denoise: Denoise, runtime: Runtime
    ) -> Planes:
        basis, threads, strength = self.components.basis, runtime.threads, spread.strength
        strong, independence = _product(basis, even, threads), self.components.spectrum.independence
        noisy = Noisy(strong, strength, spread.of_mixes(basis), independence=independence)
        if strength >= 1:
            return _product(basis.T, denoise(noisy, runtime), threads)
        # Most of the noise goes with the weak components, so a lower strength must leave some.
        left = np.float32(1 - strength)
        return _product(basis.T, denoise(noisy, runtime) - left * strong, threads) + left * even

    def _even_result(
        self, even: Planes, spread: _Spread, holes: Mask | None, denoise: Denoise, runtime: Runtime
    ) -> Planes:
        """Filters bands of unit noise, and keeps totals and what is rare. It spoils `even`."""
        counted = None if holes is None else ~np.logical_and.reduce(holes)
        result = self._filtered(even, spread, denoise, runtime)

        def conserve(band: int) -> None:
            deviation = spread.deviation(band)
            result[band] = with_totals_kept(even[band : band + 1], result[band : band + 1])[0]
            even[band] = (even[band] - result[band]) / deviation
            if (patches := faint_patches(even[band], counted)) is not None:
                result[band] += patches * deviation
                even[band] -= patches

        def restore(band: int) -> None:
            if rare[band].any():
                removed = even[band] * spread.deviation(band)
                np.add(result[band], removed, out=result[band], where=rare[band])

        side_by_side(conserve, range(len(even)), runtime.threads)
        rare = rare_samples(even, counted, runtime.threads)
        side_by_side(restore, range(len(even)), runtime.threads)
        return result

    def removed_from(
        self,
        planes: Planes,
        variance: Planes | None,
        holes: Mask | None,
        strength: float,
        denoise: Denoise,
        runtime: Runtime,
    ) -> Planes:
        """`denoise` runs a method on the components. `holes` have been filled."""
        even = self._evened(self.stabiliser.forward(planes) if self.stabiliser else planes)
        if holes is not None:
            self._guess_missing(even, holes)
        if self.by_place:
            variance = self.components.variance_by_place(even, runtime.threads)
        shares = None
        if isinstance(self.stabiliser, Poisson):
            shares = band_shares(planes, self.stabiliser, self.deviations)
        spread = _Spread(strength, variance, shares)
        result = self._even_result(even, spread, holes, denoise, runtime)
        del even  # The next steps need its memory.
        result += _by_band(self.components.means)
        if self.rician_sigmas is not None:
            self._as_signal(result, variance, runtime.threads)
        result *= _by_band(self.deviations)
        result = self.stabiliser.restored(planes, result, Spots()) if self.stabiliser else result
        if self.is_positive:
            np.maximum(result, np.minimum(planes, np.float32(self.zero)), out=result)
        return result
