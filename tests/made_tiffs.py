"""TIFFs put together byte by byte, for what tifffile does not write."""

import struct
from pathlib import Path

import numpy as np

CODES = {1: "B", 3: "H", 4: "I", 12: "d"}
ASCII, SHORT, LONG, RATIONAL, UNDEFINED = 2, 3, 4, 5, 7


class MadeTiff:
    """A tag is (code, type, value), with a fourth item for a count that is not the value's."""

    def __init__(self, order="<", after_header=b""):
        self.order, self.link = order, 4
        mark = b"II" if order == "<" else b"MM"
        self.data = bytearray(mark + struct.pack(order + "HI", 42, 0) + after_header)

    def add(self, data):
        self.data += bytes(len(self.data) % 2)
        self.data += data
        return len(self.data) - len(data)

    def _row(self, code, kind, value, count=None):
        if not isinstance(value, bytes):
            value = np.atleast_1d(value).tolist()
            count, value = (
                count or len(value),
                struct.pack(f"{self.order}{len(value)}{CODES[kind]}", *value),
            )
        field = value if len(value) <= 4 else struct.pack(self.order + "I", self.add(value))
        return struct.pack(self.order + "HHI4s", code, kind, count or len(value), field)

    def page(self, shape, segments, *tags, bits=8, omit=()):
        """Grey and uncompressed, in strips of one height, unless `tags` say otherwise."""
        samples = shape[2] if len(shape) > 2 else 1
        codes = (324, 325) if any(tag[0] == 322 for tag in tags) else (273, 279)
        usual = [
            (256, LONG, shape[1]),
            (257, LONG, shape[0]),
            (258, SHORT, [bits] * samples),
            (259, SHORT, 1),
            (262, SHORT, 1),
            (277, SHORT, samples),
            (codes[0], LONG, [self.add(each) if each else 0 for each in segments]),
            (codes[1], LONG, [len(each) for each in segments]),
            *[(278, LONG, -(-shape[0] // len(segments)))] * (codes[0] == 273),
        ]
        taken = {*omit, *(tag[0] for tag in tags)}
        listed = sorted([*(tag for tag in usual if tag[0] not in taken), *tags], key=lambda t: t[0])
        rows = b"".join([self._row(*tag) for tag in listed])
        offset = self.add(struct.pack(self.order + "H", len(listed)) + rows + bytes(4))
        struct.pack_into(self.order + "I", self.data, self.link, offset)
        self.link = len(self.data) - 4
        return self

    def save(self, path="a.tif"):
        Path(path).write_bytes(self.data)


def packed(samples, bits):
    """Rows of samples of fewer bits than their type has, the highest bit first."""
    each_bit = samples[..., None] >> np.arange(bits)[::-1] & 1
    return np.packbits(each_bit.reshape(len(samples), -1).astype(np.uint8), axis=1).tobytes()


def no_data(value):
    return 42113, ASCII, f"{value}\0".encode()


def description(text):
    return 270, ASCII, text.encode() + b"\0"
