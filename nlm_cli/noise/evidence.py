"""Which blocks of an image can tell about its noise. Padding, clipping and drawings cannot."""

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.blocks import SIDE, Mask, Values, block_shares

FEWEST_BLOCKS = 16
MOSTLY_EQUAL = 0.6  # of neighbouring pixels; rounded noise of sigma 0.5 stays below this
CLIPPED = 0.1  # of a block's pixels


class Evidence:
    """Marks pixels once, and judges blocks at any scale."""

    def __init__(self, planes: Planes, holes: Mask | None) -> None:
        self.holes = holes
        self.equal = np.zeros(planes.shape[1:], bool)
        self.equal[..., 1:] = (planes[..., 1:] == planes[..., :-1]).all(axis=0)
        self.darkest, self.brightest = np.zeros((2, *planes.shape[1:]), bool)
        for plane in planes:
            low, high = plane.min(), plane.max()
            if low < high:
                self.darkest |= plane == low
                self.brightest |= plane == high

    def usable(self, halvings: int = 0, counting_photons: bool = False) -> Mask:
        """One flag for each block that `measure` finds in the image halved so many times.

        When counting photons, many pixels at the lowest value are no sign of clipping.
        """
        step = 2**halvings

        def shares(marks: Mask) -> Values:
            return block_shares(marks[..., ::step, ::step])

        if min(self.equal[..., ::step, ::step].shape[-2:]) < SIDE:
            return np.zeros(0, bool)
        equal = shares(self.equal)
        flat = equal > MOSTLY_EQUAL
        textured = ~flat if self.holes is None else ~flat & (shares(self.holes) == 0)
        extreme = self.brightest if counting_photons else self.brightest | self.darkest
        unclipped = textured & (shares(extreme) <= CLIPPED)
        # Few photons, or very strong noise, reach the limits everywhere. Print does so too, but
        # it also has blank paper.
        if unclipped.sum() < 0.05 * textured.sum() and np.mean(equal == 1) < 0.05:
            return textured
        return unclipped
