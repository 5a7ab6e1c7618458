"""Measures a frame's noise by tile and by band with a small network, which sees all its planes."""

from collections.abc import Mapping, Sequence

import numpy as np

from nlm_cli.kernels.cells import convolved
from nlm_cli.kernels.runtime import Planes
from nlm_cli.kernels.stacks import BANDS, BandNoise
from nlm_cli.kernels.weights import weights_in
from nlm_cli.motion.aligning import Steps
from nlm_cli.noise.footage.features import (
    BRIGHTNESS,
    BRIGHTNESS_UNIT,
    TILE,
    features_of,
    tiles_of,
    without_colour,
)

SPACINGS = (1, 2, 3)  # of the taps, in tiles
LEAST_VARIANCE, MOST_LOG_VARIANCE = 1e-4, 12.0
LEAST_GATE = 0.01


def shipped_weights() -> Mapping[str, Planes]:
    return weights_in(__package__)


def _layer(name: str, planes: Planes, spacing: int = 1, rectified: bool = True) -> Planes:
    taps, biases = (shipped_weights()[f"{name}.{part}"] for part in ("weight", "bias"))
    return convolved(planes[:, None], taps, biases, spacing, rectified)[:, 0]


def _sigmoid(values: Planes) -> Planes:
    return 1 / (1 + np.exp(-np.maximum(values, -30)))


def _of_the_whole(tiles: Planes) -> Planes:
    """Sums up the tiles that each gate lets through, so that calm places speak for busy ones."""
    gates = _sigmoid(_layer("gates", tiles, rectified=False)).reshape(-1, tiles[0].size)
    shares = gates.mean(axis=1)
    means = np.einsum("gct,gt->gc", tiles.reshape(len(gates), -1, tiles[0].size), gates)
    means /= tiles[0].size * (shares[:, None] + LEAST_GATE)
    return _layer("whole", np.append(means, shares)[:, None, None], rectified=False)


def network_outputs(features: Sequence[Planes]) -> Planes:
    """Gives the axes (plane, log variance or log odds of its being fresh, band, row, column)."""
    luma, *chroma = features
    chroma = chroma or [without_colour((luma.shape[1], luma.shape[2]))] * 2
    own = np.concatenate([_layer("luma", luma), *(_layer("chroma", each) for each in chroma)])
    tiles = _layer("tile", own)
    for number, spacing in enumerate(SPACINGS):
        both = np.concatenate([tiles, _layer(f"around{number}", tiles, spacing)])
        tiles += _layer(f"mix{number}", both, rectified=False)
        if number == 0:
            tiles += _of_the_whole(tiles)
        np.maximum(tiles, 0, out=tiles)
    outputs = _layer("noise", _layer("last", np.concatenate([tiles, own])), rectified=False)
    return outputs.reshape(3, 2, BANDS, *luma.shape[1:])[: len(features)]


def measure_noise(
    stacks: Sequence[Planes], steps: Sequence[Steps]
) -> tuple[list[BandNoise], list[Planes]]:
    """Takes the stacks of luma, or of luma and both planes of chroma, on the 0-255 scale.

    It gives each plane's noise, and the mean of each of its tiles.
    """
    tiles = tiles_of(stacks[0].shape)
    features = [features_of(*each, tiles) for each in zip(stacks, steps, strict=True)]
    outputs = network_outputs(features)
    total = np.exp(np.minimum(outputs[:, 0], MOST_LOG_VARIANCE))
    fresh = total * _sigmoid(outputs[:, 1])
    variances = np.stack([fresh + LEAST_VARIANCE, total - fresh], axis=1)
    sizes = [(TILE // down, TILE // across) for down, across in steps]
    means = [each[BRIGHTNESS] * BRIGHTNESS_UNIT for each in features]
    return list(map(BandNoise, variances, sizes)), means


def steadied(noises: Sequence[BandNoise]) -> BandNoise:
    """Raises a frame's noise, which comes first, to the median over the frames around.

    An encoder leaves little evidence in some frames. The median ignores what lies beyond a cut.
    """
    # A few minima and maxima sort them much faster than NumPy does along a short axis.
    ordered = [each.variances for each in noises]
    for settled in range(len(ordered) // 2 + 1):
        for n in range(len(ordered) - 1 - settled):
            ordered[n : n + 2] = np.minimum(*ordered[n : n + 2]), np.maximum(*ordered[n : n + 2])
    median = ordered[(len(ordered) - 1) // 2]
    return noises[0]._replace(variances=np.maximum(noises[0].variances, median))
