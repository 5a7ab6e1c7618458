"""Decides all that the filter must know about one picture, volume or stretch of a sequence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.notes import Note
from nlm_cli.core.source import Source
from nlm_cli.engine.analyse.estimating import estimated
from nlm_cli.engine.analyse.impulses import Impulses, with_noise_lent
from nlm_cli.engine.analyse.levels import Levels, is_rescaled
from nlm_cli.engine.analyse.traits import PLAIN, Excerpt, Traits, traits_of
from nlm_cli.engine.rounding import ROUNDING_LOSES, Rounding
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.stripes.suggesting import STRIPES_SEEN, shows_stripes
from nlm_cli.kernels.bands import concurrently
from nlm_cli.noise.estimate.choice import Estimate, get_ready
from nlm_cli.noise.known import NoiseSettings
from nlm_cli.noise.model import NoiseModel
from nlm_cli.noise.remove.check import Tally

FAINT_SIGMA = 2.0  # on the 0-255 scale; only a sigma below it is worth checking against the picture
FAINT_MODEL = 0.3  # the same for a model, which is often faint; a slip by 255 times ends below it
FAR_BELOW = (
    10  # times; a slip between 0-1 and 0-255 is larger, and a wish for a light touch smaller
)


@dataclass(frozen=True)
class Run:
    """A run is the frames that are filtered as one, with every decision about them."""

    source: Source
    settings: Settings
    levels: Levels
    estimate: Estimate  # in the image's units
    traits: Traits = PLAIN
    dtype: np.dtype[Any] | None = None  # of the result, if not the source's
    impulses: Impulses | None = None  # that are mended as the source is read
    slice_factors: tuple[float, ...] = ()  # on the deviation, where the slices differ in noise
    is_striped: bool = False  # Stripes are seen, and were not asked to be removed.

    @cached_property
    def model(self) -> NoiseModel:
        return self.estimate.model or NoiseModel.white(0)

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.model)

    @cached_property
    def tally(self) -> Tally:
        return Tally()

    @property
    def is_unfiltered(self) -> bool:
        return self.model.sigma == 0 or self.settings.after_stripes().is_idle

    @property
    def is_copy(self) -> bool:
        return self.is_unfiltered and not self.source.is_corrected

    def notes(self) -> Iterator[Note]:
        if self.traits.mosaic and self.settings.content.mosaic == "auto":
            advice = "if it is none, give {--mosaic:none}"
            yield Note("mosaic", "it is taken for a colour mosaic", advice)
        if self.is_striped:
            yield STRIPES_SEEN
        if self.traits.noisy_alpha:
            text = "a channel is left alone as alpha, but looks like data"
            yield Note("noisy_alpha", text, "see {--alpha-is-data:True}")
        levels = self.levels.whole or self.levels
        if levels.overflows and is_rescaled(self.source, self.dtype):
            text = f"values outside 0 to {levels.range:g} were clipped"
            yield Note("clipped", text, "see {--data-range}")
        yield from self.tally.notes()
        if self.rounding.is_lossy:
            yield ROUNDING_LOSES


def _saved(model: NoiseModel, source: Source) -> NoiseModel:
    channels = source.colour_count
    both_float = str(model.dtype).startswith("float") and source.dtype.kind == "f"
    if model.dtype not in (None, source.dtype.name) and not both_float:
        raise NlmError(
            f"the noise model is for {model.dtype} samples and this is {source.dtype.name}"
        )
    if model.channels not in (1, channels):
        raise NlmError(f"the noise model has {model.channels} channels and this has {channels}")
    return model


def given_noise(source: Source, levels: Levels, known: NoiseSettings) -> NoiseModel:
    if known.model is not None:
        return _saved(known.model, source)
    if known.sigma_map is not None:
        if known.sigma_map.shape not in (source.shape[1:3], source.shape[:3]):
            sizes = (
                "x".join(map(str, s[::-1])) for s in (known.sigma_map.shape, source.shape[1:3])
            )
            raise NlmError("the sigma map is {} and the image {}; they must match".format(*sizes))
        return NoiseModel.white(float(np.sqrt(np.square(known.sigma_map, dtype=float).mean())))
    if known.gain is not None:
        origin = known.black_level - known.read_noise * known.read_noise / known.gain
        at_mid_grey = known.gain * max(levels.black + levels.range / 2 - origin, known.gain)
        return NoiseModel("poisson", at_mid_grey**0.5, gain=(known.gain,), origin=(origin,))
    assert known.sigma is not None
    sigma = known.sigma.in_units(levels.range)
    if known.kind == "multiplicative":
        return NoiseModel(known.kind, sigma, gain=(sigma / levels.range,), origin=(0.0,))
    if known.kind == "rician":
        return NoiseModel(known.kind, sigma, origin=(0.0,))
    return NoiseModel.white(sigma)


def _without_impulses(
    excerpt: Excerpt, traits: Traits, settings: Settings
) -> tuple[Excerpt, Traits, Impulses | None]:
    """Impulses mislead both the traits and the estimate."""
    source, levels = excerpt.source, excerpt.levels
    if (impulses := Impulses.of(source, levels, traits.mosaic)) is None:
        return excerpt, traits, None
    inside = source.mask.sample() if source.mask else None
    samples, stuck = impulses.mended(excerpt.samples, inside, source)
    planes = np.where(stuck, levels.to_planes(samples[..., source.colours]), excerpt.planes)
    mended = replace(excerpt, samples=samples, planes=planes)
    seen = traits_of(mended, settings)
    if seen.mosaic and not traits.mosaic:  # They hid it, and were mended from the wrong colours.
        return _without_impulses(excerpt, seen, settings)
    return replace(mended, planes=with_noise_lent(planes, stuck, excerpt.holes)), seen, impulses


def examine(
    source: Source,
    levels: Levels,
    settings: Settings,
    threads: int = 1,
    like: NoiseModel | None = None,
) -> Run:
    """Finds the source's traits, and its noise unless the settings give that.

    `like` is the noise of other pages of the same recording.
    """
    known = settings.noise
    given = None if known.is_estimated else given_noise(source, levels, known)
    if given is not None and given.sigma == 0:
        return Run(source, settings, levels, Estimate(given))
    look = partial(Excerpt.of, source, levels, threads=threads)
    # The first look decodes the picture.
    is_ready = given or threads == 1 or get_ready.cache_info().currsize
    excerpt = look() if is_ready else concurrently(threads, look, get_ready)[0]
    traits, impulses = traits_of(excerpt, settings), None
    if settings.content.hot_pixels == "remove":
        excerpt, traits, impulses = _without_impulses(excerpt, traits, settings)
    estimate = Estimate(given) if given else estimated(excerpt, traits, known.kind, like)
    if impulses and estimate.model is None:  # They were its only noise.
        estimate = Estimate(NoiseModel.white(0))
    is_striped = not source.corrections and shows_stripes(excerpt, traits)
    return Run(source, settings, levels, estimate, traits, impulses=impulses, is_striped=is_striped)


def doubt_about_units(source: Source, levels: Levels, known: NoiseSettings) -> list[Note]:
    """Warns of a sigma, a sigma map or a model that was probably meant for another scale."""
    if known.sigma and known.sigma.amount and not known.sigma.is_share:
        sigma, faint, advice = (
            known.sigma.amount,
            FAINT_SIGMA,
            "or give a share, as in {--sigma:8%}",
        )
    elif known.model or known.sigma_map is not None:
        sigma = (known.model or given_noise(source, levels, known)).sigma
        faint, advice = FAINT_MODEL, "check what the model or the map was made for"
    else:
        return []
    fault = "exceeds the data range" if sigma > levels.range else None
    if sigma * levels.gain < faint:
        seen = estimated(Excerpt.of(source, levels), PLAIN, "gaussian").model
        if seen and seen.sigma > FAR_BELOW * sigma:
            fault = f"is far below the noise seen, about {seen.sigma:.3g}"
    text = f"sigma {sigma:g} {fault}: sigma is in the image's own units (range {levels.range:g})"
    return [Note("units", text, advice)] if fault else []
