"""TIFF directories as raw entries, to move EXIF between files without reinterpreting it."""

import io
import struct
from dataclasses import dataclass
from typing import IO, NamedTuple

ORIENTATION, EXIF, ISO = 274, 34665, 34855
POINTERS = (34665, 34853, 40965)  # to the EXIF, GPS and interoperability directories
TYPE_SIZES = {
    1: 1,
    2: 1,
    3: 2,
    4: 4,
    5: 8,
    6: 1,
    7: 1,
    8: 2,
    9: 4,
    10: 8,
    11: 4,
    12: 8,
    16: 8,
    17: 8,
}
SHORT, LONG, LONG8 = 3, 4, 16


class Entry(NamedTuple):
    type: int
    items: int
    data: bytes


Directory = dict[int, "Entry | Directory"]


@dataclass(frozen=True)
class Layout:
    order: str = "<"
    big: bool = False

    @property
    def word(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def counter(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def pointer(self, code: int, offset: int) -> bytes:
        return self.entry.pack(code, LONG8 if self.big else LONG, 1, self.word.pack(offset))

    def read(self, file: IO[bytes], offset: int, size: int, depth: int = 0) -> Directory:
        """Entries that point outside the file are left out, as readers do."""
        if not 0 < offset <= size - self.counter.size:
            return {}
        file.seek(offset)
        count = self.counter.unpack(file.read(self.counter.size))[0]
        table = file.read(min(count, 4096) * self.entry.size)
        entries = self.entry.iter_unpack(table[: len(table) - len(table) % self.entry.size])
        directory: Directory = {}
        budget = 2 * size  # a damaged table could name the whole file thousands of times
        for code, kind, items, field in entries:
            length, target = TYPE_SIZES.get(kind, 0) * items, self.word.unpack(field)[0]
            if code in POINTERS:
                if depth < 2 and code not in directory:
                    directory[code] = self.read(file, target, size, depth + 1)
            elif 0 < length <= len(field):
                directory[code] = Entry(kind, items, field[:length])
            elif 0 < length <= min(size - target, budget):
                file.seek(target)
                directory[code], budget = Entry(kind, items, file.read(length)), budget - length
        return {code: entry for code, entry in directory.items() if entry}

    def serialise(self, directory: Directory, offset: int) -> bytes:
        """The directory and its values, to be stored at the even `offset`."""
        table, values = self.counter.pack(len(directory)), b""
        start = offset + len(table) + len(directory) * self.entry.size + self.word.size
        for code, entry in sorted(directory.items()):
            here = start + len(values)
            if isinstance(entry, dict):
                table += self.pointer(code, here)
                values += self.serialise(entry, here)
            elif len(entry.data) <= self.word.size:
                table += self.entry.pack(code, *entry)
            else:
                table += self.entry.pack(code, entry.type, entry.items, self.word.pack(here))
                values += entry.data + b"\0" * (len(entry.data) % 2)
        return table + self.word.pack(0) + values


def parse(blob: bytes | None) -> tuple[Layout, Directory]:
    if not blob or len(blob) < 8 or blob[:2] not in (b"II", b"MM"):
        return Layout(), {}
    layout = Layout("<" if blob[:2] == b"II" else ">")
    return layout, layout.read(io.BytesIO(blob), layout.word.unpack(blob[4:8])[0], len(blob))


def build(order: str, directory: Directory) -> bytes:
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8)
    return header + Layout(order).serialise(directory, 8)


def orientation(blob: bytes | None) -> int:
    layout, directory = parse(blob)
    entry = directory.get(ORIENTATION)
    if not isinstance(entry, Entry):
        return 1
    return int.from_bytes(entry.data, "little" if layout.order == "<" else "big")


def iso(blob: bytes | None) -> int | None:
    layout, directory = parse(blob)
    details = directory.get(EXIF)
    entry = details.get(ISO) if isinstance(details, dict) else None
    if not isinstance(entry, Entry) or entry.type not in (SHORT, LONG):
        return None
    first = entry.data[: TYPE_SIZES[entry.type]]
    return int.from_bytes(first, "little" if layout.order == "<" else "big") or None
