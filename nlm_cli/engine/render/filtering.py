"""Filters prepared planes: picks the profile's rows, and applies the strengths and the grain."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlm_cli import methods
from nlm_cli.core.source import Array
from nlm_cli.engine.analyse import bad_pixels, mosaic
from nlm_cli.engine.analyse.channels import is_grey
from nlm_cli.engine.analyse.holes import filled
from nlm_cli.engine.analyse.motion import new_frames, shots_of
from nlm_cli.engine.analyse.runs import Run
from nlm_cli.engine.analyse.traits import Traits
from nlm_cli.engine.render.blocks import BlockPlan
from nlm_cli.engine.render.flashes import keep_flashes
from nlm_cli.engine.render.shifts import mean_over_shifts
from nlm_cli.engine.render.stretches import in_stretches
from nlm_cli.engine.settings import Settings
from nlm_cli.kernels.neighbourhoods import Mask, grown, wide_parts
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy
from nlm_cli.noise.estimate.cell_features import TILE
from nlm_cli.noise.estimate.places import MAP_REACH, evened, variance_by_place
from nlm_cli.noise.model import NoiseModel
from nlm_cli.noise.remove.check import Check, Tally
from nlm_cli.noise.remove.remover import Remover
from nlm_cli.profiles import CAMERA, COARSE, TEMPORAL

COARSE_MARGIN = 48  # noise on several scales is filtered, and totals are kept, over wider areas
SIGMA_LIMITS = (1e-6, 1e9)  # on the 0-255 scale; float32 weights need their squares


@functools.lru_cache(256)
def _parameters(method: str, values: tuple[tuple[str, Any], ...]) -> Any:
    return methods.get(method).parameters(**dict(values))


@functools.lru_cache(256)
def _reach(method: str, parameters: Any) -> tuple[int, int]:
    """It is remembered, as it would be a twentieth of a quick call on a small picture."""
    return methods.get(method).reach(parameters)


def _with_overrides(settings: Settings, row: dict[str, Any]) -> Any:
    return _parameters(settings.method, tuple({**row, **settings.parameters}.items()))


def parameters_for(settings: Settings, channels: int, sigma: float, use: str = "") -> Any:
    """Picks the row for a sigma on the 0-255 scale. `use` is "volume", or a table's prefix."""
    kind = use if use == "volume" else use + ("colour" if channels > 1 else "grey")
    return _with_overrides(settings, settings.profile.row(settings.method, kind, sigma).parameters)


def _part(array: Array | None, index: Any) -> Array | None:
    return None if array is None else np.ascontiguousarray(array[index])


