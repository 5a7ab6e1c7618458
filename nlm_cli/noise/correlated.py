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
PLAINLY_WHITE = 1.3
SUBSAMPLED = 0.1  # colour has less than this share of brightness's finest energy
# Noise is correlated over a few pixels only, so its spectrum levels off: each octave gains at
# most this share (in log amplitude) of what the one before gained. The rest is the picture.
LEVELLING = 0.55
SLOPE_TO_GROWTH = 0.6
COLOUR_GROWTH = (1.5, 1.2)  # demosaicing and subsampling empty colour's two finest octaves
MID_TONES = (6, 235)
WIDEST_CURVE = 2.0  # the noisiest brightness against the quietest, in deviation
# Signs that even the flattest blocks hold texture: energy that keeps rising over two halvings,
# or blocks that differ more than one noise level would make them.
TEXTURE_RISE = 2.3
TEXTURE_SPREAD = 4.5


def _highest_bands(blocks: Blocks) -> Values:
    """Each channel's energy in the two highest bands of its flattest blocks."""
    bands = []
    for structure, upper, top in zip(blocks.below_octave, blocks.upper, blocks.top, strict=True):
        chosen = flattest(structure, FLAT_SHARE)
        bands.append((upper[chosen].mean(), top[chosen].mean()))
    return np.maximum(bands, SMALLEST)


def is_white(blocks: Blocks, opponent: bool) -> bool:
    """Judged in the channels that carry much of the noise."""
    uppers, tops = _highest_bands(blocks).T
    if opponent and uppers[1:].max() < SUBSAMPLED * uppers[0]:
        return False  # colour was subsampled, and its noise lies at coarser scales
    return bool((uppers <= WHITE_SLOPE * tops)[uppers >= 0.02 * uppers.max()].all())


def _flat_energy(structure: Values, octave: Values) -> float:
    energies = octave[flattest(structure, FLAT_SHARE)]
    return max(float(np.minimum(energies, np.quantile(energies, 0.9)).mean()), SMALLEST)


def _brightness(blocks: Blocks, opponent: bool) -> Values:
    return blocks.mean[0] / 3**0.5 if opponent else blocks.mean.mean(axis=0)


def _mid_tones(blocks: Blocks, opponent: bool) -> Blocks:
    """Tone curves crush the noise near black and white, which would pass for a clean picture."""
    brightness = _brightness(blocks, opponent)
    inside = (brightness > MID_TONES[0]) & (brightness < MID_TONES[1])
    return blocks.where(inside) if inside.sum() > max(len(blocks) / 4, FEWEST_BLOCKS) else blocks


def _curve(blocks: Blocks, opponent: bool) -> tuple[Values, Values]:
    """Brightness, and the noise's deviation there relative to the typical one."""
    brightness = _brightness(blocks, opponent)
    structure, octave = blocks.below_octave.sum(axis=0), blocks.octave.sum(axis=0)
    bins = brightness_bins(brightness, 6)
    deviation = np.sqrt([_flat_energy(structure[each], octave[each]) for each in bins])
    deviation = np.minimum(deviation, WIDEST_CURVE * deviation.min())
    typical = np.average(deviation, weights=[len(each) for each in bins])
    return np.array([np.median(brightness[each]) for each in bins]), deviation / typical


def _levelled(measured: Values, steepest: tuple[float, ...], plausible: Values) -> Values:
    """One channel's sigma by scale, held to what noise can do. White noise halves each time.

    The first steps may be as steep as `steepest`, or else reach as high as `plausible`.
    """
    sigmas, growth = [measured[0]], 0.0
    for step, sigma in enumerate(measured[1:]):
        is_early, white = step < len(steepest), sigmas[-1] / 2
        allowed = steepest[step] if is_early else LEVELLING * growth
        highest = max(white * np.exp(allowed), plausible[step + 1] if is_early else 0)
        sigmas.append(np.clip(sigma, white, highest))
        growth = min(np.log(sigmas[-1] / white), allowed)
    return np.array(sigmas)


def _trust(finest: Blocks, measured: list[list[float]]) -> float:
    """How far the first channel's flattest blocks look like noise and not texture, 0 to 1."""
    quiet, ordinary = np.quantile(finest.octave[0], [0.03, 0.3])
    spread, rise = ordinary / max(quiet, SMALLEST), measured[2][0] / measured[0][0]
    return float(min(1, TEXTURE_SPREAD / spread, TEXTURE_RISE / rise) ** 2)


def estimate_correlated(
    planes: Planes, finest: Blocks, evidence: Evidence, opponent: bool
) -> NoiseModel | None:
    """None where the finest detail is texture rather than noise."""
    finest = _mid_tones(finest, opponent)
    brightness, factor = _curve(finest, opponent)
    measured, blocks = [], finest
    for halvings in range(1, MAX_SCALES + 1):
        local = np.interp(_brightness(blocks, opponent), brightness, factor) ** 2
        # Colour is judged where brightness is flat: its own flattest blocks are only those that
        # JPEG rounded to nothing.
        structure = blocks.below_octave[: 1 if opponent else None].sum(axis=0) / local
        measured.append([_flat_energy(structure, each / local) ** 0.5 for each in blocks.octave])
        usable = evidence.usable(halvings) if halvings < MAX_SCALES else np.zeros(0, bool)
        if usable.sum() < FEWEST_BLOCKS:
            break
        planes = halve(planes)
        blocks = _mid_tones(measure(planes).where(usable), opponent)
    if len(measured) < 3:
        return None
    # The slope within the finest octave is the one least mixed with the picture.
    upper, top = _highest_bands(finest)[0]
    trust = 1 if upper < PLAINLY_WHITE * top else _trust(finest, measured)
    if trust < 0.4:
        return None
    # Scales too coarse to measure in so small a sample follow from the levelling alone.
    measured += [[np.inf] * len(planes)] * (MAX_SCALES - len(measured))
    first, *others = np.array(measured).T
    steepest, none = (SLOPE_TO_GROWTH * np.log(max(upper / top, 1)),), np.zeros(MAX_SCALES)
    levelled = _levelled(first, steepest, none)
    limits = (COLOUR_GROWTH, levelled) if opponent else (steepest, none)
    scales = trust * np.array([levelled, *(_levelled(each, *limits) for each in others)]).T
    variance = (0.75 * (scales**2).sum(axis=0) + 0.25 * scales[-1] ** 2).mean()
    return NoiseModel(
        "measured",
        float(variance**0.5),
        tuple(map(tuple, scales.tolist())),
        opponent,
        brightness=tuple(brightness.tolist()),
        factor=tuple(factor.tolist()),
    )
