"""A model describes an image's noise. `saved` holds its stored form."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nlm_cli.core.parameters import Spec

MAX_SCALES = 5
LATEST = 3  # version
KINDS = ("gaussian", "poisson", "multiplicative", "rician", "measured")
ANY_NUMBER = Spec("", low=-1e300)
Numbers = tuple[float, ...]
Values = NDArray[np.floating]


def total_deviation(scales: Values) -> float:
    """Gives one pixel's deviation over all channels. An octave holds 3/4 of a scale's variance."""
    return float(np.sqrt(np.mean(0.75 * np.square(scales).sum(axis=0) + 0.25 * scales[-1] ** 2)))


@dataclass(frozen=True)
class NoiseModel:
    """A tuple by channel may hold one value, which then serves every channel.

    kind            deviation at the value v
    gaussian        scales[0]
    poisson         sqrt(gain * (v - origin))
    multiplicative  gain * (v - origin)
    rician          sigma, in both parts of a complex signal whose magnitude is v - origin
    measured        scales[n] in the finest octave of the image halved n times, times the
                    factor that the curve (brightness, factor) gives for the channels' mean

    Version 2 adds `tone_curve` and `parts`. Version 3, which every estimate has, adds `frames` and
    `by_place`, and its results are checked. Each version's scales are removed with its own margins.
    """

    kind: str
    sigma: float  # the typical deviation of a sample; 0 means no noise
    scales: tuple[Numbers, ...] = ()
    opponent: bool = False  # `scales` is by brightness, red-blue and green-magenta
    gain: Numbers = ()
    origin: Numbers = ()
    brightness: Numbers = ()
    factor: Numbers = ()
    dtype: str | None = None  # of the file that it was measured on
    tone_curve: float = 0.0  # how far to take the noise as older than an sRGB curve, 0 to 1
    version: int = 1
    parts: tuple["NoiseModel", ...] = ()  # one model for each of several separate channels
    # Where a stack's frames differ in noise, each has a model. They serve that very stack alone.
    frames: tuple["NoiseModel", ...] = ()
    # The picture departs from this law in places, by a map that `estimate/places.py` draws from it.
    by_place: bool = False
    everywhere: float = 1.0  # the share of the law that holds where a place itself tells little
    slice_factor: float = 1.0  # In `frames`, a factor on the model that a volume shares.
    fingerprint: str = ""  # of the stack that `frames` and `by_place` are true of
    edited_by: float = 1.0  # the factor by which a user changed the saved sigma

    @classmethod
    def white(cls, sigma: float) -> "NoiseModel":
        return cls("gaussian", sigma, ((sigma,),))

    @classmethod
    def of_parts(cls, parts: list["NoiseModel"]) -> "NoiseModel":
        """Its kind is the noisiest part's, and its sigma is over those that have noise."""
        sigmas = np.array([part.sigma for part in parts])
        sigma = float(np.sqrt(np.square(sigmas).sum() / max(np.count_nonzero(sigmas), 1)))
        kind, version = parts[sigmas.argmax()].kind, max(2, *(part.version for part in parts))
        return cls(kind, sigma, version=version, parts=tuple(parts))

    @property
    def channels(self) -> int:
        return max(1, len(self.parts), len(self.gain), *map(len, self.scales))

    @property
    def is_white(self) -> bool:
        """White noise is independent from pixel to pixel, and the same at any brightness."""
        return len(self.scales) == 1 and not self.factor and not self.tone_curve

    @property
    def is_photographs(self) -> bool:
        return self.opponent and len(self.scales) > 1

    @property
    def has_map(self) -> bool:
        return self.by_place or any(part.by_place for part in self.parts)

    def law(self) -> "NoiseModel":
        """Gives what holds for other pictures of the same camera too."""
        parts = tuple(part.law() for part in self.parts)
        return replace(self, parts=parts, frames=(), by_place=False, everywhere=1.0, fingerprint="")

    def mapped(self) -> "NoiseModel":
        """Gives what is left to say once the map is drawn, which takes in the curve."""
        return replace(self, by_place=False, brightness=(), factor=())

    def of_channel(self, number: int) -> "NoiseModel":
        if self.parts:
            return self.parts[number]
        if self.channels == 1:
            return self
        one = slice(number, number + 1)
        scales = tuple(scale[one] for scale in self.scales)
        return replace(self, scales=scales, gain=self.gain[one], origin=self.origin[one])

    def in_units(self, times: float, plus: float) -> "NoiseModel":
        """Gives the same noise, after every value v became v * times + plus."""
        return replace(
            self,
            sigma=self.sigma * times,
            scales=tuple(tuple(sigma * times for sigma in scale) for scale in self.scales),
            gain=tuple(gain * (times if self.kind == "poisson" else 1) for gain in self.gain),
            origin=tuple(value * times + plus for value in self.origin),
            brightness=tuple(value * times + plus for value in self.brightness),
            parts=tuple(part.in_units(times, plus) for part in self.parts),
        )

    def scaled(self, times: float) -> "NoiseModel":
        """Gives one law of the same kind, whose deviation is so many times as large everywhere."""
        return replace(
            self,
            sigma=self.sigma * times,
            scales=tuple(tuple(sigma * times for sigma in scale) for scale in self.scales),
            gain=tuple(gain * times ** (2 if self.kind == "poisson" else 1) for gain in self.gain),
        )

    def edited(self, times: float) -> "NoiseModel":
        """Scales it as a user asked, which also holds for the maps that are drawn from it."""
        parts, frames = (tuple(m.edited(times) for m in each) for each in (self.parts, self.frames))
        edited_by = self.edited_by * times
        return replace(self.scaled(times), parts=parts, frames=frames, edited_by=edited_by)

    def summary(self) -> str:
        def listed(numbers: Numbers) -> str:
            return "/".join(f"{number:.3g}" for number in numbers)

        if self.parts:
            return "in separate channels, " + "; ".join(part.summary() for part in self.parts)
        traits = ["white"] if self.kind in ("gaussian", "measured") else [self.kind]
        if len(self.scales) > 1:
            traits = ["coarser than a pixel"]
        if self.scales and self.channels > 1:
            traits.append("unequal in the channels")
        if self.factor:
            traits.append("varying with brightness")
        if self.by_place:
            traits.append("varying by place")
        if self.tone_curve:
            traits.append("under a tone curve")
        if self.gain:
            traits.append(f"gain {listed(self.gain)}")
        return f"sigma {self.sigma:.4g} ({', '.join(traits)})"
