"""Method noise: what denoising took away, as numbers or as a picture."""

import functools
import tempfile
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.frame import Frame, Metadata
from nlm_cli.core.samples import cast, full_scale
from nlm_cli.core.source import ALL, Array
from nlm_cli.io.by_products import marked
from nlm_cli.io.formats import Format
from nlm_cli.io.record import ImageFile
from nlm_cli.io.storage.atomic import writing_scratch

VISIBLE_DEVIATIONS = 4  # this many either way span black to white


def _sample_type(noisy: np.dtype[Any], target: Format) -> np.dtype[Any]:
    holds = target.dtypes or ("float32", "uint16")
    if target.plain_residual or ("float32" in holds and noisy.kind == "f"):
        return np.dtype(np.float32)
    is_deep = noisy.name == "uint16" and "uint16" in holds and not target.only_depths
    return np.dtype(np.uint16 if is_deep else np.uint8)


class Residual:
    """Watches the denoised frames go by, and keeps the differences in a temporary file."""

    def __init__(self, noisy: ImageFile, denoised: ImageFile) -> None:
        before, after = (image.frames[0].source.dtype for image in (noisy, denoised))
        if after.name != before.name and after.kind != "f":
            raise NlmError(
                "a residual needs the output in the input's units", "use a float {--dtype}"
            )
        self.noisy = noisy
        with writing_scratch():
            self.store = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)
        self.starts = np.cumsum([0] + [frame.samples for frame in noisy.frames])
        self.squares, self.count = 0.0, 0
        frames = [
            f.reading(functools.partial(self._watch, n, f)) for n, f in enumerate(denoised.frames)
        ]
        self.watched = replace(denoised, frames=frames)

    def close(self) -> None:
        with suppress(OSError):  # it would repeat a failed write
            self.store.close()

    def _seek(self, number: int, rows: slice) -> tuple[int, int, int]:
        height, width, channels = self.noisy.frames[number].shape
        wanted = range(height)[rows]
        self.store.seek(4 * int(self.starts[number] + wanted.start * width * channels))
        return len(wanted), width, channels

    def _watch(self, number: int, denoised: Frame, rows: slice) -> Array:
        pixels = denoised.pixels(rows)
        with np.errstate(invalid="ignore", over="ignore"):
            difference = np.subtract(self.noisy.frames[number].pixels(rows), pixels, dtype=float)
            difference = np.where(np.isfinite(difference), difference, 0).astype(
                np.float32, order="C"
            )
        self.squares += float(np.square(difference, dtype=float).sum())
        self.count += difference.size
        self._seek(number, rows)
        with writing_scratch():
            self.store.write(difference.data)
            self.store.flush()
        return pixels

    def _difference(self, number: int, rows: slice = ALL) -> Array:
        shape = self._seek(number, rows)
        stored = np.frombuffer(self.store.read(4 * int(np.prod(shape))), np.float32).reshape(shape)
        return stored[..., self.noisy.frames[number].source.colours]

    def image(self, target: Format, gain: float | None) -> ImageFile:
        """Gives plain differences where the format and type allow, or else ones around mid-grey."""
        if target.has_fixed_type:
            advice = "name a .tif for it, or add {--format:tiff}"
            raise NlmError(f"a residual cannot be {target.name.upper()}", advice)
        dtype = _sample_type(self.noisy.frames[0].source.dtype, target)

        def read(number: int, rows: slice) -> Array:
            if dtype.kind == "f":
                return self._difference(number, rows) * np.float32(gain or 1)
            middle = (full_scale(dtype) + 1) / 2
            deviation = (self.squares / max(self.count, 1)) ** 0.5
            stretch = gain or (middle / (VISIBLE_DEVIATIONS * deviation) if deviation else 1)
            return cast(self._difference(number, rows) * stretch + middle, dtype)

        frames = []
        for number, noisy in enumerate(self.noisy.frames):
            source = noisy.reading(functools.partial(read, number), dtype).source
            shape = (*source.shape[:3], source.colour_count)
            source = replace(
                source, shape=shape, alpha=None, premultiplied=False, peak=None, no_data=None
            )
            exif = noisy.metadata.exif if "exif" in target.metadata else None
            voxel = noisy.metadata.voxel if "voxel" in target.metadata else None
            frames.append(
                Frame(source, noisy.cmyk, metadata=marked(Metadata(exif=exif, voxel=voxel), target))
            )
        if target.needs_own_header:
            return replace(self.noisy, frames=frames, retyped=True, stored_type=dtype.name)
        return ImageFile("", frames, axes=self.noisy.axes, timing=self.noisy.timing)
