"""Holds every decision about a cube. The code that makes them loads only when there is one."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from nlm_cli.engine.analyse.cubes import Cube
from nlm_cli.engine.analyse.runs import Run
from nlm_cli.noise.estimate.choice import Estimate
from nlm_cli.noise.model import NoiseModel

if TYPE_CHECKING:
    from nlm_cli.noise.bands.removing import BandNoise

NO_NOISE = NoiseModel.white(0)


@dataclass(frozen=True, kw_only=True)
class CubeRun(Run):
    """Its `estimate` is that of the median band. Channels are counted without any alpha."""

    cube: Cube
    models: list[NoiseModel | None]  # by channel, in the image's units; None if it is too flat
    live: list[int]  # the channels that are filtered
    copies: dict[int, int]  # for each channel that equals a live one, that one
    noise: "BandNoise | None"  # of the live channels, on the 0-255 scale

    @property
    def is_copy(self) -> bool:
        return self.is_unfiltered and not any(s.is_corrected for s in self.cube.sources.values())

    def models_of(self, band: int) -> list[NoiseModel | None]:
        count = self.cube.first.colour_count
        return self.models[band * count : (band + 1) * count]

    def estimate_of(self, band: int) -> Estimate:
        """Gives that of one band's frames."""
        if len(own := self.models_of(band)) == 1 or not any(own):
            return Estimate(own[0])
        joined = NoiseModel.of_parts([model or NO_NOISE for model in own])
        return Estimate(replace(joined, dtype=self.source.dtype.name))
