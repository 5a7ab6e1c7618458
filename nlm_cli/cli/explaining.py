"""Puts a noise model into plain words."""

import math
import textwrap
from collections.abc import Iterator, Sequence

from nlm_cli.cli.console import worded
from nlm_cli.core.notes import Note
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.whole_noise import WholeNoise
from nlm_cli.noise.model import NoiseModel

WIDTH = 88
# By the deviation on the 0-255 scale.
STRENGTHS = (1, "very faint"), (3, "faint"), (10, "moderate"), (25, "strong")
OPPONENTS = "brightness", "red against blue", "green against magenta"


def _listed(numbers: Sequence[float]) -> str:
    return ", ".join(f"{number:.4g}" for number in numbers)


def _how_much(model: NoiseModel, levels: Levels) -> str:
    word = next((w for most, w in STRENGTHS if model.sigma * levels.gain < most), "very strong")
    return (
        f"The noise is {word}: a pixel is typically off by {model.sigma:.4g}, which is "
        f"{model.sigma / levels.range:.2%} of the data range, {levels.range:g}."
    )


def _which_kind(model: NoiseModel) -> Iterator[str]:
    if model.kind == "poisson":
        yield (
            f"It is photon noise, which grows with the light. One photon adds "
            f"{_listed(model.gain)} to a value, and the noise would "
            f"vanish at {_listed(model.origin)}."
        )
    elif model.kind == "multiplicative":
        share = ", ".join(f"{gain:.1%}" for gain in model.gain)
        yield f"It is speckle, which grows in step with the signal: about {share} of it."
    elif model.kind == "rician":
        yield "It is Rician, as in magnitude MRI, and makes dark areas look brighter than they are."
    elif len(model.scales) > 1:
        by_size = (
            f"{math.hypot(*scale) / len(scale) ** 0.5:.3g} at {2**n}"
            for n, scale in enumerate(model.scales)
        )
        yield (
            "It comes in grains larger than a pixel, as after a camera's processing or resampling. "
            f"By the grains' width in pixels, its strength is {', '.join(by_size)}."
        )
    else:
        yield "It is white: each pixel's error is independent of its neighbours'."
    if model.scales and model.channels > 1:
        names = OPPONENTS if model.opponent else [f"channel {n + 1}" for n in range(model.channels)]
        sigmas = (
            f"{sigma:.3g} in {name}" for sigma, name in zip(model.scales[0], names, strict=True)
        )
        yield f"In the finest detail it is {', '.join(sigmas)}."
    if model.factor:
        points = list(zip(model.factor, model.brightness, strict=True))
        (least, calm), (most, loud) = min(points), max(points)
        yield (
            f"It depends on the brightness: {least:.2f} times the typical level near the value "
            f"{calm:.4g}, and {most:.2f} times near {loud:.4g}."
        )
    if model.by_place:
        yield "It is stronger in some places than in others; --plot or --map shows where."


def _sentences(model: NoiseModel, levels: Levels, doubt: Note | None) -> Iterator[str]:
    yield _how_much(model, levels)
    if model.parts:
        yield "Its channels look like separate measurements, so each is denoised by itself."
    for number, part in enumerate(model.parts, 1):
        yield f"In channel {number} it is {part.sigma:.3g}. " + " ".join(_which_kind(part))
    yield from () if model.parts else _which_kind(model)
    yield f"Note: {worded(doubt)}." if doubt else "'nlm denoise' needs no option to remove it."


def wrapped(noise: WholeNoise, chroma: WholeNoise | None = None) -> Iterator[str]:
    """With a video's `chroma`, the `noise` is that of its luma."""
    *sentences, advice = _sentences(noise.model, noise.levels, noise.doubt)
    if chroma:
        share = chroma.model.sigma / chroma.levels.range
        sentences.append(
            f"That is luma. A sample of chroma is typically off by {chroma.model.sigma:.4g}, which "
            f"is {share:.2%} of the range."
        )
    for sentence in *sentences, advice:
        yield from textwrap.wrap(
            sentence, WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
