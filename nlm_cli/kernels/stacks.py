"""Kernels on the 8x8 DCT of a stack: a frame, and after it others that were moved onto it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlm_cli.kernels import _native
from nlm_cli.kernels.motion import grid_of
from nlm_cli.kernels.runtime import Planes, active_tier, require_shape

# A band is one group of the frequencies down, and one of those across.
GROUP_OF = np.array([0, 1, 1, 2, 2, 3, 3, 3])
BAND_OF = (4 * GROUP_OF[:, None] + GROUP_OF).ravel()
BANDS, BAND_SIZES = 16, np.bincount(BAND_OF).astype(np.float32)
# Where a block's statistics lie. All are sums of squares but the last, which is one of sizes.
OWN, TO_EACH = 0, slice(1, 5)  # the frame; its differences from the first four others
OTHERS, TO_OTHERS, SIZE_TO_OTHERS = 5, 6, 7  # the mean of those four; the difference from that
STATISTICS = 8

MOST_FRAMES = 13
# A zone is the bands whose higher frequency lies in one group.
ZONES, FRAME_WIDTH, BLOCK_WIDTH = 4, 12, 24
LAYERS = {  # outputs and inputs
    "shared": (FRAME_WIDTH, 3 * ZONES + 2),
    "frame": (FRAME_WIDTH, ZONES + 1),
    "trust": (2 * ZONES, FRAME_WIDTH),
    "block": (BLOCK_WIDTH, 4 * BANDS + ZONES + 3),
    "deep": (BLOCK_WIDTH, BLOCK_WIDTH),
    "gains": (2 * BANDS + 1, BLOCK_WIDTH),
}
WEIGHT_SHAPES = {
    f"{name}.{part}": shape
    for name, both in LAYERS.items()
    for part, shape in (("weight", both), ("bias", both[:1]))
} | {"slopes": (5, 64), "window": (8,)}
WEIGHT_COUNT = sum(map(math.prod, WEIGHT_SHAPES.values()))


class BandNoise(NamedTuple):
    """Noise by place and by band. What is fresh is new in each frame, and the rest lasts."""

    variances: Planes  # (fresh or lasting, band, row, column); no fresh one is 0
    tile: tuple[int, int]  # the pixels down and across that each holds for


def block_changes(stack: Planes) -> Planes:
    """Gives sums by (statistic, band, row, column). A short stack is gone round again."""
    if stack.ndim != 3 or not stack.size:
        raise ValueError(f"{stack.shape} is no shape of a stack")
    sums = np.empty((STATISTICS, BANDS, *grid_of(stack.shape)), np.float32)
    _native.describe_changes(active_tier(), stack, sums.reshape(-1))
    return sums


def merge_stack(
    stack: Planes,
    distances: Sequence[int],
    pilot: Planes,
    noise: BandNoise,
    weights: Planes,
    shifts: Sequence[tuple[int, int]],
    is_colour: bool,
) -> Planes:
    """Gives the first frame, cleaned on a grid of blocks for each of the `shifts`.

    `distances` tell how far each of the others lies from it, in frames.
    """
    require_shape((1 + len(distances), *pilot.shape), stack=stack)
    require_shape((2, BANDS, *noise.variances.shape[2:]), noise=noise.variances)
    require_shape((WEIGHT_COUNT,), weights=weights)
    grids = np.array(shifts, np.int32).reshape(-1, 2)
    if len(stack) > MOST_FRAMES or not grids.size or (grids >> 3).any() or min(noise.tile) < 1:
        raise ValueError(f"cannot merge {len(stack)} frames at {shifts}, by tiles of {noise.tile}")
    output, variances = np.empty(pilot.shape, np.float32), np.ascontiguousarray(noise.variances)
    planes = stack, np.ascontiguousarray(pilot), np.array([0, *distances], np.float32)
    _native.merge_stack(
        active_tier(), *planes, variances, noise.tile, weights, grids, is_colour, output
    )
    return output
