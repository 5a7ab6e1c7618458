"""Checks what a user says about an image's pixels and channels, before any work."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nlm_cli.core.errors import NlmError, UsageError
from nlm_cli.core.options import Options
from nlm_cli.core.parameters import Spec, as_number
from nlm_cli.core.source import Array, Source
from nlm_cli.kernels.neighbourhoods import Mask

HOT_PIXELS = Spec("", str, choices=("keep", "remove"))
STRIPES = Spec("", str, choices=("keep", "remove"))
MOSAIC = Spec("", str, choices=("auto", "bayer", "none"))
CHANNEL_MODE = Spec("", str, choices=("auto", "joint", "separate"))


@dataclass(frozen=True)
class Content:
    no_data: float | None = None
    mask: Mask | None = None  # (z, y, x), true inside; one slice serves all
    hot_pixels: str = "keep"
    mosaic: str = "auto"
    channel_mode: str = "auto"
    alpha_is_data: bool = False
    stripes: str = "keep"

    def marked(self, source: Source, first: int = 0, planes: int = 1) -> Source:
        """Applies all this to a source, which starts at plane `first` of `planes`."""
        if self.alpha_is_data and source.alpha is not None:
            source = replace(source, alpha=None, premultiplied=False, rgb=False)
        if self.no_data is not None:
            source = replace(source, no_data=self._no_data_in(source))
        return source if self.mask is None else source.within(self._mask(source, first, planes))

    def _no_data_in(self, source: Source) -> float:
        value, dtype = self.no_data, source.dtype
        assert value is not None
        if source.no_data is not None and np.float32(source.no_data) != np.float32(value):
            raise NlmError(f"its own no-data value is {source.no_data:g}", "use {--mask} for more")
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                return float(dtype.type(value))
        limits = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
        if not (value.is_integer() and limits.min <= value <= limits.max):
            raise NlmError(f"{dtype} samples cannot be {value:g}", "check {--no-data}")
        return value

    def _mask(self, source: Source, first: int, planes: int) -> Source:
        mask, (depth, height, width, _) = self.mask, source.shape
        assert mask is not None
        if mask.shape[1:] != (height, width) or len(mask) not in (1, planes):
            sizes = ("x".join(map(str, s[::-1])) for s in (mask.shape, (planes, height, width)))
            raise NlmError("the mask is {} and the image {}; they must match".format(*sizes))
        part = mask if len(mask) == 1 else mask[first : first + depth]
        return Source.of(np.broadcast_to(part, (depth, height, width))[..., None])


def _checked_no_data(value: object) -> float | None:
    """NaN and infinity are missing values anyway."""
    number = math.nan if value is None else as_number(value)
    if value is not None and math.isnan(number) and str(value).strip().lower() != "nan":
        raise UsageError(f"no-data must be a number, such as 0 or -9999, not {value!r:.60}")
    return number if math.isfinite(number) else None


def _checked_mask(mask: Array) -> Mask:
    if mask.dtype.kind not in "uifb" or mask.ndim < 2 or not mask.size:
        raise UsageError("a mask must hold one number for each pixel")
    return ((mask != 0) & (mask == mask)).reshape(-1, *mask.shape[-2:])


def make_content(options: Options) -> Content:
    return Content(
        _checked_no_data(options.no_data),
        None if options.mask is None else _checked_mask(np.asarray(options.mask)),
        HOT_PIXELS.check("hot pixels", options.hot_pixels),
        MOSAIC.check("mosaic", options.mosaic),
        CHANNEL_MODE.check("channel mode", options.channel_mode),
        options.alpha_is_data,
        STRIPES.check("stripes", options.stripes),
    )
