"""Finds the offsets where every column has one: the likeliest that explain the measured steps."""

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.noise.stripes.agreement import Agreed, agreed, deviation
from nlm_cli.noise.stripes.steps import Steps, running_median, smoothed

DOUBT = 2.5  # times a step's variance, since the scene's errors lean one way for many steps
EDGE = 5.0  # deviations; a larger rise than this is the scene's
EDGE_WIDTHS = (1, 2, 4)  # in columns
SLOPE_REACH = 12
COLOUR = 2.0  # Broad stripes may have this many times the power of fine ones.
SPECTRUM_REACH = 4
PEAK = 12.0  # times the power beside it, at which a frequency is a repeating pattern
LONGEST_PERIOD = 40  # in columns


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


def _with_edges_doubted(found: Agreed, variance: float) -> Agreed:
    """Offsets go back and forth, so a rise that is large and lasts is an edge of the scene."""
    profile, doubt = np.cumsum(np.append(0, found.steps)), DOUBT * found.variances
    for width in (each for each in EDGE_WIDTHS if each < len(profile)):
        rises = profile[width:] - profile[:-width]
        rises -= running_median(rises, SLOPE_REACH) if width % 2 == 0 else 0
        usual = max(2 * variance, deviation(rises) ** 2)
        doubt = doubt + np.convolve(np.maximum(rises**2 - EDGE**2 * usual, 0), np.ones(width))
    weights = 1 / (doubt + 2 * variance / len(profile))
    return Agreed(found.steps - np.average(found.steps, weights=weights), doubt)


def _without_shading(offsets: Array) -> Array:
    """Takes out broad waves that are far stronger than the fine ones, as a lens or a wall makes."""
    length = len(offsets)
    spectrum = np.fft.rfft(np.concatenate([offsets, offsets[::-1]]))
    power = np.square(np.abs(spectrum)) + np.finfo(float).tiny
    usual = running_median(power, 2 * SPECTRUM_REACH)
    fine = np.median(smoothed(power, SPECTRUM_REACH)[length // 8 : length // 2])
    around = smoothed(power, SPECTRUM_REACH)
    gains = COLOUR * fine / np.maximum(around, COLOUR * fine)
    is_repeating = (power > PEAK * 2 * usual) & (
        np.arange(length + 1) > 2 * length / LONGEST_PERIOD
    )
    gains[(smoothed(is_repeating * 1.0, 2) > 0) | (np.arange(length + 1) > length / 4)] = 1
    return np.fft.irfft(spectrum * gains)[:length]


def dense_offsets(steps: Steps, whole: Agreed, variance: float) -> Array:
    offsets = likeliest(_with_edges_doubted(whole, variance), variance)
    again = agreed(steps, np.diff(offsets), rounds=1)
    return _without_shading(likeliest(_with_edges_doubted(again, variance), variance))
