"""Denoises one image or volume: reads it block by block, and prepares and filters each."""

from typing import Any

import numpy as np

from nlm_cli import methods
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.noise.estimate.choice import Estimate
from nlm_cli.noise.model import NoiseModel
from nlm_cli.pipeline.blocks import BlockPlan, Span
from nlm_cli.pipeline.filtering import Filter
from nlm_cli.pipeline.levels import Levels, cast_colours, convert
from nlm_cli.pipeline.noise_of import noise_of
from nlm_cli.pipeline.planes import Prepared
from nlm_cli.pipeline.settings import Settings
from nlm_cli.source import ALL, Array, Source

NO_NOISE = NoiseModel.white(0)


class Denoiser:
    """Settles the noise model once. Then any part of the result can be asked for."""

    def __init__(self, source: Source, settings: Settings, levels: Levels) -> None:
        self.source, self.settings, self.levels = source, settings, levels
        bilevel = source.dtype.kind == "b"
        self.estimate = Estimate(NO_NOISE) if bilevel else noise_of(source, levels, settings.noise)
        model = self.estimate.model or NO_NOISE
        self.sigma = model.sigma
        self.is_copy = self.sigma == 0 or settings.strength == settings.chroma_strength == 0
        model = model.in_units(levels.gain, -levels.black * levels.gain)
        self.filter = Filter(settings, model, source.shape, source.rgb)
        longest_side = methods.get(settings.method).block_side
        self.plan = BlockPlan.of(source.shape, self.filter.reach(), longest_side)
        if not self.is_copy:
            self.filter.check_size()

    def _variance_map(self, z: Span, y: Span, x: Span) -> Planes | None:
        deviations = self.settings.noise.sigma_map
        if deviations is None:
            return None
        part = np.broadcast_to(deviations, self.source.shape[:3])[None, z.read, y.read, x.read]
        return np.maximum(np.square(part / self.sigma), 1e-8).astype(np.float32, order="C")

    def _block(self, band: Array, z: Span, y: Span, x: Span, runtime: Runtime) -> Array:
        """The kept part's colour channels, as floats in the image's units."""
        prepared = Prepared.of(band[:, :, x.read], self.source, self.levels)
        filtered = self.filter.apply(prepared.planes, self._variance_map(z, y, x), runtime)
        return prepared.restored(filtered, (z.kept_in_read, y.kept_in_read, x.kept_in_read))

    def denoise(
        self,
        runtime: Runtime,
        slices: slice = ALL,
        rows: slice = ALL,
        dtype: np.dtype[Any] | None = None,
    ) -> Array:
        """Part of the result, with the axes (z, y, x, channel), in the source's type or `dtype`."""
        source = self.source
        dtype = source.dtype if dtype is None else dtype
        depth, height, width, channels = source.shape
        zs, ys = range(depth)[slices], range(height)[rows]
        if self.is_copy:
            return convert(source.read(slices, rows), source, self.levels, dtype)
        bands, columns = self.plan.bands(zs, ys), self.plan.columns()
        output = np.empty((len(zs), len(ys), width, channels), dtype)
        steps = iter(runtime.split([1] * (len(bands) * len(columns))))
        for z, y in bands:
            band = source.read(z.read, y.read)
            target = output[z.kept_from(zs.start), y.kept_from(ys.start)]
            if source.alpha is not None:
                target[:] = convert(
                    band[z.kept_in_read, y.kept_in_read], source, self.levels, dtype
                )
            for x in columns:
                result = self._block(band, z, y, x, next(steps))
                for channel, plane in zip(np.arange(channels)[source.colours], result, strict=True):
                    target[:, :, x.kept, channel] = cast_colours(plane, source, self.levels, dtype)
        runtime.progress(1.0)
        return output
