"""Measures the noise at each place with a small convolutional network, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nlm_cli.kernels.cells import convolved
from nlm_cli.kernels.colour import to_opponent, to_rgb
from nlm_cli.kernels.neighbourhoods import Mask, box_means
from nlm_cli.kernels.planes import enlarged, halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.kernels.weights import weights_in
from nlm_cli.noise.estimate.cell_features import (
    BLANK,
    OF_EQUAL,
    CellFeatures,
    cell_features,
    cell_shares,
)
from nlm_cli.noise.model import MAX_SCALES

QUANTILES = (0.08, 0.3, 0.5, 0.95)
MEDIAN = QUANTILES.index(0.5)
LEVEL_SCALES = 3  # A level is the deviation of brightness's noise on so many of the finest scales.
LEVEL_FLOOR = 0.02  # of a tile's reference; the network adds it, so that no noise has a logarithm
LEAST_UNCLIPPED = 0.25  # of a cell
MOSTLY_EQUAL, MOST_LEVELS = (0.66, 0.74), (1e15, 8.0)  # shares of the steps; on the 0-255 scale
SPACINGS = (1, 2, 2)  # of the taps, in tiles


@dataclass(frozen=True)
class Local:
    """Each field ends in the axes (z, row, column), by cell or by tile."""

    levels: Planes  # by quantile and cell
    means: Planes  # by channel and cell
    detail: Planes  # by cell: the deviation of the finest detail, be it noise or picture
    shapes: Planes  # by scale, channel and tile: log deviations for a level of 1
    tone_curved: Planes  # by tile: the log odds that the noise arose before a tone curve

    @property
    def is_varied(self) -> Mask:
        return np.square(self.detail) > BLANK


def shipped_weights() -> Mapping[str, Planes]:
    return weights_in(__package__)


def _as_tiles(cells: Planes) -> Planes:
    count, depth, rows, columns = cells.shape
    split = cells.reshape(count, depth, rows // 2, 2, columns // 2, 2)
    return split.transpose(0, 3, 5, 1, 2, 4).reshape(4 * count, depth, rows // 2, columns // 2)


def _add_to_cells(cells: Planes, tiles: Planes) -> None:
    for number, (down, across) in enumerate(np.ndindex(2, 2)):
        cells[..., down::2, across::2] += tiles[number::4]


def network_outputs(features: CellFeatures, threads: int) -> tuple[Planes, Planes]:
    """Looks around on the grid of tiles, and then places what it found by the cells."""
    weights = shipped_weights()

    def layer(name: str, planes: Planes, spacing: int = 1, rectified: bool = True) -> Planes:
        taps, biases = weights[f"{name}.weight"], weights[f"{name}.bias"]
        return convolved(planes, taps, biases, spacing, rectified, threads)

    cells = layer("cell", features.of_cells)
    tiles = layer("narrow", layer("tile", np.concatenate([_as_tiles(cells), features.of_tiles])))
    for number, spacing in enumerate(SPACINGS):
        both = np.concatenate([tiles, layer(f"around{number}", tiles, spacing)])
        tiles += layer(f"mix{number}", both, rectified=False)
        np.maximum(tiles, 0, out=tiles)
    cells = layer("beside", cells, rectified=False)
    _add_to_cells(cells, layer("spread", tiles, rectified=False))
    levels = layer("level", np.maximum(cells, 0), rectified=False)
    of_tiles = layer("tile_level", tiles, rectified=False)
    levels += enlarged(of_tiles, 2, levels.shape)
    return levels, layer("shape", tiles, rectified=False)


def _for_clipping(planes: Planes, grid: tuple[int, ...]) -> Planes:
    """Gives a factor on each cell's level. Pixels at black or white have lost their noise, and the
    filter must meet that of the others."""
    white = 255 * len(planes) ** 0.5
    is_clipped = np.abs(np.abs(planes[:1, :, ::2, ::2] - white / 2) - white / 2) < 1e-4
    unclipped = cell_shares(~is_clipped, grid)
    return np.reciprocal(np.sqrt(unclipped.clip(LEAST_UNCLIPPED)))


def _most_in_drawings(features: CellFeatures) -> Planes:
    """Where most neighbours are equal, as in a code or a mask, the steps are no strong noise."""
    equal = features.of_cells[OF_EQUAL]
    share = np.maximum(equal, np.maximum(box_means(equal, 1), box_means(equal, 3)))
    return np.exp(np.interp(share, MOSTLY_EQUAL, np.log(MOST_LEVELS))).astype(np.float32)


def _of_mixed(planes: Planes, threads: int) -> Local:
    """Takes one channel, or brightness and two colour differences."""
    features = cell_features(planes, threads)
    logs, of_tiles = network_outputs(features, threads)
    for number in range(1, len(logs)):
        np.maximum(logs[number], logs[number - 1], out=logs[number])
    detail = enlarged(np.sqrt(features.reference), 2, logs.shape)
    levels = detail * np.sqrt(np.maximum(np.exp(2 * np.minimum(logs, 10)) - LEVEL_FLOOR**2, 0))
    levels *= _for_clipping(planes, levels.shape)
    allowed = np.minimum(_most_in_drawings(features) / (levels[MEDIAN] + 1e-12), 1)
    levels *= allowed
    levels[0] *= allowed  # The limit is no measurement, and must not pass for a sure one.
    shapes = of_tiles[:-1].reshape(MAX_SCALES, 3, *of_tiles.shape[1:])[:, : len(planes)]
    means = to_rgb(features.means) if len(planes) > 1 else features.means
    return Local(levels, means, detail[0], shapes, of_tiles[-1])


def measure_locally(planes: Planes, rgb: bool, threads: int = 1) -> Local:
    """Measures RGB as opponent colours, and other channels one by one."""
    if rgb or len(planes) == 1:
        return _of_mixed(to_opponent(planes, threads) if rgb else planes, threads)
    channels = [_of_mixed(plane[None], threads) for plane in planes]
    levels = np.sqrt(np.mean([np.square(each.levels) for each in channels], axis=0))
    detail = np.sqrt(np.mean([np.square(each.detail) for each in channels], axis=0))
    shares = (halve(each.levels[MEDIAN]) / (halve(levels[MEDIAN]) + 1e-20) for each in channels)
    shapes = [each.shapes + np.log(s + 1e-4) for each, s in zip(channels, shares, strict=True)]
    means = np.concatenate([each.means for each in channels])
    return Local(levels, means, detail, np.concatenate(shapes, axis=1), channels[0].tone_curved)
