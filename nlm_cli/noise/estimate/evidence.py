"""What can tell about an image's noise: what its file says, and which of its blocks count.

Padding, clipping and drawings cannot tell.
"""

import copy

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.neighbourhoods import Mask
from nlm_cli.noise.estimate.blocks import SIDE, Grid
from nlm_cli.pyramid import enlarged, halve
from nlm_cli.source import NO_HINTS, Hints

FEWEST_BLOCKS = 16
MOSTLY_EQUAL = 0.6  # of neighbouring pixels; rounded noise of sigma 0.5 stays below this
CLIPPED = 0.1  # of a block's pixels
BLOWN, NEARLY_WHITE = 0.9, 0.7  # of 4x4 pixels, that are clipped and have all channels this bright


class Evidence:
    """`planes` are on the 0-255 scale, where `zero` stands for no signal, and `step` is what the
    values were rounded to. `missing` marks the holes, and also those that have stand-ins."""

    def __init__(
        self,
        planes: Planes,
        rgb: bool,
        holes: Mask | None = None,
        zero: float = 0.0,
        hints: Hints = NO_HINTS,
        step: float = 0.0,
        missing: Mask | None = None,
    ) -> None:
        self.planes, self.rgb, self.holes, self.zero, self.hints = planes, rgb, holes, zero, hints
        self.step = step
        self.as_measured = np.ones(planes.shape[1:], bool) if missing is None else ~missing
        self.equal = np.zeros(planes.shape[1:], bool)
        self.equal[..., 1:] = (planes[..., 1:] == planes[..., :-1]).all(axis=0)
        self.darkest, self.brightest = np.zeros((2, *planes.shape[1:]), bool)
        for plane in planes:
            low, high = plane.min(), plane.max()
            if low < high:
                self.darkest |= plane == low
                self.brightest |= plane == high

    def channel(self, number: int) -> "Evidence":
        return Evidence(self.planes[number : number + 1], False, self.holes, self.zero, self.hints)

    def halved(self) -> "Evidence":
        holes = self.holes
        if holes is not None:
            holes = halve(holes[None].astype(np.float32))[0] > 0
        return Evidence(halve(self.planes), self.rgb, holes, self.zero)

    def without_highlights(self) -> "Evidence":
        """A sensor that is full has no noise. Its colour need not be white, nor quite even."""
        lowest = self.planes.min(axis=0, keepdims=True)
        marked = (self.brightest & (lowest > NEARLY_WHITE * self.planes.max())).astype(np.float32)
        blown = enlarged(halve(halve(marked)), 4, marked.shape)[0] > BLOWN
        if not blown.any():
            return self
        rest = copy.copy(self)
        rest.holes = blown if self.holes is None else blown | self.holes
        return rest if rest.suffices() else self

    def whole(self) -> Mask:
        """Which of `Blocks.of(planes)` have no hole."""
        holes = np.zeros_like(self.equal) if self.holes is None else self.holes
        return Grid.for_laws(holes.shape).shares(holes) == 0

    def usable(self, counting_photons: bool = False) -> Mask:
        """One flag for each of `Blocks.of(planes)`.

        When counting photons, many pixels at the lowest value are no sign of clipping.
        """
        if min(self.equal.shape[-2:]) < SIDE:
            return np.zeros(0, bool)
        shares = Grid.for_laws(self.equal.shape).shares
        equal = shares(self.equal)
        flat = equal > MOSTLY_EQUAL
        textured = ~flat if self.holes is None else ~flat & self.whole()
        extreme = self.brightest if counting_photons else self.brightest | self.darkest
        unclipped = textured & (shares(extreme) <= CLIPPED)
        # Few photons, or very strong noise, reach the limits everywhere. Print does so too, but
        # it also has blank paper.
        if unclipped.sum() < 0.05 * textured.sum() and np.mean(equal == 1) < 0.05:
            return textured
        return unclipped

    def suffices(self, counting_photons: bool = False) -> bool:
        usable = self.usable(counting_photons)
        return bool(usable.sum() >= max(FEWEST_BLOCKS, 0.01 * len(usable)))
