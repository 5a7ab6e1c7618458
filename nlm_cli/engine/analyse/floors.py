"""Measures a page's noise quickly, to compare it with other pages and with a model."""

from dataclasses import dataclass

import numpy as np

from nlm_cli.core.source import Source
from nlm_cli.engine.analyse.holes import with_scattered_filled
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.traits import Excerpt
from nlm_cli.noise.estimate.blocks import Blocks
from nlm_cli.noise.estimate.curves import brightness_bins
from nlm_cli.noise.estimate.places import level_of
from nlm_cli.noise.expected import by_brightness, octaves_of
from nlm_cli.noise.model import NoiseModel, Values

FLOOR_PIXELS = 2**18
ALIKE = 0.3  # a difference in log variance; 16% in deviation
CALM_SHARE = 0.4
SCATTER = 10  # Over the root of its pixels, this is what a floor scatters by.
WHITE = 1.3  # the most energy that middle frequencies may have over the highest, in white noise


@dataclass(frozen=True)
class NoiseFloor:
    """Measures one page's noise quickly, as the finest detail in calm blocks by brightness."""

    brightness: Values
    log_energy: Values
    pixels: int
    is_white: bool = False  # The fine detail of its calm blocks is white noise.

    @classmethod
    def of(cls, source: Source, levels: Levels) -> "NoiseFloor":
        excerpt = Excerpt.of(source, levels, FLOOR_PIXELS)
        planes = excerpt.planes
        if excerpt.holes is not None:
            planes = with_scattered_filled(planes, excerpt.holes)[0]
        blocks = Blocks.of(planes)
        bands = blocks.mean, blocks.low, blocks.middle, blocks.high
        mean, low, middle, high = (each.mean(axis=0) for each in bands)
        varied = high > 1e-6 * np.quantile(high, 0.9)
        if not varied.any():
            return cls(np.zeros(1), np.full(1, -100.0), planes.size)
        mean, low, middle, high = (each[varied] for each in (mean, low, middle, high))
        points = []
        for members in brightness_bins(mean):
            calm = members[low[members] <= np.quantile(low[members], CALM_SHARE)]
            points.append(np.median([mean[calm], high[calm], middle[calm]], axis=1).tolist())
        brightness, finest, coarser = np.array(sorted(points)).T
        is_white = bool(np.median(coarser / finest) < WHITE)
        return cls(brightness, np.log(finest), planes.size, is_white)

    @property
    def _leeway(self) -> float:
        return ALIKE + SCATTER / float(np.sqrt(self.pixels))

    def confirms(self, model: NoiseModel) -> bool:
        """Tells whether the page shows just this noise, which is on the 0-255 scale."""
        parts = [part for part in model.parts or (model,) if part.sigma]
        if not (self.is_white and parts):
            return False
        values = self.brightness.astype(np.float32).reshape(1, 1, 1, -1)
        deviations = [level_of(octaves_of(p)) * by_brightness(p, values).ravel() for p in parts]
        expected = np.square(deviations).sum(axis=0) / max(len(model.parts), 1) + 1e-30
        return bool(abs(np.median(self.log_energy - np.log(expected))) < self._leeway)

    def distance(self, other: "NoiseFloor") -> float:
        """Compares at equal brightness, so a page that only bleached is near. Under 1 is alike."""
        low = max(self.brightness[0], other.brightness[0])
        high = min(self.brightness[-1], other.brightness[-1])
        points = np.concatenate([self.brightness, other.brightness]).clip(*sorted((low, high)))
        mine, theirs = (np.interp(points, t.brightness, t.log_energy) for t in (self, other))
        return float(abs(np.median(mine - theirs)) / self._leeway)
