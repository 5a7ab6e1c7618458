"""What the engine must know of a video's frames."""

from collections.abc import Sequence
from typing import NamedTuple

from nlm_cli.core.source import ALL

FIELDS = slice(0, None, 2), slice(1, None, 2)
FEWEST_INTERLACED_ROWS = 8


class FrameLayout(NamedTuple):
    """A frame's planes are luma, then two of chroma and one of alpha, if it has them."""

    height: int
    width: int
    steps: tuple[int, int] | None  # the pixels that share a sample of chroma; None for grey
    bits: int
    is_interlaced: bool
    is_rgb: bool = False  # Green stands for luma, and blue and red for chroma.

    @property
    def peak(self) -> int:
        return 2**self.bits - 1

    @property
    def fields(self) -> Sequence[slice]:
        """The two fields of interlaced video show two moments, so each is a sequence of its own."""
        return FIELDS if self.is_interlaced and self.height >= FEWEST_INTERLACED_ROWS else [ALL]
