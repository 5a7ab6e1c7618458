"""The boxes of which HEIF, AVIF, JPEG XL, JPEG 2000, MP4 and MOV files are made."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from nlm_cli.io.record import Damaged

Box = tuple[bytes, bytes]  # its kind and its body
HEADER_BYTES = 8


class Sliced(Protocol):
    """This is bytes, or a file that is too large to be read at once."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> bytes: ...


class Span(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


def spans_in(data: Sliced) -> Iterator[Span]:
    """Tells where the boxes lie, up to the first thing that is no whole box."""
    at = 0
    while len(data) - at >= HEADER_BYTES:
        header, body = data[at : at + 2 * HEADER_BYTES], at + HEADER_BYTES
        if (length := int.from_bytes(header[:4])) == 1:
            length, body = int.from_bytes(header[HEADER_BYTES:]), body + HEADER_BYTES
        end = at + length if length else len(data)
        if not body <= end <= len(data):
            return
        yield Span(header[4:HEADER_BYTES], at, body, end)
        at = end


def boxes_in(data: bytes) -> Iterator[Box]:
    end = 0
    for kind, _, body, end in spans_in(data):
        yield kind, data[body:end]
    if len(data) - end >= HEADER_BYTES:  # some writers pad the end
        raise Damaged("it ends early")


def packed(boxes: Iterable[Box]) -> bytes:
    return b"".join((len(body) + 8).to_bytes(4) + kind + body for kind, body in boxes)


def box_names(kinds: Iterable[bytes]) -> tuple[str, ...]:
    return tuple(f"{kind.decode('latin-1').strip()} box" for kind in kinds)


class Fields:
    """This reads a box's body from the front."""

    def __init__(self, body: bytes) -> None:
        self.body, self.at = body, 0

    def take(self, length: int) -> bytes:
        if self.at + length > len(self.body):
            raise Damaged("a box ends early")
        self.at += length
        return self.body[self.at - length : self.at]

    def number(self, length: int) -> int:
        return int.from_bytes(self.take(length))

    def version(self) -> tuple[int, int]:
        """Reads the version and the flags."""
        return self.number(1), self.number(3)

    def rest(self) -> bytes:
        return self.take(len(self.body) - self.at)
