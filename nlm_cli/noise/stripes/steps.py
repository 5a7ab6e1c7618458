"""Measures the steps from each column to the next, in segments along their length.

An offset adds the same step to every segment, while the scene adds another to each. For rows, the
plane is transposed. Offsets of rows cancel in the steps between columns, and the other way round.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nlm_cli.core.source import Array
from nlm_cli.kernels.neighbourhoods import combined_along
from nlm_cli.kernels.runtime import Planes

SEGMENT, MOST_SEGMENTS = 8, 64  # Its length in pixels grows once there are so many.
FEWEST_PIXELS = 3  # in a segment; fewer say nothing of their scatter
CALM = 0.25  # the share of the segments that shows the noise
PRECISION = 1e-6  # of a sum of squares in float32


class Steps(NamedTuple):
    """Both have the axes (segment, step). Where nothing was measured, the variance is infinite."""

    means: Array
    variances: Array  # of the means, going by the scatter within each segment

    def part(self, segments: slice) -> "Steps":
        return Steps(self.means[segments], self.variances[segments])

    def calm_variance(self) -> float:
        """Gives the variance of a mean where only noise disturbs it."""
        known = self.variances[np.isfinite(self.variances)]
        return float(np.quantile(known, CALM)) if len(known) else 0.0

    def without(self, offsets: Array) -> "Steps":
        return Steps(self.means - np.diff(offsets), self.variances)

    def over(self, columns: int) -> "Steps":
        """Gives the steps between every so many columns."""
        return Steps(*(combined_along(each, columns, 1, np.add)[:, ::columns] for each in self))


class StepSums:
    """Gathers a plane piece by piece. Columns of one colour lie `period` apart."""

    def __init__(self, height: int, width: int, period: int = 1) -> None:
        count = min(max(height // SEGMENT, 1), MOST_SEGMENTS)
        self.edges, self.period = (np.arange(count + 1) * height // count).tolist(), period
        self.sums = np.zeros((3, count, max(width - period, 0)))

    def add(self, piece: Planes, top: int = 0, left: int = 0) -> None:
        """Pixels that are NaN do not count. Pieces side by side overlap by `period` columns."""
        for number, (start, stop) in enumerate(zip(self.edges, self.edges[1:], strict=False)):
            rows = np.ascontiguousarray(piece[max(start - top, 0) : max(stop - top, 0)])
            if not len(rows):
                continue
            steps = rows[:, self.period :] - rows[:, : -self.period]
            counts, totals, squares = self.sums[:, number, left : left + steps.shape[1]]
            counts += len(steps)
            if (missing := np.isnan(steps)).any():
                steps[missing] = 0
                counts -= missing.sum(axis=0)
            totals += steps.sum(axis=0)
            squares += np.square(steps).sum(axis=0)

    def steps(self, least_variance: float) -> list[Steps]:
        """Gives the steps of each colour's columns. No pixel is surer than `least_variance`."""
        counts, totals, squares = self.sums
        some = np.maximum(counts, 2)
        means, squares = totals / some, squares / some
        scatter = np.maximum(squares - means**2, PRECISION * squares) + 2 * least_variance
        variances = np.where(counts >= FEWEST_PIXELS, scatter / (some - 1), np.inf)
        columns = (np.s_[:, first :: self.period] for first in range(self.period))
        return [Steps(means[each], variances[each]) for each in columns]


def _mirrored(values: Array, reach: int) -> Array:
    length = values.shape[-1]
    places = np.arange(-reach, length + reach) % (2 * length)
    return values.take(np.minimum(places, 2 * length - 1 - places), axis=-1)


def smoothed(values: Array, reach: int) -> Array:
    """Averages along the last axis."""
    return combined_along(_mirrored(values, reach), 2 * reach + 1, -1, np.add) / (2 * reach + 1)


def running_median(values: Array, reach: int) -> Array:
    windows = sliding_window_view(_mirrored(values, reach), 2 * reach + 1, axis=-1)
    return np.partition(windows, reach, axis=-1)[..., reach]
