"""Cleans a frame with the frames that were moved onto it, in passes from coarse to fine."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlm_cli.kernels.motion import CELL
from nlm_cli.kernels.planes import double, doubled, halve, local_means
from nlm_cli.kernels.runtime import Planes
from nlm_cli.kernels.stacks import BANDS, WEIGHT_SHAPES, BandNoise, merge_stack
from nlm_cli.kernels.weights import weights_in

PASSES = "coarse", "first", "second"
# Any run of 2, 4 or 8 of these spreads evenly. A codec's own grid, whose seams stay, comes late.
_EIGHT = [(1, 3), (5, 7), (3, 1), (7, 5), (2, 6), (6, 2), (0, 0), (4, 4)]
SHIFTS = _EIGHT + [(down, (across + 4) % 8) for down, across in _EIGHT]
PILOT_SHIFTS = SHIFTS[4:] + SHIFTS[:4]
REDUCTION = 4  # of the coarse pass
BLUR_REACH = 2  # of the coarse pass's own pilot
VARIANCE_LIMITS = 1e-12, 1e18  # float32 must hold their ratios to the picture's energies


class Effort(NamedTuple):
    pilot_grids: int
    grids: int
    passes: int


@functools.cache
def shipped_weights() -> Mapping[str, Planes]:
    """Gives each pass's weights in one row, as the kernel takes them."""
    stored = weights_in(__package__)
    return {
        name: np.concatenate([stored[f"{name}.{part}"].ravel() for part in WEIGHT_SHAPES])
        for name in PASSES
    }


def _reduced(noise: BandNoise) -> BandNoise:
    """Averaging leaves only the lowest band's noise, which is about even in what remains."""
    variances = (noise.variances[:, :1] / np.float32(REDUCTION**2)).repeat(BANDS, axis=1)
    return BandNoise(variances, (noise.tile[0] // REDUCTION, noise.tile[1] // REDUCTION))


def white_noise(variances: np.ndarray) -> BandNoise:
    """Takes one variance for each 8x8 pixels, or a single one. All of it is fresh."""
    bands = np.zeros((2, BANDS, *variances.shape), np.float32)
    bands[0] = np.clip(variances, *VARIANCE_LIMITS)
    return BandNoise(bands, (CELL, CELL))


def merged(
    stack: Planes, distances: Sequence[int], noise: BandNoise, is_colour: bool, effort: Effort
) -> Planes:
    """Each pass takes the result of the one before as its pilot."""

    def run(name: str, stack: Planes, pilot: Planes, noise: BandNoise) -> Planes:
        shifts = SHIFTS[: effort.grids] if name == "second" else PILOT_SHIFTS[: effort.pilot_grids]
        weights = shipped_weights()[name]
        return merge_stack(stack, distances, pilot, noise, weights, shifts, is_colour)

    small = halve(halve(stack))
    coarse = run("coarse", small, local_means(small[0], BLUR_REACH), _reduced(noise))
    result = run("first", stack, double(doubled(coarse), stack.shape), noise)
    for _ in range(effort.passes):
        result = run("second", stack, result, noise)
    return result
