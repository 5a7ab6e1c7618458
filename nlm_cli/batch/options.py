"""Holds what a user asks for about files, beside what is done to their pixels."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from nlm_cli.core.options import Options
from nlm_cli.core.parameters import Spec
from nlm_cli.io import formats
from nlm_cli.io.record import MAX_PIXELS, Limits
from nlm_cli.io.stacks.files import with_maps_loaded
from nlm_cli.noise.saved import load_model

QUALITY = Spec("", int, 1, 100)
PIXEL_LIMIT = Spec("", int, 1, 1e15)


@dataclass(frozen=True)
class FileOptions(Options):
    """Each field is a keyword of `denoise_file`, and a flag."""

    output: str | None = None
    overwrite: bool = False
    skip_existing: bool = False
    recursive: bool = False
    videos: bool = False  # Those in folders are taken too.
    format: str | None = None
    quality: int | None = None
    lossless: bool = False
    residual: str | None = None
    residual_gain: float | None = None
    max_pixels: int = MAX_PIXELS

    @property
    def limits(self) -> Limits:
        return Limits(self.max_pixels)

    def loaded(self) -> Self:
        """Reads the files that options name, once for all inputs."""
        options = with_maps_loaded(self, self.limits)
        if isinstance(model := self.noise_model, str | os.PathLike):
            return replace(options, noise_model=load_model(Path(model)))
        return options


def checked_format(name: str, text: object, takes_video: bool) -> str:
    videos = formats.WRITABLE_VIDEOS if takes_video else ()
    spec = Spec("", str, choices=(*formats.WRITABLE, *videos))
    return spec.check(name, formats.ALIASES.get(str(text).lower(), str(text).lower()))
