"""Finds motion from coarse to fine: each cell tries its neighbours' vectors, and then takes a step
of Lucas and Kanade's. Nothing here needs to know the noise."""

import numpy as np

from nlm_cli.kernels.motion import CELL, fit_of, grid_of
from nlm_cli.kernels.planes import box_summed, halve
from nlm_cli.kernels.runtime import Planes

Pyramid = list[Planes]  # a frame at half its size, and then each half of the one before
SMALLEST_SIDE = 12
INERTIA = 1.05  # A cell keeps its vector unless another fits better by this factor.
OWN_WEIGHT = 3.0  # of a cell's row and column, among the 3x3 cells that decide for it
LEAST_COST = 0.01  # A drawing can fit exactly.
DAMPING, DAMPING_SHARE = 4.0, 1e-3  # They keep a step finite in flat areas, and along edges.
LONGEST_STEP = 1.0  # in pixels; the slopes say nothing of what lies farther
LOOK = 2  # in cells; nearer ones had the same vector on the coarser level
JUMPS = np.array([(0, 2), (0, -2), (2, 0), (-2, 0)], np.float32)[..., None, None]


def pyramid_of(frame: Planes) -> Pyramid:
    levels = [halve(frame)]
    while min(levels[-1].shape) >= 2 * SMALLEST_SIDE:
        levels.append(halve(levels[-1]))
    return levels


def _around(values: Planes) -> Planes:
    return box_summed(values, 1, repeats_edge=True, centre=OWN_WEIGHT)


def _stepped(field: Planes, structure: Planes, cost: Planes, pull: Planes) -> Planes:
    """Gives the vectors that fit best nearby. A cell that fits badly has little say."""
    (down, both, across), (y, x) = structure, field
    terms = [down, both, across, down * y + both * x - pull[0], both * y + across * x - pull[1]]
    down, both, across, to_y, to_x = _around(np.stack(terms) * (CELL**2 / (cost + LEAST_COST)))
    to_y, to_x = to_y - down * y - both * x, to_x - both * y - across * x
    damping = DAMPING + DAMPING_SHARE * (down + across)
    down, across = down + damping, across + damping
    step = np.stack([across * to_y - both * to_x, down * to_x - both * to_y])
    return field + (step / (down * across - both * both)).clip(-LONGEST_STEP, LONGEST_STEP)


def improved(frame: Planes, other: Planes, field: Planes, guesses: list[Planes]) -> Planes:
    """Picks for each cell among its vector, the other guesses and no motion, and improves that."""
    fields = np.stack([field, *guesses, np.zeros_like(field)])
    fit = fit_of(frame, other, fields)
    costs = _around(fit.costs)
    costs[0] /= INERTIA
    field, pull, cost, least = fields[0], fit.pulls[0], fit.costs[0], costs[0]
    for number in range(1, len(fields)):
        is_better = costs[number] < least
        np.minimum(least, costs[number], out=least)
        for chosen, each in (field, fields), (pull, fit.pulls), (cost, fit.costs):
            np.copyto(chosen, each[number], where=is_better)
    return _stepped(field, fit.structure, cost, pull)


def neighbours_of(field: Planes) -> list[Planes]:
    """Gives the vectors that the cells on each side have, which mend the outlines of things."""
    shifted = []
    for axis in 1, 2:
        places = np.arange(field.shape[axis])
        shifted += [field.take(places + by, axis, mode="clip") for by in (-LOOK, LOOK)]
    return shifted


def _finer(field: Planes, grid: tuple[int, int]) -> Planes:
    return (2 * field).repeat(2, axis=2).repeat(2, axis=1)[:, : grid[0], : grid[1]]


def rough_motion(frame: Pyramid, other: Pyramid, shape: tuple[int, ...]) -> Planes:
    """Gives the motion between two frames of this `shape`, as far as their pyramids show it."""
    field = np.zeros((2, *grid_of(frame[-1].shape)), np.float32)
    for level in reversed(range(len(frame))):
        guesses = neighbours_of(field) + (list(field + JUMPS) if level else [])
        field = improved(frame[level], other[level], field, guesses)
        field = _finer(field, grid_of(frame[level - 1].shape if level else shape))
    return field


def chained(first: Planes, second: Planes) -> Planes:
    """Gives the motion of one step after another."""
    rows, columns = first.shape[1:]
    down, across = np.rint(first / CELL).astype(np.intp)
    down = (down + np.arange(rows)[:, None]).clip(0, rows - 1)
    across = (across + np.arange(columns)).clip(0, columns - 1)
    return first + second.reshape(2, -1).take(down * columns + across, axis=1)
