"""Removes modelled noise with any method, by recasting it as the white noise that methods know."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nlm_cli.colour import mixed, to_opponent, to_rgb, whitening_opponent
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy
from nlm_cli.noise.model import NoiseModel, Values
from nlm_cli.noise.remove.detail import lost_contrast, shrunk_octave
from nlm_cli.noise.remove.light import with_light_restored
from nlm_cli.noise.remove.margins import working_sigmas
from nlm_cli.noise.remove.spots import Spots
from nlm_cli.noise.remove.stabilise import Stabiliser, stabiliser_for
from nlm_cli.noise.remove.totals import with_totals_kept
from nlm_cli.pyramid import double, enlarged, halve

NEGLIGIBLE = 1e-3  # a channel with less of the noisiest one's sigma is left alone
# Cameras leave little in colour's finest octave, signal or noise. Below this share of
# brightness's noise it is not worth a method's time, which would be half of the whole.
QUIET_COLOUR = 0.8
# The mean of a mosaic's four planes, and three differences. It is its own inverse.
MOSAIC_MIX = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2


@dataclass(frozen=True)
class Remover:
    """`model` is in the planes' units. `denoise_white` runs a method."""

    model: NoiseModel
    denoise_white: Callable[[Noisy, Runtime], Planes]
    strength: float = 1.0
    mosaic: bool = False  # the planes are a mosaic's four
    conserve: bool = True  # false leaves a method's result under white noise as it is

    def remove(
        self, planes: Planes, rgb: bool, variance: Planes | None, runtime: Runtime
    ) -> Planes:
        if self.strength == 0:
            return planes
        if (stabiliser := stabiliser_for(self.model)) is not None:
            return self._stabilised(planes, stabiliser, rgb, runtime)
        model, sigmas = self.model, working_sigmas(self.model, self.strength)
        if model.factor:
            variance = self._variance_by_brightness(planes)
        if model.opponent:
            result = self._coarse_to_fine(to_opponent(planes), sigmas, False, variance, runtime)
            result = to_rgb(result)
        else:
            result = self._coarse_to_fine(planes, sigmas, rgb, variance, runtime)
        if not self.conserve:
            return result
        relative = 1.0 if variance is None else np.sqrt(halve(variance))
        deviation = model.sigma * self.strength * relative
        # A photograph's blotches of colour are as wide as a spot's skirt, or wider.
        has_blotches = model.opponent and not model.is_white
        spots = Spots.of(result, deviation, rgb or self.mosaic, skirts=not has_blotches)
        result = spots.restored(planes, result)
        if model.tone_curve:
            return with_light_restored(planes, result, model.tone_curve)
        return result if has_blotches else with_totals_kept(planes, result)

    def _stabilised(
        self, planes: Planes, stabiliser: Stabiliser, rgb: bool, runtime: Runtime
    ) -> Planes:
        # Stretched so that the picture's tones span 255 again, and the sigma selects a fitting row.
        sigma = 255 / float(np.clip(stabiliser.span, 1, 1e6))
        white = replace(self, model=NoiseModel.white(sigma), conserve=False)
        even = stabiliser.forward(planes)
        cleaned = white.remove(even * sigma, rgb, None, runtime) / sigma
        spots = Spots.of(cleaned, self.strength, rgb or self.mosaic)
        return stabiliser.restored(planes, cleaned, spots)

    def _variance_by_brightness(self, planes: Planes) -> Planes:
        brightness = halve(halve(planes.mean(axis=0, keepdims=True)))
        coarse = np.interp(brightness, self.model.brightness, np.square(self.model.factor))
        return enlarged(coarse.astype(np.float32), 4, planes.shape)

    def _coarse_to_fine(
        self, planes: Planes, sigmas: Values, rgb: bool, variance: Planes | None, runtime: Runtime
    ) -> Planes:
        """Each scale starts from the cleaned scale below, so only its own octave is still noisy."""
        if len(sigmas) > 1 and min(planes.shape[2:]) >= 16:
            below, runtime = runtime.split([1, 3])
            coarse, coarse_variance = halve(planes), None if variance is None else halve(variance)
            cleaned = self._coarse_to_fine(coarse, sigmas[1:], rgb, coarse_variance, below)
            if self._has_quiet_colour(sigmas):
                grey = replace(self, model=replace(self.model, opponent=False))
                brightness = planes[:1] + double(cleaned[:1] - coarse[:1], planes.shape)
                brightness = grey._by_channel(brightness, sigmas[0, :1], False, variance, runtime)
                colour = shrunk_octave(planes[1:], coarse[1:], sigmas[0, 1:], coarse_variance)
                colour += double(cleaned[1:], planes.shape)
                return np.concatenate([brightness, colour])
            planes = planes + double(cleaned - coarse, planes.shape)
        result = self._by_channel(planes, sigmas[0], rgb, variance, runtime)
        if self.model.version > 1 and self.model.opponent and len(self.model.scales) > 1:
            result[1:] += lost_contrast(planes[1:], result[1:], sigmas[0, 1:], variance)
        return result

    def _has_quiet_colour(self, sigmas: Values) -> bool:
        is_finest = self.model.opponent and len(sigmas) == len(self.model.scales)
        return is_finest and bool((sigmas[0, 1:] < QUIET_COLOUR * sigmas[0, 0]).all())

    def _by_channel(
        self, planes: Planes, sigmas: Values, rgb: bool, variance: Planes | None, runtime: Runtime
    ) -> Planes:
        """Scales the channels to one sigma."""
        live = sigmas > NEGLIGIBLE * sigmas.max()
        if not live.any():
            return planes
        if not live.all():
            result = planes.copy()
            rest = replace(self, model=replace(self.model, opponent=False))
            result[live] = rest._by_channel(planes[live], sigmas[live], False, variance, runtime)
            return result
        sigma = float(sigmas[0] if self.model.opponent else sigmas.mean())
        gains, is_even = sigma / sigmas, len(sigmas) == 1
        if rgb and not is_even:
            mix = whitening_opponent(gains)
            result = self.denoise_white(Noisy(mixed(planes, mix), sigma, variance, True), runtime)
            return mixed(result, np.linalg.inv(mix))
        if rgb:
            return to_rgb(
                self.denoise_white(Noisy(to_opponent(planes), sigma, variance, True), runtime)
            )
        if self.mosaic:
            even = Noisy(mixed(planes, MOSAIC_MIX), sigma, variance)
            return mixed(self.denoise_white(even, runtime), MOSAIC_MIX)
        if is_even:
            return self.denoise_white(Noisy(planes, sigma, variance), runtime)
        gains = gains.astype(np.float32).reshape(-1, 1, 1, 1)
        noisy = Noisy(planes * gains, sigma, variance, self.model.opponent)
        result = self.denoise_white(noisy, runtime)
        return np.divide(result, gains, out=result)
