"""Finds the step that a column's segments agree on, and how much of it runs the whole length."""

from typing import NamedTuple

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.noise.stripes.steps import Steps, smoothed

NEAR = 2  # steps on each side, which tell how busy a segment is
PARTS = 6  # of a column; they are long enough to show different things
ROUNDS = 3
UNKNOWN = 1e30  # the variance of a step that was not measured
NORMAL_MEDIAN = 0.6745  # of a normal variable's size, in deviations
FEWEST_BENDS = 8
OUTLIER = 2.5  # deviations; a larger bend counts only as one of this size
BLOCK = 24  # columns; stripes must show in any stretch this wide
CALMEST = 0.1  # the share of the blocks that limits how strong stripes can be


class Agreed(NamedTuple):
    steps: Array
    variances: Array


def weights_of(steps: Steps, guess: Array | float) -> Array:
    """A segment counts little where the scene is busy, or where it departs from the guess."""
    is_known = np.isfinite(steps.variances)
    misfit = np.where(is_known, steps.variances + np.square(steps.means - guess), 0)
    around = smoothed(misfit, NEAR) / np.maximum(smoothed(is_known * 1.0, NEAR), 1 / UNKNOWN)
    return is_known / (around + 1 / UNKNOWN)


def _mean(means: Array, weights: Array) -> Array:
    return (weights * means).sum(axis=0) / (weights.sum(axis=0) + 1 / UNKNOWN)


def in_parts(means: Array, weights: Array, count: int = PARTS) -> tuple[Array, Array]:
    """Joins the segments into a few long parts, and gives their steps and weights."""
    count = min(count, len(means))
    starts = np.arange(count) * len(means) // count
    totals = np.add.reduceat(weights, starts)
    return np.add.reduceat(weights * means, starts) / (totals + 1 / UNKNOWN), totals


def agreed(steps: Steps, guess: Array | float = 0.0, rounds: int = ROUNDS) -> Agreed:
    """Of two values that many segments share, the one nearer to the guess wins."""
    for _ in range(rounds):
        weights = weights_of(steps, guess)
        guess = _mean(steps.means, weights)
    parts, totals = in_parts(steps.means, weights)
    discord = (totals * np.square(parts - guess)).sum(axis=0) / max(len(parts) - 1, 1)
    # Neighbouring segments show the same things, so the parts may differ by more than is due.
    variances = np.maximum(smoothed(discord, NEAR), 1) / (totals.sum(axis=0) + 1 / UNKNOWN)
    return Agreed(np.asarray(guess), variances)


def deviation(values: Array) -> float:
    return float(np.median(np.abs(values))) / NORMAL_MEDIAN


class Evidence(NamedTuple):
    variance: float  # of the offsets, if each column has its own
    score: float  # how far the two halves' likeness lies beyond chance, in deviations
    ceiling: float  # the variance that the calmest places leave room for
    likeness: float  # the correlation of the two halves


def _ceiling(steps: Steps, whole: Agreed) -> float:
    parts, totals = in_parts(steps.means, weights_of(steps, whole.steps))
    width = min(BLOCK, parts.shape[1] - 1)
    count = (parts.shape[1] - 1) // width
    bends = np.diff(np.where(totals > 0, parts, np.nan))[:, : count * width].reshape(-1, width)
    energies = np.square(bends).mean(axis=1)
    energies = energies[energies == energies]
    return float(np.quantile(energies, CALMEST)) / 6 if len(energies) else np.inf


def halves_of(steps: Steps) -> tuple[Agreed, Agreed]:
    """Gives the steps in two halves of what is known, which needs two segments or more."""
    known = np.isfinite(steps.variances).sum(axis=1).cumsum()
    middle = min(int(np.searchsorted(known, known[-1] / 2)) + 1, len(known) - 1)
    return agreed(steps.part(slice(middle))), agreed(steps.part(slice(middle, None)))


def evidence_in(steps: Steps, whole: Agreed) -> Evidence:
    """Compares the bends from step to step in the two halves, since slopes are the scene's.

    Offsets of variance v give the bends a covariance of 6 v.
    """
    first, second = halves_of(steps)
    doubt = first.variances + second.variances
    doubt = doubt[1:] + doubt[:-1]
    is_known = doubt < UNKNOWN / 2
    if is_known.sum() < FEWEST_BENDS:
        return Evidence(0, 0, 0, 0)
    one, other = np.diff(first.steps)[is_known], np.diff(second.steps)[is_known]
    doubt, variance = doubt[is_known], 0.0
    for _ in range(ROUNDS):
        weights = 1 / (doubt + 12 * variance)
        sums, gaps = (one + other) * weights**0.5, (one - other) * weights**0.5
        limit = (OUTLIER * deviation(sums)) ** 2
        alike, unlike = np.minimum(sums**2, limit), np.minimum(gaps**2, limit)
        excess = alike - unlike
        variance = max(float((weights * excess).sum() / (weights**2).sum()) / 24, 0)
    votes = weights * excess
    score = votes.sum() / np.sqrt(2 * np.square(votes).sum() + 1 / UNKNOWN)
    likeness = excess.sum() / (alike.sum() + unlike.sum() + 1 / UNKNOWN)
    return Evidence(variance, float(score), _ceiling(steps, whole), float(likeness))
