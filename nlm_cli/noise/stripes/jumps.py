"""Finds the offsets of a few bad columns, and of bands, from the jumps at their sides."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.noise.stripes.agreement import (
    NORMAL_MEDIAN,
    Agreed,
    agreed,
    deviation,
    in_parts,
    weights_of,
)
from nlm_cli.noise.stripes.dense import likeliest
from nlm_cli.noise.stripes.steps import Steps, running_median

LIKELY, CLEAR, SURE = 2.5, 3.5, 5.0  # deviations, of a step's own error and of the steps around it
# On the 0-255 scale, a jump of this size needs twice as many, as more is at stake. Anything wide
# that stands out further is a bar of the scene.
LARGE = 40.0
BESIDE = 5  # steps on each side, which show how uneven a column is without a jump
# An offset leaves the scene's unevenness along a column as it is, and a real line changes it.
ALIKE, ROUGHER = 0.04, 1.4  # of the jump, and of the unevenness beside it
FADED, BUSY = 0.5, 2.0  # the same for one part of the column; beyond them, it lacks the jump
BLUR = 0.25  # of a jump; optics spread more than this into the steps beside it
NARROW, WIDE = 3, 64  # columns
# Each kind of line has so many jumps, which are this sure, and at most so many columns apart.
LINES = ((2, LIKELY, 1), (2, CLEAR, NARROW), (2, SURE, WIDE), (3, SURE, WIDE), (4, SURE, WIDE))
OPEN, OPEN_ERRORS = 0.1, 2.0  # A line ends within this share of its jumps, and these deviations.
FEWEST_BANDS, NARROWEST_BAND = 4, 4
ON_GRID = 0.8  # This share of the jumps on a regular grid shows that all bands are equally wide.
FEWEST_UNEVEN_BANDS = 6
ONE_WAY = 0.8  # Jumps whose signs have a larger mean are a wedge.
EDGE = 5.0  # times the usual jump between bands; a larger one is the scene's


class _Jumps(NamedTuple):
    """Both give each step in deviations, or 0."""

    sharp: Array  # for those that are sharp, and show in most of the column
    even: Array  # for those that are also the same all along it


def _jumps(steps: Steps, whole: Agreed) -> _Jumps:
    sizes = np.abs(whole.steps)
    parts, totals = in_parts(steps.means, weights_of(steps, whole.steps))
    gaps = np.abs(parts - whole.steps) * (totals > 0)
    unevenness = gaps.mean(axis=0)
    is_even = unevenness <= ALIKE * sizes + ROUGHER * running_median(unevenness, BESIDE)
    is_even &= (gaps < FADED * sizes + BUSY * running_median(gaps, BESIDE)).all(axis=0)
    is_seen = ((gaps < FADED * sizes) & (totals > 0)).mean(axis=0) > 0.5
    around = np.maximum(running_median(sizes, BESIDE) / NORMAL_MEDIAN, deviation(whole.steps))
    errors = np.maximum(np.sqrt(whole.variances), around) * (1 + sizes / LARGE)
    padded = np.pad(whole.steps, 1)
    spill = np.maximum(*(side * np.sign(whole.steps) for side in (padded[2:], padded[:-2])))
    sharp = np.where(is_seen & (spill < BLUR * sizes + errors), sizes / errors, 0)
    return _Jumps(sharp, sharp * is_even)


def _possible_sides(jumps: _Jumps) -> Iterator[Array]:
    """The narrowest lines come first. Beside one sure jump, the scene may roughen the other."""
    places = np.flatnonzero(jumps.sharp > SURE)
    for pair in map(np.array, itertools.pairwise(places)):
        if pair[1] - pair[0] <= NARROW and jumps.even[pair].any():
            yield pair
    for count, least, widest in LINES:
        places = np.flatnonzero(jumps.even > least)
        runs = (places[first : first + count] for first in range(len(places) - count + 1))
        yield from (sides for sides in runs if sides[-1] - sides[0] <= widest)


def _lines(whole: Agreed, jumps: _Jumps) -> Array:
    """Gives the offsets between jumps that lead back to the same level. Others are edges."""
    left, offsets = whole.steps.copy(), np.zeros(len(whole.steps) + 1)
    for sides in _possible_sides(jumps):
        sizes, error = left[sides], np.sqrt(whole.variances[sides].sum())
        is_closed = abs(sizes.sum()) < OPEN * np.abs(sizes).max() + OPEN_ERRORS * error
        is_bar = sides[-1] - sides[0] > NARROW and np.abs(sizes).max() > LARGE
        if sizes.all() and is_closed and not is_bar:
            levels = np.cumsum(sizes - sizes.mean())[:-1]
            offsets[sides[0] + 1 : sides[-1] + 1] += levels.repeat(np.diff(sides))
            left[sides] = 0
    return offsets


def _grid(sureness: Array) -> Array | None:
    """Amplifiers serve equally many columns, so the clear jumps tell where the faint ones are."""
    clear = np.flatnonzero(sureness > CLEAR)
    for width in range(int(np.diff(clear).max(initial=0)), NARROWEST_BAND - 1, -1):
        counts = np.bincount(clear % width)
        if counts.max() >= max(ON_GRID * len(clear), FEWEST_BANDS):
            return np.arange(counts.argmax(), len(sureness), width)
    return None


def _uneven_sides(sureness: Array, lines: Array) -> Array | None:
    """Without a grid, it takes many lone jumps to tell bands from the scene."""
    is_left = (sureness > SURE) & (np.diff(lines) == 0)
    are_bands = is_left.sum() >= max(FEWEST_UNEVEN_BANDS, (sureness > SURE).sum() / 3)
    return np.flatnonzero(sureness > LIKELY) if are_bands else None


def _bands(whole: Agreed, sides: Array) -> Array:
    """Bands lie about one level, so each is drawn towards it as far as its jumps allow."""
    sizes = whole.steps[sides]
    usual = deviation(sizes)
    widths = np.diff(sides, prepend=-1, append=len(whole.steps))
    # Jumps that were not seen lie between the others, the more the wider a band is.
    unseen = np.maximum((widths[1:] + widths[:-1]) / (2 * np.median(widths)) - 1, 0) * usual**2 / 4
    doubts = 2 * whole.variances[sides] + unseen + np.where(abs(sizes) > EDGE * usual, np.inf, 0)
    return likeliest(Agreed(sizes, doubts), usual**2 / 2).repeat(widths)


def sparse_offsets(steps: Steps, whole: Agreed) -> Array:
    whole = agreed(steps, whole.steps, rounds=1)
    jumps = _jumps(steps, whole)
    sureness, lines, sides = jumps.even, _lines(whole, jumps), _grid(jumps.even)
    sides = _uneven_sides(sureness, lines) if sides is None else sides
    if sides is None:
        return lines
    clear = whole.steps[sureness > CLEAR]
    is_chart = abs(np.sign(clear).mean()) > ONE_WAY or np.median(np.abs(clear)) > LARGE
    return lines if is_chart else _bands(whole, sides)
