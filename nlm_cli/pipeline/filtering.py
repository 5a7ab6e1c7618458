"""Filters prepared planes: picks the profile's rows, and applies the strengths and the grain."""

from dataclasses import dataclass, replace
from typing import Any

from nlm_cli import methods
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy
from nlm_cli.noise.model import NoiseModel
from nlm_cli.noise.remove.remover import Remover
from nlm_cli.pipeline.planes import is_grey
from nlm_cli.pipeline.settings import Settings

COARSE_MARGIN = 48  # noise on several scales is filtered, and light restored, over wider areas
SIGMA_LIMITS = (1e-6, 1e9)  # on the 0-255 scale; float32 weights need their squares


def _with_overrides(settings: Settings, row: dict[str, Any]) -> Any:
    return methods.get(settings.method).parameters(**{**row, **settings.parameters})


def parameters_for(settings: Settings, channels: int, sigma: float, volume: bool = False) -> Any:
    """The method's parameters for a sigma on the 0-255 scale."""
    kind = "volume" if volume else "colour" if channels > 1 else "grey"
    return _with_overrides(settings, settings.profile.row(settings.method, kind, sigma).parameters)


@dataclass(frozen=True)
class Filter:
    """For an image of the (z, y, x, channel) `shape`. `model` is on the 0-255 scale."""

    settings: Settings
    model: NoiseModel
    shape: tuple[int, int, int, int]
    rgb: bool

    def _possible_parameters(self) -> list[Any]:
        settings = self.settings
        kinds = ["volume"] if settings.volume else ["grey", "colour"][: self.shape[3]]
        rows = [row for kind in kinds for row in settings.profile.rows(settings.method, kind)]
        return [_with_overrides(settings, row.parameters) for row in rows]

    def check_size(self) -> None:
        methods.get(self.settings.method).check_size(self._possible_parameters()[0], self.shape[:3])

    def reach(self) -> tuple[int, int]:
        """Across slices and within one, under any row that the model's scales may select."""
        reaches = list(map(methods.get(self.settings.method).reach, self._possible_parameters()))
        depth, side = map(max, zip(*reaches, strict=True))
        is_wide = len(self.model.scales) > 1 or self.model.tone_curve > 0
        return depth * self.settings.volume, max(side, COARSE_MARGIN * is_wide)

    def _run_method(self, noisy: Noisy, runtime: Runtime) -> Planes:
        settings = self.settings
        sigma = min(max(noisy.sigma, SIGMA_LIMITS[0]), SIGMA_LIMITS[1])
        volume = settings.volume and self.shape[0] > 1
        parameters = parameters_for(settings, len(noisy.planes), sigma, volume)
        noisy = replace(noisy, sigma=sigma, volume=volume, seed=settings.seed)
        return methods.get(settings.method).run(noisy, parameters, runtime)

    def _cleaned(self, planes: Planes, variance: Planes | None, runtime: Runtime) -> Planes:
        settings = self.settings
        remover = Remover(self.model, self._run_method, settings.strength)
        if self.model.channels == 1 and is_grey(planes):
            grey = planes[1:2]
            return planes - grey + remover.remove(grey, False, variance, runtime)
        rgb = self.rgb and len(planes) == 3
        if not rgb or settings.chroma_strength == settings.strength:
            return remover.remove(planes, rgb, variance, runtime)
        first, second = runtime.split([1, 1])
        for_brightness = remover.remove(planes, rgb, variance, first)
        remover = replace(remover, strength=settings.chroma_strength)
        for_colour = remover.remove(planes, rgb, variance, second)
        return for_colour + (for_brightness - for_colour).mean(axis=0)

    def apply(self, planes: Planes, variance: Planes | None, runtime: Runtime) -> Planes:
        """`variance` is each pixel's own, relative to the model's."""
        result = self._cleaned(planes, variance, runtime)
        if not self.settings.grain:
            return result
        removed = planes - result
        # Channels that are not RGB have no common brightness: each gets its own grain back.
        is_rgb = self.rgb and len(planes) == 3
        return result + self.settings.grain * (removed.mean(axis=0) if is_rgb else removed)
