"""From a model's deviations to the sigmas that a method is given on each scale."""

import numpy as np

from nlm_cli.noise.model import MAX_SCALES, NoiseModel, Values

# Factors by scale, finest first. Brightness has much picture on its coarse scales, and finer
# scales get another look at their noise. Colour has little, and its blotches are what shows.
BRIGHTNESS = np.array([1.1, 0.55, 0.42, 0.35, 0.3])
COLOUR = np.array([1.0, 0.9, 0.72, 0.57, 0.46])
# A method sees the octave below its own too, so its sigma goes this far to meet that one's.
TOWARD_COARSER = 0.75
VERSION_1, VERSION_1_TOWARD_COARSER = 1.12 * 0.8 ** np.arange(MAX_SCALES), 0.5


def working_sigmas(model: NoiseModel, strength: float) -> Values:
    """With the axes (scale, channel)."""
    sigmas = np.array(model.scales) * strength
    if len(sigmas) == 1:
        return sigmas
    growth = np.maximum(2 * sigmas[1:] / np.maximum(sigmas[:-1], 1e-30), 1)
    if model.version == 1:
        sigmas[:-1] *= growth**VERSION_1_TOWARD_COARSER
        return sigmas * VERSION_1[: len(sigmas), None]
    sigmas[:-1] *= growth**TOWARD_COARSER
    factors = np.array([BRIGHTNESS, COLOUR, COLOUR] if model.opponent else [BRIGHTNESS]).T
    return sigmas * factors[: len(sigmas)]
