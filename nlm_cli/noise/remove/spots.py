"""Gives small spots, such as beads and stars, their brightness, colour and place back.

A filter shaves a spot's peak, and takes its faint skirt for noise. So around each spot that the
result still shows, the smooth part of what was removed goes back in. All of this works on cells of
2x2 pixels.
"""

from dataclasses import dataclass

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.neighbourhoods import Mask, box_means, grown
from nlm_cli.noise.model import Values
from nlm_cli.pyramid import double, halve

SPOT_REACH = 12  # in pixels
RING = [(y, x) for y in (0, 2, 4) for x in (0, 2, 4) if (y, x) != (2, 2)]
# A spot lies above or below all of that ring: by this many noise deviations, and by this many
# times the ring's own spread.
FAINT, BRIGHT = (2.5, 0.7), (6.0, 2.0)


def _around(spots: Mask, reach: int, together: bool) -> Planes:
    spots = np.logical_or.reduce(spots, keepdims=True) if together else spots
    return box_means(grown(spots, reach).astype(np.float32), 1)


@dataclass(frozen=True)
class Spots:
    """How near each cell is to one, from 0 to 1. None where there is none at all."""

    skirts: Planes | None = None
    cores: Planes | None = None

    @classmethod
    def of(
        cls, result: Planes, deviation: Values | float, together: bool, skirts: bool = True
    ) -> "Spots":
        """With `together`, a spot in one channel counts in all."""
        cells = halve(result)
        height, width = cells.shape[2:]
        padded = np.pad(cells, [(0, 0), (0, 0), (2, 2), (2, 2)], "edge")
        first, *rest = (padded[..., y : y + height, x : x + width] for y, x in RING)
        highest, lowest = first.copy(), first.copy()
        for each in rest:
            np.maximum(highest, each, out=highest)
            np.minimum(lowest, each, out=lowest)
        contrast, spread = np.maximum(cells - highest, lowest - cells), highest - lowest
        faint, bright = (
            (contrast > noises * deviation) & (contrast > spreads * spread)
            for noises, spreads in (FAINT, BRIGHT)
        )
        return cls(
            _around(faint, 2, together) if skirts and faint.any() else None,
            _around(bright, 1, together) if bright.any() else None,
        )

    def restored(self, noisy: Planes, result: Planes) -> Planes:
        if self.skirts is None and self.cores is None:
            return result
        removed = halve(noisy - result)
        back = np.zeros_like(removed)
        if self.skirts is not None:
            back = self.skirts * (0.75 * box_means(removed, 1) + 0.25 * removed)
        if self.cores is not None:
            back += self.cores * (removed - back)
        return result + double(back, result.shape)
