"""Finds how an image is made up: as a mosaic, of separate channels, on a zeroed background."""

from dataclasses import dataclass

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.source import Array, Source
from nlm_cli.engine.analyse import channels, mosaic, outliers
from nlm_cli.engine.analyse.holes import (
    find_holes,
    has_zeroed_background,
    with_scattered_filled,
    zeros_of,
)
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.settings import Settings
from nlm_cli.kernels.bands import concurrently
from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.estimate.observation import WORTH_THREADS


@dataclass(frozen=True)
class Excerpt:
    """An excerpt is a sample of a source. Its `planes` are zero in the holes."""

    source: Source
    levels: Levels
    samples: Array
    planes: Planes
    holes: Mask | None
    threads: int  # that work on it may use

    @classmethod
    def of(
        cls, source: Source, levels: Levels, pixels: int | None = None, threads: int = 1
    ) -> "Excerpt":
        samples, inside = source.sample(pixels), source.mask.sample(pixels) if source.mask else None
        planes = levels.to_planes(samples[..., source.colours], threads)
        holes = find_holes(planes, samples, source, inside)
        planes = planes if holes is None else np.where(holes, np.float32(0), planes)
        return cls(source, levels, samples, planes, holes, threads)


@dataclass(frozen=True)
class Traits:
    mosaic: bool = False
    separate: bool = False
    zeroed_background: bool = False
    noisy_alpha: bool = False
    ceiling: float | None = None  # on the 0-255 scale; what lies above it is far beyond the scene


PLAIN = Traits()


def is_mosaic(excerpt: Excerpt, told: str) -> bool:
    if told == "bayer" and (len(excerpt.planes) > 1 or min(excerpt.planes.shape[2:]) < 2):
        raise NlmError("a mosaic has one channel, of 2x2 pixels or more", "leave out {--mosaic}")
    if told != "auto" or len(excerpt.planes) > 1:
        return told == "bayer"
    hints = excerpt.source.hints
    return hints.mosaic or (not hints.never_mosaic and mosaic.is_mosaic(excerpt.planes))


def _is_separate(excerpt: Excerpt, settings: Settings, ceiling: float | None) -> bool:
    source, model, told = excerpt.source, settings.noise.model, settings.content.channel_mode
    if len(excerpt.planes) == 1:
        return False
    if model is not None and (model.parts or model.opponent):
        if told == ("joint" if model.parts else "separate"):
            raise NlmError(f"the noise model is not for {told} channels; estimate it again so")
        return bool(model.parts)
    if told != "auto":
        return told == "separate"
    planes = excerpt.planes
    if channels.is_grey(planes):
        return False
    if (source.hints.microscope and not source.rgb) or channels.has_empty_channel(planes):
        return True
    if settings.is_as_published and not source.hints.microscope:
        return False  # the papers' methods share weights between channels, but never mix them
    if excerpt.holes is not None:
        planes = with_scattered_filled(planes, excerpt.holes)[0]
    if ceiling is not None:
        planes = np.minimum(planes, np.float32(ceiling))
    return channels.are_separate(planes, source.hints.microscope)


def _has_noisy_alpha(excerpt: Excerpt) -> bool:
    if excerpt.source.alpha is None or excerpt.samples.shape[2] < 16:
        return False
    lines = excerpt.samples[:, :: excerpt.samples.shape[1] // 64 + 1, :, excerpt.source.alpha]
    steps = np.sign(np.diff(lines.astype(float), axis=2))
    # Noise turns back at 2 steps in 3, and a single photon at 1 in 2. An outline hardly ever does.
    turns = np.mean(steps[..., 1:] * steps[..., :-1] < 0)
    return bool(turns > max(0.25 * np.mean(steps != 0), 0.005))


def traits_of(excerpt: Excerpt, settings: Settings) -> Traits:
    needs_ceiling = settings.noise.sigma is None or len(excerpt.planes) > 1
    is_deep = excerpt.source.dtype.itemsize > 1
    ceiling = outliers.ceiling(excerpt.planes) if needs_ceiling and is_deep else None
    is_separate, has_mosaic, is_zeroed = concurrently(
        excerpt.threads if excerpt.planes.size > WORTH_THREADS else 1,
        lambda: _is_separate(excerpt, settings, ceiling),
        lambda: is_mosaic(excerpt, settings.content.mosaic),
        lambda: has_zeroed_background(zeros_of(excerpt.samples, excerpt.source)),
    )
    return Traits(has_mosaic, is_separate, is_zeroed, _has_noisy_alpha(excerpt), ceiling)
