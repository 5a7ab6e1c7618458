"""Everything that a user can ask of one denoising, checked before any work."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nlm_cli import methods
from nlm_cli.errors import UsageError
from nlm_cli.noise.model import ANY_NUMBER, NoiseModel, load_model
from nlm_cli.parameters import NON_NEGATIVE, POSITIVE, Spec, Value, as_number, check_values
from nlm_cli.pipeline.source import Array
from nlm_cli.profiles import Profile, load_profile

NOISE = Spec("", str, choices=("auto", "gaussian", "poisson", "multiplicative", "rician"))
STRENGTH = Spec("", high=1000)
SEED = Spec("", int, high=2**32 - 1)


@dataclass(frozen=True)
class Sigma:
    """A deviation in the image's units, or as a share of its data range."""

    amount: float
    is_share: bool = False

    @classmethod
    def parse(cls, value: object) -> "Sigma | None":
        """None stands for auto."""
        if value is None or isinstance(value, Sigma):
            return value
        text = value.strip() if isinstance(value, str) else None
        if text == "auto":
            return None
        is_share = text is not None and text.endswith("%")
        amount = as_number(text[:-1] if text and is_share else value)
        if not 0 <= amount <= 1e300:
            raise UsageError(
                f"sigma must be a number from 0 up (such as 2.5), a share of the range (such as "
                f"8%) or auto, not {value!r:.60}"
            )
        return cls(amount / 100 if is_share else amount, is_share)

    def in_units(self, data_range: float) -> float:
        return self.amount * data_range if self.is_share else self.amount

    def __str__(self) -> str:
        return f"{100 * self.amount:g}%" if self.is_share else f"{self.amount:g}"


@dataclass(frozen=True)
class NoiseSettings:
    """What is known of the noise. The rest is estimated."""

    kind: str = "auto"
    sigma: Sigma | None = None
    gain: float | None = None
    read_noise: float = 0.0
    black_level: float = 0.0
    sigma_map: Array | None = None
    model: NoiseModel | None = None

    @property
    def is_estimated(self) -> bool:
        return all(known is None for known in (self.sigma, self.gain, self.sigma_map, self.model))


@dataclass(frozen=True)
class Settings:
    profile: Profile
    method: str
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    parameters: Mapping[str, Value] = field(default_factory=dict)
    strength: float = 1.0
    chroma_strength: float = 1.0
    data_range: float | None = None
    volume: bool = False
    seed: int = 0


def _optional(spec: Spec, name: str, value: object) -> Any:
    return None if value is None else spec.check(name, value)


def _checked_map(sigma_map: object) -> Array:
    deviations = np.asarray(sigma_map)
    if deviations.dtype.kind not in "uif" or deviations.ndim not in (2, 3) or not deviations.size:
        raise UsageError("a sigma map must hold one number for each pixel")
    if not (np.isfinite(deviations) & (deviations >= 0)).all():
        raise UsageError("a sigma map must hold finite deviations, from 0 up")
    return deviations


def noise_settings(
    *,
    sigma: object = None,
    noise: object = "auto",
    gain: object = None,
    read_noise: object = None,
    black_level: object = None,
    sigma_map: object = None,
    noise_model: NoiseModel | str | os.PathLike[str] | None = None,
) -> NoiseSettings:
    kind, level = NOISE.check("noise", noise), Sigma.parse(sigma)
    known = {"sigma": level, "gain": gain, "a sigma map": sigma_map, "a noise model": noise_model}
    given = [name for name, value in known.items() if value is not None]
    if len(given) > 1:
        raise UsageError(f"{given[0]} and {given[1]} both say how much noise there is; give one")
    if gain is None and (read_noise is not None or black_level is not None):
        raise UsageError(
            "read noise and black level go with a gain; give that too, or none of them"
        )
    kinds = {"sigma": ("gaussian", "multiplicative", "rician"), "gain": ("poisson",)}
    kinds |= {"a sigma map": ("gaussian",), "a noise model": ("auto",)}
    for name in given:
        kind = kinds[name][0] if kind == "auto" else kind
        if kind not in kinds[name]:
            hint = "; give its gain and read noise" if kind == "poisson" else ""
            raise UsageError(f"{name} does not go with {kind} noise{hint}")
    if noise_model is not None and not isinstance(noise_model, NoiseModel):
        noise_model = load_model(Path(noise_model))
    return NoiseSettings(
        kind,
        level,
        _optional(POSITIVE, "gain", gain),
        _optional(NON_NEGATIVE, "read noise", read_noise) or 0.0,
        _optional(ANY_NUMBER, "black level", black_level) or 0.0,
        None if sigma_map is None else _checked_map(sigma_map),
        noise_model,
    )


def make_settings(
    noise: NoiseSettings,
    *,
    method: str | None = None,
    profile: Profile | str | os.PathLike[str] = "balanced",
    parameters: Mapping[str, object] | None = None,
    strength: object = 1.0,
    chroma_strength: object = None,
    data_range: object = None,
    volume: bool = False,
    seed: object = 0,
) -> Settings:
    loaded = profile if isinstance(profile, Profile) else load_profile(profile)
    name = method or loaded.method
    if volume and not methods.get(name).filters_volumes:
        if method:
            able = " or ".join(n for n in methods.NAMES if methods.get(n).filters_volumes)
            raise UsageError(f"{method} does not filter volumes; use {able}")
        name = "gnlm"
    overrides = {key: value for key, value in (parameters or {}).items() if value is not None}
    try:
        checked = check_values(methods.get(name).parameters, overrides)
    except UsageError as error:
        raise UsageError(f"{error} (method {name})" if name in methods.NAMES else error) from None
    if not volume and checked.keys() & {"patch_depth", "window_depth"}:
        raise UsageError("a patch or window depth is for volumes; add --volume")
    loaded.rows(name)
    overall = STRENGTH.check("strength", strength)
    chroma = _optional(STRENGTH, "chroma strength", chroma_strength)
    return Settings(
        loaded,
        name,
        noise,
        checked,
        overall,
        overall if chroma is None else chroma,
        _optional(POSITIVE, "data range", data_range),
        volume,
        SEED.check("seed", seed),
    )
