"""Filters the prepared planes of a cube, whose channels are its bands."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlm_cli import methods
from nlm_cli.engine.analyse import bad_pixels
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.holes import filled, union
from nlm_cli.engine.analyse.outliers import far_out
from nlm_cli.engine.render.blocks import BlockPlan
from nlm_cli.engine.render.filtering import parameters_for
from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy
from nlm_cli.noise.bands.components import STEP

# A component counts as a picture of this deviation on the 0-255 scale, which selects a row.
CONTRAST, SIGMAS = 50, (5, 60)
LEAST_MARGIN = 8  # holds the cells around a pixel, in which its noise is measured


@dataclass(frozen=True)
class CubeFilter:
    run: CubeRun

    @property
    def _is_volume(self) -> bool:
        source, settings = self.run.source, self.run.settings
        is_near = source.hints.slice_spacing < methods.get(settings.method).farthest_slices
        return settings.volume and source.shape[0] > 1 and is_near

    def _parameters(self, sigma: float) -> Any:
        return parameters_for(self.run.settings, 1, sigma, "volume" if self._is_volume else "")

    def check_size(self) -> None:
        method = methods.get(self.run.settings.method)
        method.check_size(self._parameters(SIGMAS[0]), self.run.source.shape[:3])

    def plan(self) -> BlockPlan:
        method = methods.get(self.run.settings.method)
        depth, side = map(max, *(method.reach(self._parameters(sigma)) for sigma in SIGMAS))
        reach = depth if self._is_volume else 0, max(side, LEAST_MARGIN)
        return replace(BlockPlan.of(self.run.source.shape, reach, method.block_side), align=STEP)

    def _denoise(self, noisy: Noisy, runtime: Runtime) -> Planes:
        settings, spacing = self.run.settings, self.run.source.hints.slice_spacing
        method = methods.get(settings.method)
        noisy = replace(noisy, volume=self._is_volume, seed=settings.seed, slice_spacing=spacing)
        if method.joins_bands:
            return method.run(noisy, self._parameters(SIGMAS[0]), runtime)
        result = np.empty_like(noisy.planes)
        for number, step in enumerate(runtime.split([1] * len(result))):
            own = noisy.planes[number : number + 1]
            sigma = float(np.clip(CONTRAST * noisy.sigma / (own.std() + 1e-9), *SIGMAS))
            gain = np.float32(sigma / noisy.sigma)
            variance = noisy.variance
            if variance is not None and len(variance) > 1:
                variance = variance[number : number + 1]
            alone = replace(noisy, planes=own * gain, sigma=sigma, variance=variance)
            result[number] = method.run(alone, self._parameters(sigma), step)[0] / gain
        return result

    def _without_bad_pixels(self, planes: Planes) -> Planes:
        models = (self.run.models[channel] for channel in self.run.live)
        on_scale = (self.run.levels.on_scale(model) for model in models if model)
        pairs = zip(planes, on_scale, strict=True)
        return np.concatenate([bad_pixels.mended(plane[None], model) for plane, model in pairs])

    def _cleaned(
        self, planes: Planes, variance: Planes | None, holes: Mask | None, runtime: Runtime
    ) -> Planes:
        """A hot pixel would leak into all other bands, so it is left out. So are a zeroed
        background's narrow bays, which many bands tell from darkness."""
        run, aside = self.run, far_out(planes)
        assert run.noise is not None
        if run.traits.zeroed_background:
            zeros = (planes == run.levels.to_planes(np.zeros((1, 1, 1, 1)))).all(axis=0)
            aside = union(aside, np.broadcast_to(zeros, planes.shape) if zeros.any() else None)
        rest, strength = planes if aside is None else filled(planes, aside), run.settings.strength
        holes = union(holes, aside)
        result = run.noise.removed_from(rest, variance, holes, strength, self._denoise, runtime)
        return result if aside is None else np.where(aside, planes, result)

    def apply(
        self, planes: Planes, variance: Planes | None, holes: Mask | None, runtime: Runtime
    ) -> Planes:
        """`variance` is each pixel's own, relative to the bands'. `holes` have been filled."""
        run, settings = self.run, self.run.settings
        live = slice(None) if len(run.live) == len(planes) else run.live
        result = noisy = planes[live]
        if settings.content.hot_pixels == "remove":
            result = noisy = self._without_bad_pixels(noisy)
        if settings.strength:
            result = self._cleaned(noisy, variance, None if holes is None else holes[live], runtime)
        if settings.strength and settings.grain:
            result += settings.grain * (noisy - result)
        if len(result) == len(planes):
            return result
        whole = planes.copy()
        whole[live] = result
        for copy, first in run.copies.items():
            is_same = planes[copy] == planes[first]  # Only a sample of them was compared.
            np.copyto(whole[copy], whole[first], where=is_same)
        return whole
