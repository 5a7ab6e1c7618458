"""Reads Matroska's elements, and adds those to a new file's header that PyAV cannot set."""

import io
import os
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any

from nlm_cli.io.formats.common.boxes import Sliced
from nlm_cli.io.formats.video.record import Video

Element = tuple[int, bytes]  # its ID and its body
START = b"\x1a\x45\xdf\xa3"
SEGMENT, CLUSTER, TRACKS, TRACK, VIDEO = 0x18538067, 0x1F43B675, 0x1654AE6B, 0xAE, 0xE0
NAME, VOID, CHECKSUM = 0x536E, 0xEC, 0xBF
CROP = {0x54AA, 0x54BB, 0x54CC, 0x54DD}
DISPLAY_WIDTH, DISPLAY_HEIGHT, DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
DISPLAY = {DISPLAY_WIDTH, DISPLAY_HEIGHT, DISPLAY_UNIT}
STEREO, PROJECTION, ASPECT_RATIO = 0x53B8, 0x7670, 3  # The last is a unit of display.
HEADER_BYTES = 2**24  # The tracks come before attachments and frames, and are far smaller.
SPARE_BYTES = 32  # for the headers of the elements that grow, and of the void


def _number(head: bytes) -> tuple[int, int]:
    """Reads a number whose first bits tell its length, and gives it with that length."""
    length = 9 - head[0].bit_length() if head else 9
    return int.from_bytes(head[:length]), length


def spans_in(data: Sliced, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Gives each element's ID and its body's bounds. One of unknown size reaches to the end."""
    while at < end:
        head = data[at : at + 12]
        kind, taken = _number(head)
        marked, length = _number(head[taken:])
        if taken > 4 or length > 8:
            return
        start, size = at + taken + length, marked - 2 ** (7 * length)
        at = end if size == 2 ** (7 * length) - 1 else min(start + max(size, 0), end)
        yield kind, start, at


def elements_in(body: bytes) -> list[Element]:
    return [(kind, body[start:end]) for kind, start, end in spans_in(body, 0, len(body))]


def sections(data: Sliced) -> Iterator[tuple[int, int, int]]:
    if data[: len(START)] == START:
        for kind, start, end in spans_in(data, 0, len(data)):
            if kind == SEGMENT:
                yield from spans_in(data, start, end)


def _packed(elements: Iterable[Element]) -> bytes:
    def header(kind: int, size: int) -> bytes:
        length = ((size + 1).bit_length() + 6) // 7
        return kind.to_bytes((kind.bit_length() + 7) // 8) + (size | 1 << 7 * length).to_bytes(
            length
        )

    return b"".join(header(kind, len(body)) + body for kind, body in elements)


def _tracks(data: Sliced) -> tuple[int, int]:
    return next(((start, end) for kind, start, end in sections(data) if kind == TRACKS), (0, 0))


def _video_track(tracks: list[Element]) -> int | None:
    found = (
        n for n, (k, body) in enumerate(tracks) if k == TRACK and VIDEO in dict(elements_in(body))
    )
    return next(found, None)


def looks_of(original: Sliced, video: Video) -> list[Element]:
    """Gives the elements on how to show the frames: the input's own, and its pixel aspect."""
    tracks, looks = elements_in(original[slice(*_tracks(original))]), []
    if (number := _video_track(tracks)) is not None:
        stated = elements_in(dict(elements_in(tracks[number][1]))[VIDEO])
        looks = [each for each in stated if each[0] in {*CROP, *DISPLAY, STEREO, PROJECTION}]
    if video.aspect not in (None, 1) and not DISPLAY & dict(looks).keys():
        ratio = video.aspect * video.layout.width / video.layout.height
        sides = {DISPLAY_WIDTH: ratio.numerator, DISPLAY_HEIGHT: ratio.denominator}
        looks += [(k, v.to_bytes(8)) for k, v in (sides | {DISPLAY_UNIT: ASPECT_RATIO}).items()]
    return looks


def room_for(looks: list[Element]) -> str:
    """Gives padding for the video's title. The elements later take its place, so nothing moves."""
    return " " * (len(_packed(looks)) + SPARE_BYTES)


class Header(io.RawIOBase):
    """This passes on what a muxer writes, and remembers the start, which cannot be read back."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.start = file, io.BytesIO()

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self.file.seek(offset, whence)

    def tell(self) -> int:
        return self.file.tell()

    def write(self, data: Any) -> int:
        if (at := self.tell()) < HEADER_BYTES:
            self.start.seek(at)
            self.start.write(data)
        return self.file.write(data)

    def restate(self, looks: list[Element], title: str) -> None:
        start, end = _tracks(data := self.start.getvalue())
        tracks = elements_in(data[start:end])
        number = _video_track(tracks) or 0
        track, replaced = dict(elements_in(tracks[number][1])), set(dict(looks))
        replaced |= DISPLAY if DISPLAY & replaced else set()
        own = [each for each in elements_in(track[VIDEO]) if each[0] not in replaced]
        track |= {VIDEO: _packed(own + looks), NAME: title.encode(errors="surrogateescape")}
        tracks[number] = TRACK, _packed(e for e in track.items() if e != (NAME, b""))
        body = _packed(each for each in tracks if each[0] != CHECKSUM)
        has_checksum = tracks[0][0] == CHECKSUM
        void = end - start - len(body) - 6 * has_checksum - 9  # less its own header
        body += bytes([VOID]) + (void | 1 << 56).to_bytes(8) + bytes(void)
        checksum = _packed([(CHECKSUM, zlib.crc32(body).to_bytes(4, "little"))])
        self.file.seek(start)
        self.file.write(checksum * has_checksum + body)
