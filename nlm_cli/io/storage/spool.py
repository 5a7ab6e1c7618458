"""Keeps frames in pieces in a scratch file, so that they can be read back in another order."""

import tempfile
import threading
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.io.storage.atomic import writing_scratch

IN_MEMORY = 2**25  # bytes, up to which no file is made


class _Piece(NamedTuple):
    offset: int
    rows: range
    columns: range


def _overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _within(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


class Spool:
    """All frames have one (y, x, channel) `shape`. Several threads may read at once."""

    def __init__(self, shape: tuple[int, int, int], dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype, self.lock = shape, dtype, threading.Lock()
        self.pieces = defaultdict[int, list[_Piece]](list)
        self.file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115 (closed by `close`)

    def close(self) -> None:
        with suppress(OSError):  # It would repeat a failed write.
            self.file.close()

    def put(self, number: int, top: int, left: int, values: Array) -> None:
        rows, columns = range(top, top + values.shape[0]), range(left, left + values.shape[1])
        with self.lock, writing_scratch():
            self.pieces[number].append(_Piece(self.file.seek(0, 2), rows, columns))
            self.file.write(np.ascontiguousarray(values, self.dtype).tobytes())
            self.file.flush()

    def get(self, number: int, rows: slice, columns: slice) -> Array:
        down, across = range(self.shape[0])[rows], range(self.shape[1])[columns]
        values = np.empty((len(down), len(across), self.shape[2]), self.dtype)
        for piece in self.pieces[number]:
            ys, xs = _overlap(down, piece.rows), _overlap(across, piece.columns)
            if ys and xs:
                row_bytes = len(piece.columns) * self.shape[2] * self.dtype.itemsize
                with self.lock:
                    self.file.seek(piece.offset + (ys.start - piece.rows.start) * row_bytes)
                    data = self.file.read(len(ys) * row_bytes)
                lines = np.frombuffer(data, self.dtype).reshape(len(ys), -1, self.shape[2])
                values[_within(ys, down), _within(xs, across)] = lines[
                    :, _within(xs, piece.columns)
                ]
        return values
