"""Denoises one image or volume, block by block."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from nlm_cli import methods
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy
from nlm_cli.noise.model import NoiseModel
from nlm_cli.noise.remove import Remover
from nlm_cli.pipeline.blocks import ALIGNMENT, Span, spans
from nlm_cli.pipeline.holes import filled, find_holes
from nlm_cli.pipeline.levels import Levels, cast_colours, convert, keep_no_data
from nlm_cli.pipeline.noise_of import is_grey, noise_of
from nlm_cli.pipeline.settings import Settings
from nlm_cli.pipeline.source import ALL, BAND_SAMPLES, Array, Source

BLOCK_SAMPLES = 3 * 2048**2  # a method holds about ten float copies of its block
COARSE_MARGIN = 48  # noise on several scales is filtered over wider areas
SIGMA_LIMITS = (1e-6, 1e9)  # on the 0-255 scale; float32 weights need their squares


class Denoiser:
    """Settles the noise model once. Then any part of the result can be asked for."""

    def __init__(self, source: Source, settings: Settings, levels: Levels) -> None:
        self.source, self.settings, self.levels = source, settings, levels
        self.method = methods.get(settings.method)
        bilevel = source.dtype.kind == "b"
        self.model = NoiseModel.white(0) if bilevel else noise_of(source, levels, settings.noise)
        self.sigma = self.model.sigma if self.model else 0.0
        self.is_copy = self.sigma == 0 or settings.strength == settings.chroma_strength == 0

        # Which rows a noise model will select is not known yet, so make room for any of them.
        kinds = ["volume"] if settings.volume else ["grey", "colour"][: source.shape[3]]
        rows = [row for kind in kinds for row in settings.profile.rows(settings.method, kind)]
        choices = [self._parameters(row.parameters) for row in rows]
        reaches = [self.method.reach(parameters) for parameters in choices]
        self.z_margin = max(depth for depth, _ in reaches) if settings.volume else 0
        self.margin = max(side for _, side in reaches)
        if self.model and len(self.model.scales) > 1:
            self.margin = max(self.margin, COARSE_MARGIN)
        self.block_depth, self.block_height, self.block_width = self._block_shape()
        if not self.is_copy:
            self.method.check_size(choices[0], source.shape[:3])

    def _parameters(self, row: dict[str, Any]) -> Any:
        return self.method.parameters(**{**row, **self.settings.parameters})

    def _block_shape(self) -> tuple[int, int, int]:
        depth, height, width, channels = self.source.shape
        slab = depth
        if depth * height * width * channels > BLOCK_SAMPLES:
            slab = min(
                depth, max(4 * self.z_margin, BLOCK_SAMPLES // (height * width * channels), 1)
            )
        slices = min(depth, slab + 2 * self.z_margin)
        side = min(self.method.block_side, int((BLOCK_SAMPLES / (slices * channels)) ** 0.5))
        side = max(side, 2 * self.margin, 64) // ALIGNMENT * ALIGNMENT
        rows = max(BAND_SAMPLES // (width * channels), 512) // ALIGNMENT * ALIGNMENT
        return slab, min(side, rows), side

    def _run_method(self, noisy: Noisy, runtime: Runtime) -> Planes:
        settings = self.settings
        sigma = min(max(noisy.sigma, SIGMA_LIMITS[0]), SIGMA_LIMITS[1])
        volume = settings.volume and self.source.shape[0] > 1
        kind = "volume" if volume else "colour" if len(noisy.planes) > 1 else "grey"
        parameters = self._parameters(settings.profile.row(settings.method, kind, sigma).parameters)
        noisy = replace(noisy, sigma=sigma, volume=volume, seed=settings.seed)
        return self.method.run(noisy, parameters, runtime)

    def _filter(self, planes: Planes, variance: Planes | None, runtime: Runtime) -> Planes:
        assert self.model is not None
        settings, levels = self.settings, self.levels
        model = self.model.in_units(levels.gain, -levels.black * levels.gain)
        remover = Remover(model, self._run_method, settings.strength)
        if model.channels == 1 and is_grey(planes):
            grey = planes[1:2]
            return planes - grey + remover.remove(grey, False, variance, runtime)
        rgb = self.source.rgb and len(planes) == 3
        if not rgb or settings.chroma_strength == settings.strength:
            return remover.remove(planes, rgb, variance, runtime)
        first, second = runtime.split([1, 1])
        for_brightness = remover.remove(planes, rgb, variance, first)
        remover = replace(remover, strength=settings.chroma_strength)
        for_colour = remover.remove(planes, rgb, variance, second)
        return for_colour + (for_brightness - for_colour).mean(axis=0)

    def _variance_map(self, z: Span, y: Span, x: Span) -> Planes | None:
        deviations = self.settings.noise.sigma_map
        if deviations is None:
            return None
        part = np.broadcast_to(deviations, self.source.shape[:3])[None, z.read, y.read, x.read]
        return np.maximum(np.square(part / self.sigma), 1e-8).astype(np.float32, order="C")

    def _block(self, samples: Array, z: Span, y: Span, x: Span, runtime: Runtime) -> Array:
        """The kept part's colour channels, as floats in the image's units."""
        colours, levels = samples[..., self.source.colours], self.levels
        planes = levels.to_planes(colours)
        holes = find_holes(planes, samples, self.source)
        if holes is not None:
            planes = filled(planes, holes)
        kept = (z.kept_in_read, y.kept_in_read, x.kept_in_read)
        result = self._filter(planes, self._variance_map(z, y, x), runtime)[:, *kept]
        original = np.moveaxis(colours[kept], -1, 0)
        if colours.dtype.itemsize > 4 or levels.black or not 1e-6 < levels.gain < 1e6:
            # Adding only the change keeps the digits that float32 has no room for.
            result = original + np.divide(result - planes[:, *kept], levels.gain, dtype=float)
        elif levels.gain != 1:
            result = result / np.float32(levels.gain)
        if holes is not None:
            result = np.where(holes[:, *kept], original, result)
        if self.source.premultiplied and self.source.dtype.kind == "u":
            result = np.minimum(result, np.maximum(samples[kept][..., self.source.alpha], original))
        return keep_no_data(result, original, self.source)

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
        bands = list(
            itertools.product(
                spans(zs, depth, self.block_depth, self.z_margin, align=1),
                spans(ys, height, self.block_height, self.margin),
            )
        )
        columns = spans(range(width), width, self.block_width, self.margin)
        if len(bands) == len(columns) == channels == 1:  # saves a copy
            (z, y), band = bands[0], source.read(bands[0][0].read, bands[0][1].read)
            result = self._block(band, z, y, columns[0], runtime)[0, ..., None]
            result = result.copy() if np.may_share_memory(result, band) else result
            return cast_colours(result, source, self.levels, dtype)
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
                result = self._block(band[:, :, x.read], z, y, x, next(steps))
                for channel, plane in zip(np.arange(channels)[source.colours], result, strict=True):
                    target[:, :, x.kept, channel] = cast_colours(plane, source, self.levels, dtype)
        runtime.progress(1.0)
        return output
