"""YUV4MPEG2: a line of text, and then plain frames. Only a clip of it seeks."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import IO

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.notes import Note
from nlm_cli.io.formats.video.clips import Clip, Frames, placed
from nlm_cli.io.formats.video.record import USUAL_RATE, PlaneFormat, Video, VideoFrame, WriteFrame
from nlm_cli.io.record import Damaged, Limits
from nlm_cli.io.storage.atomic import flowing_output

LONGEST_LINE = 4096
FRAME_LINE = b"FRAME\n"
MOST_DRIFT = 0.25  # of a frame, between its timestamp and its place at an even rate
FIELDS = {"t": "top", "b": "bottom", "m": "mixed"}
SITES = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}
RANGES = {"XCOLORRANGE=FULL": True, "XCOLORRANGE=LIMITED": False}
COLOURS = re.compile(
    r"(?:mono|(420|422|444|411))(?:p?(9|1[0246])|(?<=420)(jpeg|mpeg2|paldv)|(?<=444)(alpha))?"
)


def _ratio(text: str) -> Fraction | None:
    above, below = map(int, text.split(":"))
    return Fraction(above, below) if above > 0 and below > 0 else None


def _frames(file: IO[bytes], plane_format: PlaneFormat, first: int = 0) -> Iterator[VideoFrame]:
    ends = list(itertools.accumulate(height * width for height, width in plane_format.shapes))
    for number in itertools.count(first):
        line = file.readline(LONGEST_LINE)
        if not line and number:
            return
        if not line:
            raise NlmError("the video has no frames")
        if not re.fullmatch(rb"FRAME( .*)?\n", line):
            raise Damaged(f"frame {number + 1} does not start where it should")
        data = file.read(plane_format.frame_bytes)
        if len(data) < plane_format.frame_bytes:
            raise Damaged(f"it ends within frame {number + 1}")
        samples = np.frombuffer(data, plane_format.dtype)
        if plane_format.bits % 8 and samples.max() >> plane_format.bits:
            raise Damaged(f"frame {number + 1} has values beyond {plane_format.bits} bits")
        parts = zip(np.split(samples, ends[:-1]), plane_format.shapes, strict=True)
        yield VideoFrame([part.reshape(shape) for part, shape in parts], number, native=line)


def read(file: IO[bytes], size: int | None, limits: Limits) -> Video:
    """Reads the header, and the frames on demand. `size` is the file's, if it has one."""
    header = file.readline(LONGEST_LINE)
    words = header.decode("latin-1").split()[1:]
    tags = {word[0]: word[1:] for word in words}
    if not header.endswith(b"\n"):
        raise Damaged("its header does not end")
    try:
        width, height = int(tags["W"]), int(tags["H"])
        rate, aspect = _ratio(tags.get("F", "0:0")) or USUAL_RATE, _ratio(tags.get("A", "0:0"))
    except (KeyError, ValueError) as error:
        raise Damaged("its header has no sound size, rate or aspect") from error
    if not (colours := COLOURS.fullmatch(tags.get("C", "420jpeg"))):
        raise NlmError(f"nlm does not know the colour space C{tags['C']}; use 420, 422 or 444")
    plane_format = PlaneFormat(width, height, colours[1], int(colours[2] or 8), bool(colours[4]))
    plane_format.check(limits)
    count = size and (size - len(header)) // (plane_format.frame_bytes + len(FRAME_LINE))
    full_range = next((RANGES[word] for word in words if word in RANGES), None)
    display = aspect, FIELDS.get(tags.get("I", "p")), full_range, SITES.get(colours[3])
    frames = _frames(file, plane_format)
    return Video(plane_format, frames, count, rate, 1 / rate, *display, native=header)


def _frame_starts(file: IO[bytes], frame_bytes: int) -> Sequence[int]:
    """Frames lie evenly unless their lines have parameters, and then each must be visited."""
    starts, size = [file.tell()], file.seek(0, os.SEEK_END)
    even = range(starts[0], size, frame_bytes + len(FRAME_LINE))

    def line_at(place: int) -> bytes:
        file.seek(place)
        return file.readline(LONGEST_LINE)

    if even and line_at(even[0]) == line_at(even[-1]) == FRAME_LINE:
        return even
    while (following := starts[-1] + len(line_at(starts[-1])) + frame_bytes) < size:
        starts.append(following)
    return starts


def clip_of(file: IO[bytes], video: Video) -> Clip:
    """Takes a file that can seek, and whose header was just read."""
    starts = _frame_starts(file, video.layout.frame_bytes)

    def frames_from(time: float) -> Frames:
        first = min(int(time * video.rate), len(starts) - 1)
        file.seek(starts[first])
        return placed(_frames(file, video.layout, first), float(video.tick), first)

    return Clip(video, frames_from, float(len(starts) * video.tick))


def _header(video: Video) -> bytes:
    plane_format, aspect = video.layout, video.aspect
    colours = (plane_format.sampling or "mono") + ("alpha" if plane_format.alpha else "")
    if plane_format.bits > 8:
        colours += f"p{plane_format.bits}" if plane_format.sampling else str(plane_format.bits)
    elif colours == "420":
        colours += next((name for name in SITES if SITES[name] == video.chroma_site), "jpeg")
    if plane_format.rgb or not COLOURS.fullmatch(colours):
        raise NlmError(f"YUV4MPEG2 cannot hold {plane_format.pixel_format}", "name a .mkv file")
    words = [
        f"YUV4MPEG2 W{plane_format.width} H{plane_format.height}",
        f"F{video.rate.numerator}:{video.rate.denominator}",
        f"I{(video.fields or 'progressive')[0]}",
        f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
        f"C{colours}",
        *(word for word in RANGES if RANGES[word] is video.full_range),
    ]
    return " ".join(words).encode() + b"\n"


@contextmanager
def writing(video: Video, path: str, overwrite: bool) -> Iterator[WriteFrame]:
    is_native = isinstance(video.native, bytes)
    header, numbers, lost = video.native if is_native else _header(video), itertools.count(), {}

    def write(frame: VideoFrame) -> None:
        number = next(numbers)
        if abs(frame.time * video.tick * video.rate - number) > MOST_DRIFT:
            lost["timestamps"] = True
        file.write((b"" if number else header) + (frame.native if is_native else FRAME_LINE))
        for plane in frame.planes:
            file.write(np.ascontiguousarray(plane, video.layout.dtype).data)
        file.flush()

    with flowing_output(path, overwrite) as file:
        yield write
    if names := [*video.extras, *lost]:
        video.notes.append(Note("not_kept", f"YUV4MPEG2 does not hold its {', '.join(names)}"))
