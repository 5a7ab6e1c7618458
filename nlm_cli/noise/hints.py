"""What a file says about how its picture was made."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    iso: float | None = None
    # JPEG's quantisation steps in reading order: 64 for brightness, then 64 for colour if any.
    jpeg_tables: tuple[tuple[int, ...], ...] = ()


NO_HINTS = Hints()
