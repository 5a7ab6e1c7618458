"""Holds what a user asks for, as it was given. The command and Python both fill it in."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

PathName = str | os.PathLike[str]
Number = float | str  # The command's numbers come as text.
DTYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")


@dataclass(frozen=True)
class Options:
    """Each field is a keyword of `denoise`, and a flag. `make_settings` checks them."""

    sigma: Number | None = None
    noise: str = "auto"
    gain: Number | None = None
    read_noise: Number | None = None
    black_level: Number | None = None
    sigma_map: ArrayLike | None = None
    noise_model: object = None
    method: str | None = None
    profile: PathName = "balanced"
    parameters: Mapping[str, object] = field(default_factory=dict)  # These are the method's own.
    strength: float | None = None
    chroma_strength: float | None = None
    grain: float | None = None
    data_range: float | None = None
    volume: bool = False
    temporal: bool | None = None  # None: only for video.
    bands: bool = False
    slice_spacing: float | None = None
    no_data: Number | None = None
    mask: ArrayLike | None = None
    hot_pixels: str = "keep"
    stripes: str = "keep"
    mosaic: str = "auto"
    channel_mode: str = "auto"
    alpha_is_data: bool = False
    seed: int = 0
    dtype: str | None = None
    threads: int | None = None
