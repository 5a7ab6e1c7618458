"""Kernels on a field of vectors, which has the axes (down or across, row, column).

Each cell of 8x8 pixels has one vector, to where another frame shows it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlm_cli.kernels import _native
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes, active_tier, require_shape

CELL = 8
TAPS, PHASES = 6, 16  # A vector is rounded to a sixteenth of a pixel.


def _lanczos() -> Planes:
    distances = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
    weights = (np.sinc(distances) * np.sinc(distances / (TAPS // 2))).round(12)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


WEIGHTS = _lanczos()


class Fit(NamedTuple):
    """Holds sums over each cell, of an error and of slopes that have lost their mean there."""

    structure: Planes  # products of the slopes: down and down, down and across, across and across
    costs: Planes  # by field: the squared error
    pulls: Planes  # by field and axis: the error times the slope


def grid_of(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[-2] // CELL), -(-shape[-1] // CELL)


def cell_means(values: NDArray[Any]) -> Planes:
    return halve(halve(halve(values)))


def warp(other: Planes, vectors: Planes, output: Planes) -> None:
    """Fills the plane `output` with what `other` shows at the ends of the vectors."""
    require_shape((2, *grid_of(other.shape)), vectors=vectors)
    require_shape(other.shape, output=output)
    field = np.ascontiguousarray(vectors[None], np.float32)
    _native.align(active_tier(), None, other, field, WEIGHTS, output.reshape(-1))


def fit_of(frame: Planes, other: Planes, fields: Planes) -> Fit:
    """Measures how well each of several fields brings `other` onto `frame`."""
    grid = grid_of(frame.shape)
    require_shape((len(fields), 2, *grid), fields=fields)
    require_shape(frame.shape, other=other)
    sums = np.empty((1 + len(fields), 3, *grid), np.float32)
    fields = np.ascontiguousarray(fields, np.float32)
    _native.align(active_tier(), frame, other, fields, WEIGHTS, sums.reshape(-1))
    return Fit(sums[0], sums[1:, 0], sums[1:, 1:])
