"""Transforms that make signal-dependent noise nearly white with a deviation of 1.

Denoising estimates the mean of the transformed value, so each inverse maps that mean back to the
true signal. The plain algebraic inverse would be biased.
"""

import functools
from typing import Protocol

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.model import NoiseModel, Values


class Stabiliser(Protocol):
    def forward(self, values: Planes) -> Planes: ...
    def inverse(self, means: Planes) -> Planes: ...


def _by_channel(numbers: tuple[float, ...]) -> Planes:
    return np.array(numbers, np.float32).reshape(-1, 1, 1, 1)


@functools.cache
def _normal_quadrature() -> tuple[Values, Values]:
    nodes = np.linspace(-5, 5, 101)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


class Poisson:
    """Anscombe's transform, with Makitalo and Foi's closed form of the exact unbiased inverse.

    Read noise and a black level act as extra photons, and both are part of `origin`.
    """

    def __init__(self, model: NoiseModel) -> None:
        self.gain, self.origin = _by_channel(model.gain), _by_channel(model.origin)

    def forward(self, values: Planes) -> Planes:
        return 2 * np.sqrt(np.maximum((values - self.origin) / self.gain + 3 / 8, 0))

    def inverse(self, means: Planes) -> Planes:
        root = 1.5**0.5  # the transform of no photons
        means = np.maximum(means, root)
        small = 1 / means
        correction = ((5 / 8 * root * small - 11 / 8) * small + root / 4) * small - 1 / 8
        return np.asarray((means**2 / 4 + correction) * self.gain + self.origin, np.float32)


class Multiplicative:
    """A logarithm that turns linear near black, so that zero and negative values are safe."""

    KNEE = 4.0  # on the 0-255 scale

    def __init__(self, model: NoiseModel) -> None:
        self.origin = _by_channel(model.origin)
        nodes, weights = _normal_quadrature()
        self.signal = np.linspace(0, 30, 601)  # transformed, without noise
        noisy = np.arcsinh(np.outer(np.sinh(self.signal), 1 + np.mean(model.gain) * nodes))
        self.expected = noisy @ weights
        mid_grey = np.searchsorted(self.signal, np.arcsinh(128 / self.KNEE))
        self.deviation = float(np.sqrt((noisy[mid_grey] - self.expected[mid_grey]) ** 2 @ weights))

    def forward(self, values: Planes) -> Planes:
        logarithm = np.arcsinh((values - self.origin) / self.KNEE)
        return np.asarray(logarithm / self.deviation, np.float32)

    def inverse(self, means: Planes) -> Planes:
        signal = np.interp(np.abs(means) * self.deviation, self.expected, self.signal)
        return (np.copysign(np.sinh(signal) * self.KNEE, means) + self.origin).astype(np.float32)


@functools.cache
def _rician_bias() -> tuple[Values, Values]:
    """Expected magnitudes in sigmas, and how far each lies above its signal."""
    nodes, weights = _normal_quadrature()
    signal = np.concatenate([np.linspace(0, 6, 121), np.geomspace(6.2, 1e4, 60)])
    expected = np.hypot(signal[:, None, None] + nodes[:, None], nodes) @ weights @ weights
    return expected, expected - signal


class Rician:
    """The deviation is already near sigma wherever there is signal; the bias is what matters."""

    def __init__(self, model: NoiseModel) -> None:
        self.sigma, self.origin = model.sigma, _by_channel(model.origin)

    def forward(self, values: Planes) -> Planes:
        return (values - self.origin) / self.sigma

    def inverse(self, means: Planes) -> Planes:
        bias = np.interp(means, *_rician_bias()).astype(np.float32)
        return np.maximum(means - bias, 0) * self.sigma + self.origin


def stabiliser_for(model: NoiseModel) -> Stabiliser | None:
    if model.kind == "poisson":
        return Poisson(model)
    if model.kind == "multiplicative":
        return Multiplicative(model)
    return Rician(model) if model.kind == "rician" else None
