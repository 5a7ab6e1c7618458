"""Measuring noise that demosaicing, resampling or JPEG has spread over several pixels."""

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.blocks import Blocks, Values, flattest, measure
from nlm_cli.noise.evidence import FEWEST_BLOCKS, Evidence
from nlm_cli.noise.model import MAX_SCALES, NoiseModel
from nlm_cli.noise.white import SMALLEST, brightness_bins
from nlm_cli.pyramid import halve

FLAT_SHARE = 0.1
# Between the two highest bands, white noise under texture falls by less than this, cameras' more.
WHITE_SLOPE = 1.9
# Noise is correlated over a few pixels only, so its spectrum levels off: each octave gains this
# much less (in log amplitude) than the one before. Whatever rises faster is the picture.
LEVELLING = 0.35
STEEPEST = 1.45
WIDEST_CURVE = 2.0  # the noisiest brightness against the quietest, in deviation
# Signs that even the flattest blocks hold texture: energy that keeps rising over two halvings,
# or blocks that differ more than one noise level would make them.
TEXTURE_RISE = 2.3
TEXTURE_SPREAD = 4.5


def is_white(blocks: Blocks) -> bool:
    """Judged in the channels that carry much of the noise."""
    bands = []
    for structure, upper, top in zip(blocks.below_octave, blocks.upper, blocks.top, strict=True):
        chosen = flattest(structure, FLAT_SHARE)
        bands.append((upper[chosen].mean(), top[chosen].mean()))
    uppers, tops = np.array(bands).T
    return bool((uppers <= WHITE_SLOPE * tops)[uppers >= 0.02 * uppers.max()].all())


def _flat_energy(structure: Values, octave: Values) -> float:
    energies = octave[flattest(structure, FLAT_SHARE)]
    return max(float(np.minimum(energies, np.quantile(energies, 0.9)).mean()), SMALLEST)


def _brightness(blocks: Blocks, opponent: bool) -> Values:
    return blocks.mean[0] / 3**0.5 if opponent else blocks.mean.mean(axis=0)


def _curve(blocks: Blocks, opponent: bool) -> tuple[Values, Values]:
    """Brightness, and the noise's deviation there relative to the typical one."""
    brightness = _brightness(blocks, opponent)
    structure, octave = blocks.below_octave.sum(axis=0), blocks.octave.sum(axis=0)
    bins = brightness_bins(brightness, 6)
    deviation = np.sqrt([_flat_energy(structure[each], octave[each]) for each in bins])
    deviation = np.minimum(deviation, WIDEST_CURVE * deviation.min())
    typical = np.average(deviation, weights=[len(each) for each in bins])
    return np.array([np.median(brightness[each]) for each in bins]), deviation / typical


def _levelled(measured: Values) -> Values:
    """One channel's sigma by scale, held to what noise can do. White noise halves each time."""
    sigmas, allowed = [measured[0]], STEEPEST
    for sigma in measured[1:]:
        growth = float(np.clip(np.log(2 * sigma / sigmas[-1]), 0, max(allowed, 0)))
        sigmas.append(sigmas[-1] * np.exp(growth) / 2)
        allowed = max(growth - LEVELLING, growth / 2)
    return np.array(sigmas)


def estimate_correlated(
    planes: Planes, finest: Blocks, evidence: Evidence, opponent: bool
) -> NoiseModel | None:
    """None where the finest detail is texture rather than noise."""
    brightness, factor = _curve(finest, opponent)
    measured, blocks = [], finest
    for halvings in range(1, MAX_SCALES + 1):
        local = np.interp(_brightness(blocks, opponent), brightness, factor) ** 2
        # Judged over all channels: JPEG leaves blocks of colour that are flat only by rounding.
        structure = blocks.below_octave / local
        structure = (structure / (np.median(structure, axis=1, keepdims=True) + SMALLEST)).sum(
            axis=0
        ) + structure[0] / (np.quantile(structure[0], FLAT_SHARE) + SMALLEST)
        measured.append(
            [_flat_energy(structure, octave / local) ** 0.5 for octave in blocks.octave]
        )
        usable = evidence.usable(halvings) if halvings < MAX_SCALES else np.zeros(0, bool)
        if usable.sum() < FEWEST_BLOCKS:
            break
        planes = halve(planes)
        blocks = measure(planes).where(usable)
    quiet, ordinary = np.quantile(finest.octave[0], [0.03, 0.3])
    if len(measured) < 3 or ordinary > TEXTURE_SPREAD * quiet:
        return None
    if measured[2][0] > TEXTURE_RISE * measured[0][0]:
        return None
    # Scales too coarse to measure in so small a sample follow from the levelling alone.
    measured += [[np.inf] * len(planes)] * (MAX_SCALES - len(measured))
    scales = np.array([_levelled(channel) for channel in np.array(measured).T]).T
    variance = (0.75 * (scales**2).sum(axis=0) + 0.25 * scales[-1] ** 2).mean()
    return NoiseModel(
        "measured",
        float(variance**0.5),
        tuple(map(tuple, scales.tolist())),
        opponent,
        brightness=tuple(brightness.tolist()),
        factor=tuple(factor.tolist()),
    )
