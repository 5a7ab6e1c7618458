"""Scenes in many bands, for the tests."""

import numpy as np
from scipy.ndimage import gaussian_filter

from support import rms


def cube(bands=24, size=(56, 64), materials=4, seed=0):
    """Mixes a few smooth spectra in patches with fine texture. Values lie within about 60-200."""
    rng = np.random.default_rng(seed)
    fields = gaussian_filter(rng.normal(size=(materials, *size)), (0, *[2.5] * len(size)))
    shares = np.exp(4 * fields / fields.std() + 0.3 * rng.normal(size=fields.shape))
    spectra = gaussian_filter(rng.normal(size=(bands, materials)), (bands / 12, 0))
    return np.tensordot(130 + 30 * spectra / spectra.std(), shares / shares.sum(axis=0), 1)


def gain(noisy, result, truth):
    return 20 * np.log10(rms(noisy, truth) / rms(result, truth))


def magnitudes(truth, sigma, seed=0):
    real, imaginary = sigma * np.random.default_rng(seed).normal(size=(2, *truth.shape))
    return np.hypot(truth + real, imaginary).astype(np.float32)
