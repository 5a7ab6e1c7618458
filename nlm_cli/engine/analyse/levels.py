"""The data range: which values stand for black and white, and conversions through them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlm_cli.core.samples import cast, full_scale
from nlm_cli.core.source import Array, Source, spread
from nlm_cli.engine.analyse import outliers
from nlm_cli.kernels.bands import bands_of, side_by_side
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.model import NoiseModel

USUAL_PEAKS = (255, 1023, 4095, 16383, 65535)
OVERSHOOT = 1.5  # noise carries floats past their nominal white
LARGE_OFFSET = 16  # black lies this many spans above zero
RANGE_PIXELS = 2**17
NO_DATA = 1e30  # floats beyond this are placeholders


@dataclass(frozen=True)
class Levels:
    black: float
    range: float
    overflows: bool = False  # the picture reaches well beyond them
    whole: "Levels | None" = None  # with the outliers, where these leave some out

    @property
    def gain(self) -> float:
        return 255 / self.range

    @property
    def zero(self) -> float:
        """Gives where the value 0 lies on the 0-255 scale."""
        return -self.black * self.gain

    def on_scale(self, model: NoiseModel) -> NoiseModel:
        """Turns a model in the image's units into one on the 0-255 scale."""
        return model.in_units(self.gain, self.zero)

    def to_planes(self, samples: Array, threads: int = 1) -> Planes:
        """Turns (z, y, x, channel) samples into float32 planes on the 0-255 scale."""
        planar = np.moveaxis(samples, -1, 0)
        is_scaled = self.black == 0 and self.range == 255 and samples.dtype.itemsize <= 4
        if is_scaled and planar.dtype == np.float32 and planar.flags.c_contiguous:
            return planar
        planes = np.empty(planar.shape, np.float32)

        def convert_rows(rows: slice) -> None:
            for plane, channel in zip(planes[:, :, rows], planar[:, :, rows], strict=True):
                if is_scaled:
                    plane[:] = channel
                else:
                    np.multiply(np.subtract(channel, self.black, dtype=float), self.gain, out=plane)

        depth, height, width, _ = samples.shape
        with np.errstate(over="ignore", invalid="ignore"):
            side_by_side(convert_rows, bands_of(height, depth * width), threads)
        return planes


def cast_colours(values: Array, source: Source, levels: Levels, dtype: np.dtype[Any]) -> Array:
    """Floats keep the source's units. Another integer type gets the data range as its own."""
    if not is_rescaled(source, dtype):
        return cast(values, dtype, source.peak)
    levels = levels.whole or levels
    scale = full_scale(dtype) / levels.range
    return cast(np.subtract(values, levels.black, dtype=float) * scale, dtype)


def is_rescaled(source: Source, dtype: np.dtype[Any] | None) -> bool:
    return dtype is not None and dtype.kind != "f" and dtype.name != source.dtype.name


def keep_no_data(result: Array, original: Array, source: Source) -> Array:
    """Missing samples stay missing, and no other is rounded into looking so."""
    if source.no_data is None:
        return result
    if source.dtype.kind != "f":
        aside = source.no_data + np.where(original > source.no_data, 1, -1)
        result = np.where(np.rint(result) == source.no_data, aside, result)
        if source.no_data == np.iinfo(source.dtype).min:
            result = np.maximum(result, source.no_data + 1)
        elif source.no_data == np.iinfo(source.dtype).max:
            result = np.minimum(result, source.no_data - 1)
    return np.where(original == source.no_data, original, result)


def convert(samples: Array, source: Source, levels: Levels, dtype: np.dtype[Any]) -> Array:
    """Copies untouched samples into the given type."""
    if dtype.name == source.dtype.name:
        return samples.astype(dtype)
    result = cast_colours(samples, source, levels, dtype)
    if source.alpha is not None:
        opacity = samples[..., source.alpha] / full_scale(source.dtype, source.peak)
        result[..., source.alpha] = cast(opacity * full_scale(dtype), dtype)
    return result


