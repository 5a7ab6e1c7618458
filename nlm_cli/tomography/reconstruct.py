"""Dhivya's loop: an algebraic sweep over the projections, positivity and INLM, until it settles.

Sinograms have one column for each view, as scikit-image's `radon` makes them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlm_cli.errors import import_extra
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.noise.known import NoiseSettings, Sigma
from nlm_cli.pipeline.denoiser import Denoiser
from nlm_cli.pipeline.levels import Levels
from nlm_cli.pipeline.settings import Settings
from nlm_cli.source import Array, Source

# Each sweep writes the data's noise into the image again, as streaks that are stronger than
# the differences between neighbouring pixels show.
SIGMA_PER_SWEEP = 2.8


@dataclass(frozen=True)
class Loop:
    filtering: Settings
    relaxation: float = 0.3
    rounds: int = 30
    tolerance: float = 0.004


@dataclass(frozen=True)
class Round:
    image: Array
    change: float  # root mean square, as a share of the image's


def projectors() -> Any:
    return import_extra("skimage.transform", "tomography", "reconstruct")


def back_project(sinogram: Array, angles: Array) -> Array:
    return projectors().iradon(sinogram.astype(float), angles, circle=True)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def iterate(sinogram: Array, angles: Array, loop: Loop, runtime: Runtime) -> Iterator[Round]:
    sinogram = sinogram.astype(float)
    image = np.zeros((len(sinogram),) * 2)
    first_guess = np.maximum(back_project(sinogram, angles), 0)
    levels = Levels(0, loop.filtering.data_range or float(np.quantile(first_guess, 0.995)) or 1.0)
    for number in range(loop.rounds):
        swept = projectors().iradon_sart(sinogram, angles, image.copy(), relaxation=loop.relaxation)
        swept = np.maximum(swept, 0)
        settings = loop.filtering
        if settings.noise.sigma is None:
            sigma = SIGMA_PER_SWEEP * _fine_deviation(swept - image)
            settings = replace(settings, noise=NoiseSettings("gaussian", Sigma(sigma)))
        denoiser = Denoiser(Source.of(swept[None, ..., None]), settings, levels)
        filtered = denoiser.denoise(runtime.part(number / loop.rounds, 1 / loop.rounds))[0, ..., 0]
        filtered = np.maximum(filtered, 0)
        change, image = _rms(filtered - image) / (_rms(filtered) or 1), filtered
        yield Round(image, change)
        if change < loop.tolerance:
            return


def _fine_deviation(update: Array) -> float:
    """A robust deviation, from the differences of diagonal neighbours."""
    steps = np.abs(update[1:, 1:] - update[:-1, :-1]) / 2**0.5
    touched = steps[steps > 0]
    return float(np.median(touched)) / 0.6745 if touched.size else 0.0
