"""What stands between the readers of video and its writers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from nlm_cli.core.notes import Note
from nlm_cli.core.source import Array
from nlm_cli.core.video import FrameLayout
from nlm_cli.io.record import Limits

# These are the pixels, down and across, that share a colour sample.
STEPS = {"420": (2, 2), "422": (1, 2), "444": (1, 1), "440": (2, 1), "411": (1, 4), "410": (4, 4)}
FRAMES_HELD = 20  # Limits allows for three times as many
USUAL_RATE = Fraction(25)  # for a file that states none
ALWAYS_EXACT = Note("no_effect", "its frames are stored exactly", "{--quality} had no effect")
UNSPECIFIED = 2  # among the colour tags of ITU-T H.273
Turn = tuple[int, int, int]  # whether to transpose, and then the steps down and across
UNTURNED = 0, 1, 1


@dataclass(frozen=True)
class PlaneFormat:
    """A frame's planes are luma, then two of chroma and one of alpha, if it has them.

    In RGB video, green stands for luma, and blue and red for chroma.
    """

    width: int
    height: int
    sampling: str | None  # a key of STEPS; None for grey
    bits: int = 8
    alpha: bool = False
    rgb: bool = False

    @property
    def pixel_format(self) -> str:
        alpha = "a" if self.alpha else ""
        colours = f"gbr{alpha}p" if self.rgb else f"yuv{alpha}{self.sampling}p"
        family = colours if self.sampling else "gray"
        return family + (f"{self.bits}le" if self.bits > 8 else "")

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<u2" if self.bits > 8 else "u1")

    @property
    def steps(self) -> tuple[int, int]:
        return STEPS[self.sampling or "444"]

    @property
    def shapes(self) -> list[tuple[int, int]]:
        whole, (down, across) = (self.height, self.width), self.steps
        chroma = -(-self.height // down), -(-self.width // across)
        planes = [whole, chroma, chroma] if self.sampling else [whole]
        return [*planes, whole] if self.alpha else planes

    @property
    def frame_bytes(self) -> int:
        return sum(height * width for height, width in self.shapes) * self.dtype.itemsize

    def check(self, limits: Limits) -> None:
        limits.check((self.height, self.width, len(self.shapes)), FRAMES_HELD * self.frame_bytes)


@dataclass(frozen=True)
class VideoFrame:
    planes: list[Array]
    time: int  # in the video's ticks
    duration: int = 1
    native: Any = None  # what only a writer of the same kind understands


@dataclass(frozen=True)
class Looks:
    """This tells a player how to show the samples. The tags have the numbers of ITU-T H.273."""

    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    turn: Turn = UNTURNED


@dataclass(frozen=True)
class Video:
    layout: PlaneFormat
    frames: Iterator[VideoFrame]
    count: int | None  # for showing progress; it may be a guess
    rate: Fraction
    tick: Fraction  # in seconds
    aspect: Fraction | None = None  # of a pixel
    fields: str | None = None  # "top" or "bottom" comes first, or "mixed"; None if progressive
    full_range: bool | None = None
    chroma_site: str | None = None  # by FFmpeg's names
    extras: tuple[str, ...] = ()  # names for what YUV4MPEG2 cannot hold
    native: Any = None
    notes: list[Note] = field(default_factory=list)  # the reader and the writer add to them
    looks: Looks = Looks()

    @property
    def is_full_range(self) -> bool:
        """Where it is not stated, YUV is limited, and grey and RGB are not."""
        is_yuv = bool(self.layout.sampling) and not self.layout.rgb
        return not is_yuv if self.full_range is None else self.full_range

    @property
    def frame_layout(self) -> FrameLayout:
        own = self.layout
        steps = own.steps if own.sampling else None
        return FrameLayout(own.height, own.width, steps, own.bits, bool(self.fields), own.rgb)


@dataclass(frozen=True)
class Encoding:
    """This is how a video is to be written."""

    format: str
    own: str  # the input's format
    quality: int | None = None
    lossless: bool = False
    is_unchanged: bool = False  # The frames are the input's, so their stored form may be copied.
    is_converted: bool = True  # The container is of another kind than the input's.

    @property
    def is_blu_ray(self) -> bool:
        """AVCHD's kind of transport stream has codecs of its own, and lacks some usual ones."""
        return self.format == self.own == "mts"


WriteFrame = Callable[[VideoFrame], None]
