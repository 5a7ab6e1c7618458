"""Describes a plane's stack by tiles of 16x16 pixels of luma, for the network."""

import numpy as np

from nlm_cli.kernels import stacks
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.kernels.stacks import BAND_SIZES, BANDS, block_changes
from nlm_cli.motion.aligning import Steps

TILE = 16
FLOOR = 0.02  # It is added to each energy, and is a quarter of what rounding to 8 bits adds.
SETS = 7  # of the features, each with one for every band
FEATURES = SETS * BANDS
BRIGHTNESS, BRIGHTNESS_UNIT = BANDS, 255 / 8  # the feature that is no logarithm, but a tile's mean


def tiles_of(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[-2] // TILE), -(-shape[-1] // TILE)


def by_tile(blocks: Planes, steps: Steps, tiles: tuple[int, int]) -> Planes:
    """Gives each tile the mean of the 8x8 blocks that it covers in a subsampled plane."""
    if steps == (1, 1):
        return halve(blocks)
    for axis, step, count in zip((-2, -1), steps, tiles, strict=True):
        if step != 2:
            first, last = ((2 * np.arange(count) + n) // step for n in range(2))
            blocks = (
                blocks.take(first, axis, mode="clip") + blocks.take(last, axis, mode="clip")
            ) / 2
    return blocks


def features_of(stack: Planes, steps: Steps, tiles: tuple[int, int]) -> Planes:
    """Gives log energies, in which earlier and later frames count alike."""
    means = by_tile(block_changes(stack), steps, tiles) / BAND_SIZES[:, None, None]
    first, second, third, fourth = means[stacks.TO_EACH]
    found = np.empty((SETS, *means.shape[1:]), np.float32)
    found[:3] = means[[stacks.OWN, stacks.OTHERS, stacks.TO_OTHERS]]
    np.square(means[stacks.SIZE_TO_OTHERS], out=found[3])
    np.minimum(first, second, out=found[4])
    np.maximum(first, second, out=found[5])
    np.minimum(third, fourth, out=found[6])
    found += FLOOR
    np.log(found, out=found)
    # Noise goes by the brightness itself, and a logarithm would blur where highlights clip.
    features = found.reshape(FEATURES, *tiles)
    features[BRIGHTNESS] = np.sqrt(means[stacks.OTHERS, 0]) / (8 * BRIGHTNESS_UNIT)
    return features


def without_colour(tiles: tuple[int, int]) -> Planes:
    """Gives the features of neutral chroma, since grey is often stored with that."""
    neutral = features_of(np.full((1, TILE, TILE), 128, np.float32), (1, 1), (1, 1))
    return np.tile(neutral, (1, *tiles))
