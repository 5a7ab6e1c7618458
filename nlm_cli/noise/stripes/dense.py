"""Finds the offsets where every column has one: the likeliest that explain the measured steps."""

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.noise.stripes.agreement import Agreed, agreed, deviation
from nlm_cli.noise.stripes.steps import Steps, running_median, smoothed

DOUBT = 2.5  # times a step's variance, since the scene's errors lean one way for many steps
BROADEST = 16  # columns; however exact the steps are, broader waves are mostly the scene's
EDGE = 5.0  # deviations; a larger rise than this is the scene's
EDGE_WIDTHS = (1, 2, 4)  # in columns
SLOPE_REACH = 12
STEEP = 3.0  # deviations
SLOPE_VARIANCE = 10 / 35**2  # Offsets of variance 1 give it to steps averaged over 5, and then 7.
COLOUR = 3.0  # Broad stripes may have this many times the power of fine ones.
SPECTRUM_REACH = 4
PEAK = 24.0  # times the power beside it, at which a frequency is a repeating pattern
FINE_PERIOD, LONGEST_PERIOD = 8, 40  # in columns; finer waves all count, and repeating ones so far


def likeliest(found: Agreed, variance: float) -> Array:
    """Minimises sum((steps - diff(x))^2 / variances) + sum(x^2) / variance, by elimination."""
    links = np.append(variance / found.variances, 0.0)
    pulls = -np.diff(links[:-1] * found.steps, prepend=0, append=0)
    shares, values, stiffness, carried = [], [], 0.0, 0.0
    for link, pull in zip(links.tolist(), pulls.tolist(), strict=True):
        pivot = 1 + stiffness + link
        shares.append(link / pivot)
        values.append((pull + carried) / pivot)
        stiffness, carried = shares[-1] * (1 + stiffness), link * values[-1]
    for n in reversed(range(len(values) - 1)):
        values[n] += shares[n] * values[n + 1]
    return np.array(values)


def _steep_slopes(steps: Array, variance: float) -> Array:
    """Gives the local slopes that offsets of this variance cannot make, such as a beam's sides."""
    slopes = smoothed(smoothed(steps, 2), 3)
    slopes -= np.median(slopes)
    chance = STEEP**2 * SLOPE_VARIANCE * variance
    return slopes * (1 - chance / np.maximum(slopes**2, chance))


def _with_edges_doubted(found: Agreed, variance: float) -> Agreed:
    """Offsets go back and forth, so a rise that is large and lasts is an edge of the scene."""
    profile = np.cumsum(np.append(0, found.steps))
    doubt = DOUBT * found.variances + variance / BROADEST**2
    for width in (each for each in EDGE_WIDTHS if each < len(profile)):
        rises = profile[width:] - profile[:-width]
        if width % 2 == 0:  # Odd and even columns would toss the median of other rises about.
            rises -= running_median(rises, SLOPE_REACH)
        usual = max(2 * variance, deviation(rises) ** 2)
        doubt = doubt + np.convolve(np.maximum(rises**2 - EDGE**2 * usual, 0), np.ones(width))
    weights = 1 / (doubt + 2 * variance / len(profile))
    steps = found.steps - _steep_slopes(found.steps, variance)
    return Agreed(steps - np.average(steps, weights=weights), doubt)


def _without_shading(offsets: Array) -> Array:
    """Takes out broad waves that are far stronger than the fine ones, as a lens or a wall makes."""
    length = len(offsets)
    spectrum = np.fft.rfft(np.concatenate([offsets, offsets[::-1]]))
    power = np.square(np.abs(spectrum)) + np.finfo(float).tiny
    around = smoothed(power, SPECTRUM_REACH)
    allowed = COLOUR * np.median(around[length // 8 : length // 2])
    gains = allowed / np.maximum(around, allowed)
    periods = 2 * length / np.arange(length + 1).clip(1)
    is_peak = power > PEAK * running_median(power, 2 * SPECTRUM_REACH)
    is_repeating = smoothed(1.0 * (is_peak & (periods < LONGEST_PERIOD)), 2) > 0
    gains[is_repeating | (periods < FINE_PERIOD)] = 1
    return np.fft.irfft(spectrum * gains)[:length]


def dense_offsets(steps: Steps, whole: Agreed, variance: float) -> Array:
    offsets = likeliest(_with_edges_doubted(whole, variance), variance)
    again = agreed(steps, np.diff(offsets), rounds=1)
    return _without_shading(likeliest(_with_edges_doubted(again, variance), variance))