@dataclass(frozen=True)
class Filter:
    """A filter serves an image of the (z, y, x, channel) `shape`. `model` is on the 0-255 scale."""

    settings: Settings
    model: NoiseModel
    shape: tuple[int, int, int, int]
    rgb: bool
    traits: Traits
    slice_spacing: float
    tally: Tally

    @classmethod
    def of(cls, run: Run) -> "Filter":
        source, model = run.source, run.levels.on_scale(run.model)
        spacing = source.hints.slice_spacing
        return cls(run.settings, model, source.shape, source.rgb, run.traits, spacing, run.tally)

    @property
    def _is_photograph(self) -> bool:
        return self.model.is_photographs and self.model.version > 1

    @property
    def _table_prefix(self) -> str:
        if self._is_photograph:
            return CAMERA
        return COARSE if len(self.model.scales) > 1 and self.model.version > 1 else ""

    @property
    def _pyramids(self) -> int:
        is_shifted = self._table_prefix and not self.settings.joins_slices
        return int(self.settings.profile.presets.get("pyramids", 1)) if is_shifted else 1

    @property
    def _conserves(self) -> bool:
        """Stored models of coarse noise from version 1 are removed in the way that they were."""
        is_old = self.model.version == 1 and len(self.model.scales) > 1
        return not (self.settings.is_as_published or is_old)

    @functools.cached_property
    def _possible_parameters(self) -> list[Any]:
        settings = self.settings
        flat_kinds = ["grey", "colour"] if self.shape[3] > 1 or self.traits.mosaic else ["grey"]
        flat_kinds += [self._table_prefix + kind for kind in flat_kinds if self._table_prefix]
        kinds = ["volume"] if settings.volume else flat_kinds
        if settings.temporal:
            kinds = [TEMPORAL + "grey", TEMPORAL + "colour"]
        rows = [row for kind in kinds for row in settings.profile.rows(settings.method, kind)]
        return [_with_overrides(settings, row.parameters) for row in rows]

    def check_size(self) -> None:
        methods.get(self.settings.method).check_size(self._possible_parameters[0], self.shape[:3])

    def plan(self) -> BlockPlan:
        """Plans blocks whose margins hold the reach of any row that the model may select."""
        settings = self.settings
        reaches = [_reach(settings.method, each) for each in self._possible_parameters]
        depth, side = map(max, zip(*reaches, strict=True))
        if settings.content.hot_pixels == "remove":
            side += bad_pixels.REACH + 2
        if self._conserves or not self.model.is_white:
            side = max(side, COARSE_MARGIN)
        if self.model.has_map:
            side = max(side, MAP_REACH)
        reach = depth if settings.joins_slices else 0, 2 * side if self.traits.mosaic else side
        longest_side = methods.get(settings.method).block_side
        plan = BlockPlan.of(self.shape, reach, longest_side, settings.temporal)
        # A mosaic's map is drawn at half its size, and must meet the same tiles in every block.
        return replace(plan, align=2 * TILE) if self.traits.mosaic and self.model.has_map else plan

    def _run_method(self, noisy: Noisy, runtime: Runtime) -> Planes:
        settings = self.settings
        sigma = min(max(noisy.sigma, SIGMA_LIMITS[0]), SIGMA_LIMITS[1])
        method = methods.get(settings.method)
        volume = (
            settings.volume and self.shape[0] > 1 and self.slice_spacing < method.farthest_slices
        )
        temporal = settings.temporal and noisy.planes.shape[1] > 1
        use = self._table_prefix
        if volume or temporal:
            use = "volume" if volume else TEMPORAL
        parameters = parameters_for(settings, len(noisy.planes), sigma, use)
        noisy = replace(noisy, sigma=sigma, volume=volume, seed=settings.seed)
        noisy = replace(noisy, temporal=temporal, slice_spacing=self.slice_spacing)
        return method.run(noisy, parameters, runtime)

    def _denoise_white(self, noisy: Noisy, runtime: Runtime) -> Planes:
        limit = methods.get(self.settings.method).motion_limit
        if not (self.settings.temporal and limit):
            return self._run_method(noisy, runtime)
        parameters = parameters_for(self.settings, len(noisy.planes), noisy.sigma, TEMPORAL)
        return in_stretches(self._run_method, noisy, limit(parameters), runtime)

    def _cleaned(self, planes: Planes, variance: Planes | None, runtime: Runtime) -> Planes:
        settings = self.settings
        remover = Remover(
            self.model, self._denoise_white, settings.strength, self.traits.mosaic, self._conserves
        )
        if len(grey := planes[self._measured_channels(planes)]) < len(planes):
            return planes - grey + remover.remove(grey, False, variance, runtime)
        rgb = self.rgb and len(planes) == 3
        if not rgb or settings.chroma_strength == settings.strength:
            return remover.remove(planes, rgb, variance, runtime)
        first, second = runtime.split([1, 1])
        for_brightness = remover.remove(planes, rgb, variance, first)
        remover = replace(remover, strength=settings.chroma_strength)
        for_colour = remover.remove(planes, rgb, variance, second)
        return for_colour + (for_brightness - for_colour).mean(axis=0)

    def _around_outliers(self, planes: Planes, variance: Planes | None, runtime: Runtime) -> Planes:
        """A hot pixel would spoil the patches around it, and a lamp would also ring through the
        coarser scales. So they are left out."""
        ceiling = self.traits.ceiling
        if ceiling is None or self.settings.is_as_published:
            return self._cleaned(planes, variance, runtime)
        if (beyond := planes > ceiling).any() and len(self.model.scales) < 2:
            beyond &= ~grown(wide_parts(beyond, 1), 2)
        if not beyond.any():
            return self._cleaned(planes, variance, runtime)
        rest = self._cleaned(filled(planes, beyond), variance, runtime)
        return np.where(beyond, planes, np.maximum(rest, planes.min(axis=(1, 2, 3), keepdims=True)))

    def _each_channel(
        self, planes: Planes, variance: Planes | None, holes: Mask | None, runtime: Runtime
    ) -> Planes:
        result, traits = planes.copy(), replace(self.traits, separate=False)
        for number, step in enumerate(runtime.split([1] * len(planes))):
            alone = replace(self, model=self.model.of_channel(number), traits=traits)
            if alone.model.sigma and np.ptp(planes[number]):
                own = np.s_[number : number + 1]
                result[own] = alone.apply(planes[own], variance, _part(holes, own), step)
        return result

    def _measured_channels(self, planes: Planes) -> slice:
        """Equal channels have one noise, which the estimate saw in the second."""
        return np.s_[1:2] if self.model.channels == 1 and is_grey(planes) else np.s_[:]

    def variance_by_place(self, planes: Planes, threads: int) -> Planes:
        """Draws the map from the same planes that the estimate saw."""
        model, seen = self.model, planes[self._measured_channels(planes)]
        if self.traits.mosaic:  # Once its colours are evened, it matters little how they are mixed.
            model, seen = evened(model, seen)
            seen = mosaic.noise_plane(seen)
        return variance_by_place(model, seen, self.rgb and len(seen) == 3, threads)

    def _checked(
        self,
        planes: Planes,
        result: Planes,
        variance: Planes | None,
        holes: Mask | None,
        runtime: Runtime,
    ) -> Planes:
        """A user who sets a method's parameters may want it to remove more than noise."""
        settings, seen = self.settings, self._measured_channels(planes)
        if self.model.version < 3 or settings.parameters or result is planes:
            return result
        check = Check(self.model, max(settings.strength, settings.chroma_strength), self.tally)
        rgb = self.rgb and len(planes[seen]) == 3
        shares = check.shares(planes[seen], result[seen], variance, holes, rgb, runtime)
        return check.put_back(planes, result, shares, runtime)

    def apply(
        self, planes: Planes, variance: Planes | None, holes: Mask | None, runtime: Runtime
    ) -> Planes:
        """`variance` is each pixel's own, relative to the model's. `holes` have been filled."""
        if not self.settings.temporal:
            return self._of_one_shot(planes, variance, holes, runtime)
        if not (is_new := new_frames(planes)).all():  # A repeat shows the same noise again.
            new = np.s_[:, is_new]
            variance, holes = _part(variance, new), _part(holes, new)
            result = self.apply(planes.compress(is_new, 1), variance, holes, runtime)
            return result.take(np.cumsum(is_new) - 1, 1)
        if len(shots := shots_of(planes, self.model.sigma)) == 1:
            return self._of_one_shot(planes, variance, holes, runtime)
        result, steps = np.empty_like(planes), runtime.split([s.stop - s.start for s in shots])
        for shot, step in zip(shots, steps, strict=True):
            own = np.s_[:, shot]
            result[own] = self._of_one_shot(
                planes[own].copy(), _part(variance, own), _part(holes, own), step
            )
        return result

    def _of_one_shot(
        self, planes: Planes, variance: Planes | None, holes: Mask | None, runtime: Runtime
    ) -> Planes:
        if self.traits.separate:
            return self._each_channel(planes, variance, holes, runtime)
        if self.settings.content.hot_pixels == "remove":
            planes = bad_pixels.mended(planes, self.model)
        if self.model.by_place:
            by_place = self.variance_by_place(planes, runtime.threads)
            variance = by_place if variance is None else by_place * variance
            return replace(self, model=self.model.mapped())._finished(
                planes, variance, holes, runtime
            )
        return self._finished(planes, variance, holes, runtime)

    def _finished(
        self, planes: Planes, variance: Planes | None, holes: Mask | None, runtime: Runtime
    ) -> Planes:
        result = mean_over_shifts(self._around_outliers, self._pyramids, planes, variance, runtime)
        result = self._checked(planes, result, variance, holes, runtime)
        if self.settings.temporal and planes.shape[1] > 1 and result is not planes:
            keep_flashes(planes, result, self.model, variance, runtime.threads)
        if not self.settings.grain:
            return result
        removed = planes - result
        # Channels that are not RGB have no common brightness: each gets its own grain back.
        is_rgb = self.rgb and len(planes) == 3
        return result + self.settings.grain * (removed.mean(axis=0) if is_rgb else removed)
