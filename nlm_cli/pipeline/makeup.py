"""How an image is made up: as a mosaic, of separate channels, on a zeroed background, and so on."""

from dataclasses import dataclass

import numpy as np

from nlm_cli.errors import NlmError
from nlm_cli.kernels.bands import together
from nlm_cli.kernels.runtime import Planes
from nlm_cli.neighbourhoods import Mask
from nlm_cli.noise.estimate.evidence import WORTH_THREADS
from nlm_cli.pipeline import channels, mosaic, outliers
from nlm_cli.pipeline.holes import (
    find_holes,
    has_zeroed_background,
    with_scattered_filled,
    zeros_of,
)
from nlm_cli.pipeline.levels import Levels
from nlm_cli.pipeline.settings import Settings
from nlm_cli.source import Array, Source


@dataclass(frozen=True)
class Glimpse:
    """A sample of a source. Its `planes` are zero in the holes."""

    source: Source
    levels: Levels
    samples: Array
    planes: Planes
    holes: Mask | None
    threads: int  # that work on it may use

    @classmethod
    def of(
        cls, source: Source, levels: Levels, pixels: int | None = None, threads: int = 1
    ) -> "Glimpse":
        samples, inside = source.sample(pixels), source.mask.sample(pixels) if source.mask else None
        planes = levels.to_planes(samples[..., source.colours], threads)
        holes = find_holes(planes, samples, source, inside)
        planes = planes if holes is None else np.where(holes, np.float32(0), planes)
        return cls(source, levels, samples, planes, holes, threads)


@dataclass(frozen=True)
class Makeup:
    mosaic: bool = False
    separate: bool = False
    zeroed_background: bool = False
    noisy_alpha: bool = False
    ceiling: float | None = None  # on the 0-255 scale; what lies above it is far beyond the scene


PLAIN = Makeup()


def _is_mosaic(glimpse: Glimpse, told: str) -> bool:
    if told == "bayer" and (len(glimpse.planes) > 1 or min(glimpse.planes.shape[2:]) < 2):
        raise NlmError("a mosaic has one channel, of 2x2 pixels or more; leave out --mosaic")
    if told != "auto" or len(glimpse.planes) > 1:
        return told == "bayer"
    hints = glimpse.source.hints
    return hints.mosaic or (not hints.never_mosaic and mosaic.is_mosaic(glimpse.planes))


def _is_separate(glimpse: Glimpse, settings: Settings, ceiling: float | None) -> bool:
    source, model, told = glimpse.source, settings.noise.model, settings.content.channel_mode
    if len(glimpse.planes) == 1:
        return False
    if model is not None and (model.parts or model.opponent):
        if told == ("joint" if model.parts else "separate"):
            raise NlmError(f"the noise model is not for {told} channels; estimate it again so")
        return bool(model.parts)
    if told != "auto":
        return told == "separate"
    planes = glimpse.planes
    if channels.is_grey(planes):
        return False
    if (source.hints.microscope and not source.rgb) or channels.has_empty_channel(planes):
        return True
    if settings.is_as_published and not source.hints.microscope:
        return False  # the papers' methods share weights between channels, but never mix them
    if glimpse.holes is not None:
        planes = with_scattered_filled(planes, glimpse.holes)[0]
    if ceiling is not None:
        planes = np.minimum(planes, np.float32(ceiling))
    return channels.are_separate(planes, source.hints.microscope)


def _has_noisy_alpha(glimpse: Glimpse) -> bool:
    if glimpse.source.alpha is None or glimpse.samples.shape[2] < 16:
        return False
    lines = glimpse.samples[:, :: glimpse.samples.shape[1] // 64 + 1, :, glimpse.source.alpha]
    steps = np.sign(np.diff(lines.astype(float), axis=2))
    # Noise turns back at 2 steps in 3, and a single photon at 1 in 2. An outline hardly ever does.
    turns = np.mean(steps[..., 1:] * steps[..., :-1] < 0)
    return bool(turns > max(0.25 * np.mean(steps != 0), 0.005))


def makeup_of(glimpse: Glimpse, settings: Settings) -> Makeup:
    needs_ceiling = settings.noise.sigma is None or len(glimpse.planes) > 1
    is_deep = glimpse.source.dtype.itemsize > 1
    ceiling = outliers.ceiling(glimpse.planes) if needs_ceiling and is_deep else None
    is_separate, is_mosaic, is_zeroed = together(
        glimpse.threads if glimpse.planes.size > WORTH_THREADS else 1,
        lambda: _is_separate(glimpse, settings, ceiling),
        lambda: _is_mosaic(glimpse, settings.content.mosaic),
        lambda: has_zeroed_background(zeros_of(glimpse.samples, glimpse.source)),
    )
    return Makeup(is_mosaic, is_separate, is_zeroed, _has_noisy_alpha(glimpse), ceiling)
