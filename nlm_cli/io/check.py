"""Whether a file that was just written holds what was meant."""

from collections import Counter

from nlm_cli.io.formats import FORMATS
from nlm_cli.io.record import ImageFile


def _outline(image: ImageFile) -> dict[str, object]:
    format, frames = FORMATS[image.format], image.frames
    types = [image.stored_type or frame.source.dtype.name for frame in frames]
    if format.name == "npy":  # a narrow stack reads back as one picture with channels
        return {"samples": sum(frame.samples for frame in frames), "sample type": set(types)}
    if format.name.startswith("fits"):  # a scaling decides the type that is read
        return {"shape": [frame.shape for frame in frames]}
    # These may store grey as RGB, and drop an alpha channel that is all opaque.
    axes = 2 if format.name in ("bmp", "webp", "gif", "sgi") else 3
    # A mask keeps its one bit under any --dtype.
    kinds = Counter(kind for kind, frame in zip(types, frames, strict=True) if not frame.is_mask)
    shapes = [frame.shape[:axes] for frame in frames]
    return {"number of frames": len(frames), "shape": shapes, "sample type": kinds}


def difference(meant: ImageFile, found: ImageFile) -> str | None:
    """The name of the first thing that differs."""
    if found.format != meant.format:
        return "format"
    wanted, seen = _outline(meant), _outline(found)
    return next((name for name in wanted if wanted[name] != seen[name]), None)
