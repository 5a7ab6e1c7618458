"""Gives alike files as one stack, and decodes none of them more than twice."""

import functools
import tempfile
import threading
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nlm_cli.core.errors import NlmError, about
from nlm_cli.core.frame import Frame
from nlm_cli.core.source import ALL, Array, Source
from nlm_cli.core.stack import Axes, Runs, Stack
from nlm_cli.io.by_products import is_by_product
from nlm_cli.io.files import read_image
from nlm_cli.io.record import Limits
from nlm_cli.io.storage.atomic import writing_scratch

if TYPE_CHECKING:
    from nlm_cli.io.formats.dicom.places import Place


@dataclass(frozen=True)
class Header:
    """Holds what decides a file's series, without the file's bytes."""

    path: str
    format: str
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    traits: Hashable
    is_masked: bool
    count: int  # of its frames, if they are alike and have grey levels that can join others'
    places: "Sequence[Place | None]"  # of each frame of a scan

    @property
    def is_frame(self) -> bool:
        return self.count == 1

    @property
    def place(self) -> "Place | None":
        return self.places[0] if self.places else None

    @classmethod
    def read(cls, path: str, limits: Limits) -> "Header":
        with open(path, "rb") as file:
            image = read_image(file, limits)
            first, source = image.frames[0], image.frames[0].source
            is_odd = first.bilevel or first.white_is_zero or is_by_product(image)
            traits = source.rgb, source.alpha, source.peak, source.no_data
            is_odd |= len({(frame.shape, frame.source.dtype) for frame in image.frames}) > 1
            count, is_masked = 0 if is_odd else len(image.frames), source.mask is not None
            kind = image.format, first.shape, source.dtype, traits
            return cls(path, *kind, is_masked, count, image.places())


class _Shelf:
    """Keeps arrays of one shape and type in a scratch file, where they cost no memory."""

    def __init__(self, shape: tuple[int, int, int], dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype, self.slots = shape, dtype, dict[int, int]()
        self.free: list[int] = []
        self.row_bytes = shape[1] * shape[2] * dtype.itemsize
        with writing_scratch():
            self.file = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the series)

    def put(self, number: int, values: Array) -> None:
        slot = self.free[-1] if self.free else len(self.slots)
        with writing_scratch():
            self.file.seek(slot * self.shape[0] * self.row_bytes)
            self.file.write(np.ascontiguousarray(values).data)
            self.file.flush()
        self.slots[number], self.free = slot, self.free[:-1]

    def get(self, number: int, rows: slice) -> Array:
        wanted = range(self.shape[0])[rows]
        values = np.empty((len(wanted), *self.shape[1:]), self.dtype)
        self.file.seek((self.slots[number] * self.shape[0] + wanted.start) * self.row_bytes)
        self.file.readinto(values.data)  # type: ignore[attr-defined]
        return values


class Series:
    """A series is a sequence, a volume or a cube of files, which all have as many frames.

    Analysing it reads each frame once, and a few of them often. Rendering reads each again, several
    times. So a frame's first decoding is soon dropped, and its second is kept until `forget`.
    """

    def __init__(
        self, headers: Sequence[Header], limits: Limits, spacing: float | None = None
    ) -> None:
        self.headers, self.limits, self.spacing = headers, limits, spacing
        self.dtype = np.result_type(*{header.dtype for header in headers})
        self.is_masked = any(header.is_masked for header in headers)
        self.count = headers[0].count
        self.undecoded, self.lock = set(range(len(headers))), threading.Lock()
        self.last: dict[int, Array] = {}
        height, width, channels = headers[0].shape
        self.shelf = _Shelf((height, width, channels + self.is_masked), self.dtype)

    def close(self) -> None:
        with suppress(OSError):  # It would repeat a failed write.
            self.shelf.file.close()

    def _with_mask(self, frame: Frame) -> Array:
        """Gives a frame's samples, and its mask as one more channel."""
        values, mask = frame.pixels().astype(self.dtype), frame.source.mask
        if not self.is_masked:
            return values
        inside = mask.whole()[0] if mask else np.ones_like(values[..., :1])
        return np.concatenate([values, inside.astype(self.dtype)], axis=2)

    def _decode(self, index: int) -> dict[int, Array]:
        """Gives a file's frames, by their numbers in the series."""
        header = self.headers[index]
        with about(header.path), open(header.path, "rb") as file:
            frames = read_image(file, self.limits).frames
            if [frame.shape for frame in frames] != [header.shape] * self.count:
                raise NlmError("it changed while it was read; run again")
            return dict(enumerate(map(self._with_mask, frames), index * self.count))

    def _read(self, number: int, rows: slice) -> Array:
        with self.lock:
            if number in self.shelf.slots:
                return self.shelf.get(number, rows)
            if number not in self.last:
                self.last = self._decode(index := number // self.count)
                for own in self.last.keys() - self.shelf.slots.keys():
                    if index not in self.undecoded:
                        self.shelf.put(own, self.last[own])
                self.undecoded.discard(index)
            return self.last[number][rows]

    def pixels(self, number: int, rows: slice = ALL) -> Array:
        return self._read(number, rows)[..., : self.headers[0].shape[2]]

    def stack(self) -> Stack:
        """The first file's hints serve all, so that a resumed run finds the same noise."""
        with about(self.headers[0].path), open(self.headers[0].path, "rb") as file:
            like = read_image(file, self.limits).frames[0]

        def frame(number: int) -> Frame:
            def is_inside(_: slice, rows: slice) -> Array:
                return self._read(number, rows)[None, ..., -1:] != 0

            own = like.reading(functools.partial(self.pixels, number), self.dtype)
            mask = Source((1, *like.shape[:2], 1), np.dtype(bool), is_inside)
            return replace(own, source=replace(own.source, mask=mask if self.is_masked else None))

        frames = [frame(number) for number in range(len(self.headers) * self.count)]
        return Stack(frames, Axes(slice_spacing=lambda: self.spacing, cubes=self._cubes))

    def _cubes(self, volume: bool) -> list[Runs]:
        if not all(header.place for header in self.headers):
            return [[list(range(len(self.headers) * self.count))]]
        from nlm_cli.io.formats.dicom.places import cubes_of

        return cubes_of([place for header in self.headers for place in header.places])

    def damaged(self) -> list[str]:
        """Decodes the files that have not been yet, and names those that fail."""
        paths = []
        for index in sorted(self.undecoded):
            try:
                self._read(index * self.count, ALL)
            except NlmError:
                paths.append(self.headers[index].path)
        return paths

    def forget(self, before: int) -> None:
        with self.lock:
            slots = self.shelf.slots
            self.shelf.free += [slots.pop(number) for number in list(slots) if number < before]