def _float_extremes(samples: Array) -> tuple[float, float]:
    """Trims the extremes of 4x4 means, so that neither noise nor a hot pixel sets the range."""
    values, exact = samples, np.promote_types(samples.dtype, np.float32)
    step = samples[..., 0].size // RANGE_PIXELS
    with np.errstate(over="ignore", invalid="ignore"):
        for axis, apart in (1, 4 * step if 1 < step <= samples.shape[1] / 16 else 4), (2, 4):
            if (length := values.shape[axis]) >= 16:
                lines = values.swapaxes(0, axis)
                total, *others = (lines[n : length - 3 + n : apart] for n in range(4))
                values = sum(others, total.astype(exact, copy=False)).swapaxes(0, axis) / 4
    usable = np.abs(values, dtype=exact) < NO_DATA
    if np.count_nonzero(usable) < 0.2 * usable.size:  # scattered holes spoil nearly every mean
        values, usable = samples, np.abs(samples, dtype=exact) < NO_DATA
    ordered = np.sort(values[usable])
    if not ordered.size:
        return 0.0, 0.0
    trimmed = min(len(ordered) // 500 + samples.shape[-1], len(ordered) // 4)
    return float(ordered[trimmed]), float(ordered[-1 - trimmed])


def _extremes(source: Source) -> Iterable[tuple[float, float]]:
    if source.dtype.kind == "f":
        sample = source.sample()[..., source.colours]
        if source.no_data is not None:
            sample = np.where(sample == source.no_data, np.nan, sample)
        yield _float_extremes(sample)
        return
    for z in source.sampled_slices(16):
        for band in source.bands(z):
            values = band[..., source.colours]
            values = values if source.no_data is None else values[values != source.no_data]
            if values.size:
                yield float(values.min()), float(values.max())


def _usual_peak(low: float, high: float, is_float: bool) -> float | None:
    for peak in (1, *USUAL_PEAKS) if is_float else USUAL_PEAKS:
        # Noisy floats overshoot 0-1 and 0-255; dim ones count too, down to a fiftieth.
        slack = OVERSHOOT - 1 if is_float and peak <= 255 else 0.05 if is_float else 0
        if high <= (1 + slack) * peak:
            fits = low >= -slack * peak and (not is_float or high > peak / 50)
            return float(peak) if fits else None
    return None


def infer_levels(sources: list[Source], data_range: float | None) -> Levels:
    """Infers one data range for frames of the same type."""
    dtype, peak = sources[0].dtype, sources[0].peak
    if dtype.kind == "b":
        return Levels(0.0, 1.0)
    if dtype.itemsize == 1 or peak:
        return Levels(-128.0 if dtype.kind == "i" else 0.0, data_range or float(peak or 255))
    extremes = [pair for source in sources for pair in _extremes(source)] or [(0.0, 0.0)]
    low, high = min(pair[0] for pair in extremes), max(pair[1] for pair in extremes)
    span = high - low
    far_from_zero = abs(low) > LARGE_OFFSET * span and abs(low) > OVERSHOOT * 255
    if data_range is not None:
        return Levels(low if abs(low) > 4 * data_range else 0.0, data_range)
    if span > 0 and not far_from_zero and (usual := _usual_peak(low, high, dtype.kind == "f")):
        return Levels(0.0, usual, overflows=low < -0.1 * usual or high > 1.1 * usual)
    if span <= 1e-300:
        return Levels(low if far_from_zero else 0.0, 1.0 if abs(high) <= 1 else 255.0)
    return Levels(low, span)


def _without_outliers(source: Source) -> Source | None:
    """Gives a sample whose outliers and masked pixels are at the median, if there are any."""
    samples = source.sample()[..., source.colours]
    hidden = False if source.no_data is None else samples == source.no_data
    if source.mask is not None:
        hidden = hidden | (source.mask.sample() == 0)
    if (
        source.dtype.kind == "f"
        and not -NO_DATA < float(samples.min()) <= float(samples.max()) < NO_DATA
    ):
        hidden = hidden | ~(np.abs(samples) < np.float64(NO_DATA))
    if np.all(hidden):
        return None
    values = np.where(hidden, np.nan, samples) if np.any(hidden) else samples
    limit = outliers.ceiling(np.moveaxis(values, -1, 0))
    if limit is None and source.mask is None:
        return None
    hidden = hidden | (values > (np.inf if limit is None else limit))
    return Source.of(np.where(hidden, np.median(samples[~hidden]).astype(samples.dtype), samples))


def scene_levels(frames: Sequence[Source], data_range: float | None, exact: bool = False) -> Levels:
    """Gives the data range for filtering, which hot pixels and highlights do not set.

    It comes from a few frames all along the stack, so that a streamed one is not read twice. With
    `exact`, the range that holds the outliers too comes from all frames.
    """
    sampled = [frames[n] for n in spread(len(frames), 1, 15)]
    whole = infer_levels(list(frames) if exact else sampled, data_range)
    if data_range is not None or frames[0].dtype.itemsize == 1 or frames[0].peak:
        return whole
    calm = [_without_outliers(frame) for frame in sampled]
    if not any(calm):
        return whole
    scene = infer_levels([a or b for a, b in zip(calm, sampled, strict=True)], None)
    return replace(scene, overflows=whole.overflows, whole=whole)
