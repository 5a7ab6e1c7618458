"""Reading a TIFF's pixels without holding more than a few pages, or a band of a huge one."""

import math
import threading
from typing import Any

import numpy as np

from nlm_cli.io.record import Damaged
from nlm_cli.source import Array

WHOLE_PAGE_BYTES = 2**28
CACHE_BYTES = 2**26


def check_segments(page: Any, file_size: int) -> None:
    """tifffile would fill what is missing with zeros."""
    offsets, counts = page.dataoffsets, page.databytecounts
    if min(len(offsets), len(counts)) < math.prod(page.chunked) or not any(counts):
        raise Damaged(f"page {page.index} lacks some of its strips or tiles")
    if max(offset + count for offset, count in zip(offsets, counts, strict=False)) > file_size:
        raise Damaged(f"page {page.index} ends early")


def bytes_in_memory(page: Any) -> int:
    """A huge page is read in bands, which is of no help if it is one compressed strip."""
    if page.is_final and page.nbytes > WHOLE_PAGE_BYTES:
        return 0
    segment = math.prod(page.chunks) * page.dtype.itemsize
    return max(segment, page.nbytes if page.nbytes <= WHOLE_PAGE_BYTES else 0)


class PixelReader:
    """Safe to call from several threads. Rows come with the axes (y, x, sample)."""

    def __init__(self, tiff: Any) -> None:
        self.handle = tiff.filehandle
        self.byteorder = tiff.byteorder
        self.lock = threading.Lock()
        self.recent: dict[int, Array] = {}

    def rows(self, page: Any, rows: slice, plane: int = 0) -> Array:
        """`plane` counts whole images stored after the page's own, without directories."""
        wanted = range(page.imagelength)[rows]
        with self.lock:
            if page.is_final and (plane or page.nbytes > WHOLE_PAGE_BYTES):
                separate = self._stored_rows(page, wanted, plane)
            elif page.nbytes > WHOLE_PAGE_BYTES:
                separate = self._decoded_rows(page, wanted)
            else:
                separate = self._whole(page)[:, rows]
        return np.moveaxis(separate, 0, 2).reshape(len(wanted), page.imagewidth, -1)

    def _whole(self, page: Any) -> Array:
        if page.offset not in self.recent:
            while sum(array.nbytes for array in self.recent.values()) > CACHE_BYTES:
                del self.recent[next(iter(self.recent))]
            self.recent[page.offset] = page.asarray(squeeze=False, maxworkers=1)[:, 0]
        return self.recent[page.offset]

    def _stored_rows(self, page: Any, wanted: range, plane: int) -> Array:
        planes, _, height, width, samples = page.shaped
        dtype, parts = page.dtype.newbyteorder(self.byteorder), []
        row_bytes = width * samples * dtype.itemsize
        for number in range(plane * planes, (plane + 1) * planes):
            self.handle.seek(page.dataoffsets[0] + (number * height + wanted.start) * row_bytes)
            parts.append(np.frombuffer(self.handle.read(len(wanted) * row_bytes), dtype))
        return np.array(parts, page.dtype).reshape(planes, len(wanted), width, samples)

    def _decoded_rows(self, page: Any, wanted: range) -> Array:
        planes, _, height, width, samples = page.shaped
        tall, wide = (
            (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
        )
        down, across = -(-height // tall), -(-width // wide)
        result = np.full((planes, len(wanted), width, samples), page.nodata, page.dtype)
        for row in range(wanted.start // tall, -(-wanted.stop // tall)):
            top, bottom = max(row * tall, wanted.start), min((row + 1) * tall, wanted.stop)
            for plane, column in np.ndindex(planes, across):
                index = (plane * down + row) * across + column
                if not page.databytecounts[index]:
                    continue  # a sparse file's empty tile
                self.handle.seek(page.dataoffsets[index])
                data = self.handle.read(page.databytecounts[index])
                segment = page.decode(data, index, jpegtables=page.jpegtables)[0][0]
                target = result[plane, top - wanted.start : bottom - wanted.start, column * wide :][
                    :, :wide
                ]
                target[:] = segment[top - row * tall : bottom - row * tall, : target.shape[1]]
        return result
