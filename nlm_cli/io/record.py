"""The one record that stands between the codecs and everything else."""

import errno
import functools
import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.frame import Frame
from nlm_cli.core.machine import memory_limit
from nlm_cli.core.notes import Note
from nlm_cli.core.source import Array, Source
from nlm_cli.core.stack import Axes, Stack

if TYPE_CHECKING:
    from fractions import Fraction

    from nlm_cli.io.formats.dicom.places import Place

T = TypeVar("T")
MAX_PIXELS = 2_000_000_000
MAX_CHANNELS = 512
COPIES_IN_MEMORY = 3  # decoded, denoised and encoded


@dataclass(frozen=True)
class Timing:
    """Says how an animation plays."""

    seconds: tuple["Fraction", ...]  # for which each frame shows
    plays: int  # 0: for ever
    has_poster: bool = False  # the first frame is only for viewers that cannot animate


@dataclass(frozen=True)
class ImageFile:
    format: str
    frames: Sequence[Frame]
    lossy: bool = False
    notes: Sequence[Note] = ()
    native: Any = None
    axes: Axes = field(default_factory=Axes)
    retyped: bool = False  # the user chose the type
    stored_type: str | None = None  # for a format that scales its samples to the frames' values
    timing: Timing | None = None
    # This tells a file of one frame its values, if its writer would otherwise decode them again.
    remember: Callable[[Array], None] = lambda values: None
    places: "Callable[[], list[Place | None]]" = list  # Where each frame lies, in a scan.

    @property
    def stack(self) -> Stack:
        if timing := self.timing:
            moving = list(range(timing.has_poster, len(self.frames)))
            return Stack(self.frames, replace(self.axes, t=lambda: [moving]))
        return Stack(self.frames, self.axes)

    def grid(self) -> tuple[int, ...]:
        """Gives the sizes of the axes along which the frames lie, which by default is one."""
        if (found := self.axes.shape()) is not None:
            return found
        return (len(self.frames),) if len(self.frames) > 1 else ()


@dataclass(frozen=True)
class History:
    """Says what was done to an image, for the formats that record it."""

    text: str = "Written by nlm"  # in ASCII
    key: str = ""  # differs between any two ways of doing it


@dataclass(frozen=True)
class Saving:
    """Holds what a writer is told besides the image."""

    quality: int | None = None
    threads: int = 1
    history: History = field(default_factory=History)
    file_name: str = ""


@dataclass(frozen=True)
class Limits:
    max_pixels: int = MAX_PIXELS

    def check(self, shape: Sequence[int], bytes_in_memory: int) -> None:
        """Checks a header's claims, before anything is allocated."""
        height, width, channels = shape
        if min(shape) < 1:
            raise NlmError("the image has no pixels")
        if height * width > self.max_pixels:
            raise NlmError(
                f"{width}x{height} pixels is over the limit of {self.max_pixels}",
                "raise {--max-pixels} if the file is sound",
            )
        if channels > MAX_CHANNELS:
            raise NlmError(f"{channels} channels is over the limit of {MAX_CHANNELS}")
        if bytes_in_memory > 2**26 and COPIES_IN_MEMORY * bytes_in_memory > memory_limit():
            raise NlmError(
                f"{width}x{height} pixels need {COPIES_IN_MEMORY * bytes_in_memory / 1e9:.1f} GB "
                f"of memory, and there is {memory_limit() / 1e9:.1f}; a tiled TIFF would stream"
            )


class Damaged(NlmError):
    def __init__(self, cause: object) -> None:
        super().__init__(f"damaged or truncated ({cause}); get a fresh copy of the file")


def guarded(decode: Callable[..., Any]) -> Callable[..., Any]:
    """Decoders meet bad bytes with all kinds of exceptions. To the user they mean one thing."""

    @functools.wraps(decode)
    def wrapper(*arguments: Any) -> Any:
        try:
            return decode(*arguments)
        except (NlmError, MemoryError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise  # the disk's fault, not the file's
            if isinstance(error, NotImplementedError) or re.search(
                "(un|not )supported", str(error), re.I
            ):
                raise NlmError(
                    f"damaged, or a variant that nlm cannot read ({str(error)[:120]}); convert it"
                ) from error
            raise Damaged(str(error)[:120] or type(error).__name__) from error

    return wrapper


def decoded_once(decode: Callable[[], T]) -> Callable[[], T]:
    """Decodes what several frames share. Threads that ask together wait for one decoding."""
    lock, cached = threading.Lock(), functools.cache(guarded(decode))

    def result() -> T:
        with lock:
            return cached()

    return result


def lazy_source(
    shape: tuple[int, int, int],
    dtype: Any,
    decode: Callable[[], Array],
    limits: Limits,
    **traits: Any,
) -> Source:
    """Decodes a whole picture when first asked. It is grey or RGB, then alpha, unless told."""
    limits.check(shape, shape[0] * shape[1] * shape[2] * np.dtype(dtype).itemsize)
    pixels = functools.cache(guarded(lambda: decode().reshape(1, *shape)))
    usual: dict[str, Any] = {
        "rgb": shape[2] >= 3,
        "alpha": shape[2] - 1 if shape[2] % 2 == 0 else None,
    }
    return Source((1, *shape), np.dtype(dtype), lambda _, rows: pixels()[:, rows], **usual | traits)
