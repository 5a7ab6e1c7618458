"""Words the line that FITS, DICOM and MRC files get about what was done to them."""

import hashlib
from dataclasses import fields, is_dataclass

import numpy as np

from nlm_cli.core.version import VERSION
from nlm_cli.engine.settings import Settings
from nlm_cli.io.record import History


def _in_full(detail: object) -> object:
    """An array's text leaves most of it out, so a digest stands for it."""
    if isinstance(detail, np.ndarray):
        return detail.shape, hashlib.sha1(np.ascontiguousarray(detail).data).hexdigest()
    if is_dataclass(detail):
        return [_in_full(getattr(detail, each.name)) for each in fields(detail)]
    return detail


def history_with(deed: str, *details: object) -> History:
    text = f"{deed} by nlm {VERSION}".encode("ascii", "replace").decode()
    return History(text, hashlib.sha1(repr([text, *map(_in_full, details)]).encode()).hexdigest())


def history_of(settings: Settings) -> History:
    noise = settings.noise
    said = [settings.method]
    if settings.joins_slices:
        said.append("volume" if settings.volume else "temporal")
    said += ["bands"] * settings.bands + ["stripes removed"] * (settings.content.stripes != "keep")
    if noise.sigma or noise.is_estimated:
        said.append(f"sigma {noise.sigma}" if noise.sigma else "noise estimated")
    if settings.strength != 1:
        said.append(f"strength {settings.strength:g}")
    return history_with(f"Denoised ({', '.join(said)})", settings)
