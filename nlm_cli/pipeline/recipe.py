"""Noise to add to a clean image, as a user specifies it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlm_cli.errors import NlmError, UsageError
from nlm_cli.noise.synthesis import with_noise
from nlm_cli.pipeline.settings import NoiseSettings
from nlm_cli.pipeline.source import ALL, Array


@dataclass(frozen=True)
class Recipe:
    noise: NoiseSettings
    peak: float | None = None  # photons at full brightness, in place of a gain

    def __post_init__(self) -> None:
        if self.noise.is_estimated:
            needed = "--peak or --gain" if self.noise.kind == "poisson" else "a numeric --sigma"
            raise UsageError(f"say how much noise to add: give {needed}")

    def known(self, data_range: float) -> NoiseSettings:
        """What a denoiser that is not blind is told."""
        return replace(self.noise, gain=data_range / self.peak) if self.peak else self.noise

    def facts(self, data_range: float) -> dict[str, Any]:
        noise = self.known(data_range)
        return {
            "noise": noise.kind,
            "sigma": noise.sigma.in_units(data_range) if noise.sigma else None,
            "peak": self.peak or (data_range / noise.gain if noise.gain else None),
        }

    @property
    def label(self) -> str:
        if self.noise.sigma is not None:
            return str(self.noise.sigma)
        if self.noise.gain is not None:
            return f"peak {self.peak:g}" if self.peak else f"gain {self.noise.gain:g}"
        return "map"

    def apply(
        self, clean: Array, data_range: float, rng: np.random.Generator, rows: slice = ALL
    ) -> Array:
        """`clean` has the axes (..., y, x, channel), and may be some `rows` of an image."""
        noise = self.known(data_range)
        sigma: float | Array = noise.sigma.in_units(data_range) if noise.sigma else noise.read_noise
        if noise.sigma_map is not None:
            sigma = noise.sigma_map[..., rows, :, None]
            if sigma.shape[:-1] != clean.shape[-sigma.ndim : -1]:
                raise NlmError("the sigma map and the image differ in size; they must match")
        return with_noise(
            clean.astype(float),
            noise.kind,
            rng,
            sigma=sigma,
            data_range=data_range,
            gain=noise.gain or 1.0,
            black_level=noise.black_level,
        )
