"""Takes cells from all over a cube, to measure its noise and its components in."""

from dataclasses import dataclass, replace

import numpy as np

from nlm_cli.core.source import ALL, Array, Source, spread
from nlm_cli.engine.analyse.cubes import Cube
from nlm_cli.engine.analyse.holes import (
    filled,
    find_holes,
    has_zeroed_background,
    union,
    with_zeroed_background,
    zeros_of,
)
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.outliers import far_out
from nlm_cli.kernels.neighbourhoods import wide_parts
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.bands.cells import cells_of
from nlm_cli.noise.estimate.blocks import SIDE

MOST_SAMPLES, MOST_CELLS = 2**23, 3000
FEWEST_SLICES = 8
PIECE = 2 * SIDE  # Pieces of this side show a zeroed background for what it is.
MOST_MISSING = 0.25  # of a cell, in wide holes; scattered ones borrow their noise
MOST_LACKING = 0.1  # of the bands, in a cell that is used
MOSTLY_KNOWN = 0.5  # of the cells; a band that is missing in more is left as it is


@dataclass(frozen=True)
class CubeSample:
    cells: Planes  # by cell, live band and pixel
    live: list[int]  # the channels that vary, and are no copies
    copies: dict[int, int]  # for each channel that equals an earlier one, that one
    has_zeroed_background: bool


def _sampled(cube: Cube) -> tuple[Array, Array | None]:
    """Gives whole slices, or pieces of them side by side, and their mask."""
    depth, height, width, bands = cube.shape
    pixels = min(MOST_SAMPLES // bands, MOST_CELLS * SIDE**2)
    slices = spread(depth, 1, max(pixels // (height * width), FEWEST_SLICES))
    share = min(pixels / len(slices) / (height * width), 1) ** 0.5
    tops, lefts = (spread(n, PIECE, round(share * n / PIECE)) for n in (height, width))
    is_whole = share == 1 or min(height, width) < PIECE
    columns = np.add.outer(lefts, np.arange(PIECE)).ravel()

    def pick(source: Source) -> Array:
        if is_whole:
            return source.whole()[0]
        return np.vstack([source.read(ALL, slice(y, y + PIECE))[0][:, columns] for y in tops])

    return replace(cube, grid=[cube.grid[z] for z in slices]).picked(pick, ALL)


def sample_of(cube: Cube, source: Source, levels: Levels) -> CubeSample:
    samples, inside = _sampled(cube)
    planes = levels.to_planes(samples[..., source.colours])
    holes = find_holes(planes, samples, source, inside)
    if is_zeroed := has_zeroed_background(zeros_of(samples, source)):
        holes = with_zeroed_background(holes, samples, source)
    known = planes if holes is None else np.where(holes, np.float32(np.nan), planes)
    holes = union(holes, far_out(known))

    def by_cell(values: Array) -> Array:
        return cells_of(values).reshape(-1, len(values), SIDE**2)

    is_known, usable = np.ones(len(planes), bool), ALL
    if holes is not None:
        holes = np.broadcast_to(holes, planes.shape)
        lacks = by_cell(wide_parts(holes, 1)).mean(axis=2) > MOST_MISSING
        counts = np.count_nonzero(~lacks, axis=0)
        is_known = counts > MOSTLY_KNOWN * counts.max()
        usable, planes = lacks[:, is_known].mean(axis=1) <= MOST_LACKING, filled(planes, holes)
    cells = by_cell(planes)[usable]
    firsts: dict[int, int] = {}
    varies = (cells != cells[..., :1]).any(axis=(0, 2)) & is_known
    twins = {
        b: firsts.setdefault(hash(cells[:, b].tobytes()), b)
        for b in np.flatnonzero(varies).tolist()
    }
    live, copies = list(firsts.values()), {b: first for b, first in twins.items() if b != first}
    return CubeSample(
        cells if len(live) == len(planes) else cells[:, live], live, copies, is_zeroed
    )
