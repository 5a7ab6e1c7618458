"""Puts new frames into a copy of an MP4 or MOV, so that all else in it stays where it was.

A muxer writes only the tracks and boxes that it knows. Here the input's bytes are copied, but for
the old frames and the `moov` box, which holds the index.
"""

import itertools
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, NamedTuple, Self

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.io.formats.common.boxes import Box, Sliced, Span, boxes_in, packed, spans_in
from nlm_cli.io.record import Damaged

TABLES = b"mdia", b"minf", b"stbl"
PICTURE_FIELDS = 78  # bytes of a video's description, before its boxes
# These boxes of a description say how to show the frames, whatever their codec.
LOOKS = {b"clap", b"pasp", b"st3d", b"sv3d", b"mdcv", b"clli", b"amve", b"colr", b"gama"}
DURATION_AT = {b"tkhd": (20, 28), b"mdhd": (16, 24)}  # in versions 0 and 1
LARGEST_32 = 2**32 - 1
COPIED_AT_ONCE = 2**22


class _Patch(NamedTuple):
    """The bytes from `start` to `end` give way to `length` bytes of `data`, from `at`."""

    start: int
    end: int
    data: Sliced
    at: int
    length: int


def _patch(start: int, end: int, data: bytes) -> _Patch:
    return _Patch(start, end, data, 0, len(data))


def _inner(body: bytes, *path: bytes) -> bytes:
    for kind in path:
        body = dict(boxes_in(body))[kind]
    return body


def _edited(body: bytes, path: tuple[bytes, ...], change: Callable[[bytes], bytes]) -> bytes:
    if not path:
        return change(body)
    return packed(
        (kind, _edited(inner, path[1:], change) if kind == path[0] else inner)
        for kind, inner in boxes_in(body)
    )


def _after_dates(header: bytes) -> int:
    """Reads a track's number from `tkhd`, or the ticks in a second from `mvhd`."""
    return struct.unpack_from(">I", header, 20 if header[0] else 12)[0]


def _column(table: bytes, dtype: str, width: int = 1) -> Array:
    count = int.from_bytes(table[4:8])
    return np.frombuffer(table, dtype, count * width, 8).astype(np.int64)


def _offsets(track: bytes) -> Array:
    tables = dict(boxes_in(_inner(track, *TABLES)))
    return _column(tables[b"co64"], ">u8") if b"co64" in tables else _column(tables[b"stco"], ">u4")


def _with_offsets(track: bytes, offsets: Array, is_large: bool) -> bytes:
    body = (
        struct.pack(">2I", 0, len(offsets)) + offsets.astype(">u8" if is_large else ">u4").tobytes()
    )
    new = b"co64" if is_large else b"stco", body

    def change(tables: bytes) -> bytes:
        return packed(new if box[0] in (b"stco", b"co64") else box for box in boxes_in(tables))

    return _edited(track, TABLES, change)


def _frame_bounds(track: bytes, most: int) -> Array:
    """Gives the bytes before each frame, and after the last."""
    table = _inner(track, *TABLES, b"stsz")
    size, count = struct.unpack_from(">2I", table, 4)
    if size * count > most:
        raise Damaged("its frames are larger than the file")
    sizes = np.full(count, size) if size else _column(table[4:], ">u4")
    return np.r_[0, np.cumsum(sizes)]


def _chunk_bounds(track: bytes) -> Array:
    """Gives the frames before each chunk, and after the last."""
    firsts, counts, _ = _column(_inner(track, *TABLES, b"stsc"), ">u4", 3).reshape(-1, 3).T
    runs = np.searchsorted(firsts, np.arange(len(_offsets(track))) + 1, "right") - 1
    return np.r_[0, np.cumsum(counts[runs])]


def _is_self_contained(track: bytes) -> bool:
    places = _inner(track, b"mdia", b"minf", b"dinf", b"dref")[8:]
    return all(place[3] & 1 for _, place in boxes_in(places))


def _is_stale(kind: bytes, body: bytes) -> bool:
    """Tells a track of streaming hints, which point into the old frames."""
    return kind == b"trak" and _inner(body, b"mdia", b"hdlr")[8:12] == b"hint"


def _with_duration(kind: bytes, old: bytes, new: bytes) -> bytes:
    (at, size), (new_at, new_size) = ((DURATION_AT[kind][h[0]], 4 << h[0]) for h in (old, new))
    duration = min(int.from_bytes(new[new_at : new_at + new_size]), 256**size - 1)
    return old[:at] + duration.to_bytes(size) + old[at + size :]


def _description(old: bytes, new: bytes, changes_colours: bool) -> bytes:
    (_, before), (codec, after) = next(boxes_in(old[8:])), next(boxes_in(new[8:]))
    kinds, boxes = LOOKS - {b"colr"} if changes_colours else LOOKS, before[PICTURE_FIELDS:]
    kept = [(s.kind, boxes[s.body : s.end]) for s in spans_in(boxes) if s.kind in kinds]
    own = [box for box in boxes_in(after[PICTURE_FIELDS:]) if box[0] not in dict(kept)]
    return new[:8] + packed([(codec, after[:PICTURE_FIELDS] + packed(own + kept))])


def _merged_track(old: bytes, new: bytes, changes_colours: bool) -> bytes:
    """Gives the old track with the new one's frames and times, and each frame as a chunk."""
    tables = dict(boxes_in(_inner(new, *TABLES)))
    tables[b"stsd"] = _description(_inner(old, *TABLES, b"stsd"), tables[b"stsd"], changes_colours)
    tables[b"stsc"] = struct.pack(">5I", 0, 1, 1, 1, 1)
    track = _edited(old, TABLES, lambda _: packed(tables.items()))
    for path in (b"tkhd",), (b"mdia", b"mdhd"):
        header = _with_duration(path[-1], _inner(old, *path), _inner(new, *path))
        track = _edited(track, path, lambda _, header=header: header)  # type: ignore[misc]
    first, *rest = (box for box in boxes_in(track) if box[0] != b"edts")
    return packed([first, *(box for box in boxes_in(new) if box[0] == b"edts"), *rest])


def _moved(offsets: Array, patches: list[_Patch]) -> Array:
    growth = np.r_[0, np.cumsum([each.length - (each.end - each.start) for each in patches])]
    return offsets + growth[np.searchsorted([each.end for each in patches], offsets, "right")]


def _in_order(patches: list[_Patch]) -> list[_Patch]:
    return sorted(patches, key=lambda patch: patch[:2])


def _write(data: Sliced, patches: list[_Patch], file: IO[bytes]) -> None:
    def copy(source: Sliced, start: int, end: int) -> None:
        for at in range(start, end, COPIED_AT_ONCE):
            file.write(source[at : min(at + COPIED_AT_ONCE, end)])

    done = 0
    for patch in patches:
        copy(data, done, patch.start)
        copy(patch.data, patch.at, patch.at + patch.length)
        done = patch.end
    copy(data, done, len(data))


def _write_indexed(
    data: Sliced,
    patches: list[_Patch],
    place: tuple[int, int],
    index: Callable[[list[_Patch], bool], list[Box]],
    file: IO[bytes],
) -> None:
    """Writes a patched file with its index at `place`. That moves what it points to."""

    def with_index(known: list[_Patch], is_large: bool) -> list[_Patch]:
        moov = packed([(b"moov", packed(index(known, is_large)))])
        return _in_order([*patches, _patch(*place, moov)])

    draft = with_index(_in_order(patches), True)
    is_large = bool(_moved(np.array([len(data)]), draft)[0] > LARGEST_32)
    _write(data, with_index(with_index(draft, is_large), is_large), file)


def _index_of(data: Sliced) -> tuple[Span, list[Box]]:
    span = {each.kind: each for each in spans_in(data)}[b"moov"]
    return span, list(boxes_in(data[span.body : span.end]))


def _relocated(box: Box, patches: list[_Patch], is_large: bool) -> Box:
    kind, body = box
    if kind != b"trak":
        return box
    return kind, _with_offsets(body, _moved(_offsets(body), patches), is_large)


def starts_fast(data: Sliced) -> bool:
    """Tells whether the index comes first, so that playing can begin during a download."""
    kinds = (span.kind for span in spans_in(data) if span.kind in (b"moov", b"mdat"))
    return next(kinds, None) == b"moov"


def write_index_first(data: Sliced, file: IO[bytes]) -> None:
    (span, boxes), front = _index_of(data), next(spans_in(data)).end

    def index(patches: list[_Patch], is_large: bool) -> list[Box]:
        return [_relocated(box, patches, is_large) for box in boxes]

    _write_indexed(data, [_patch(span.start, span.end, b"")], (front, front), index, file)


@dataclass(frozen=True)
class Movie:
    data: Sliced
    span: Span  # of the index
    boxes: list[Box]  # of the index
    track: bytes  # of the video
    chunks: Array  # rows of start and end
    shares: Array  # of the frames, that lie before each chunk and after the last

    @classmethod
    def of(cls, data: Sliced, track_number: int) -> Self | None:
        """Gives None for a file that is in fragments, or is laid out in some other rare way."""
        try:
            span, boxes = _index_of(data)
            boxes = [box for box in boxes if not _is_stale(*box)]
            tracks = [body for kind, body in boxes if kind == b"trak"]
            [track] = (t for t in tracks if _after_dates(_inner(t, b"tkhd")) == track_number)
            frames, starts = _chunk_bounds(track), _offsets(track)
            ends = starts + np.diff(_frame_bounds(track, len(data))[frames])
            movie = cls(data, span, boxes, track, np.c_[starts, ends], frames / max(frames[-1], 1))
            is_plain = b"mvex" not in dict(boxes) and all(map(_is_self_contained, tracks))
            others = [_offsets(each) for each in tracks if each is not track]
            return movie if is_plain and movie.timescale and movie._lies_apart(others) else None
        except (LookupError, ValueError, struct.error):
            return None

    @property
    def timescale(self) -> int:
        return _after_dates(dict(self.boxes)[b"mvhd"])

    def _stores(self) -> list[Span]:
        return [span for span in spans_in(self.data) if span.kind == b"mdat"]

    def _lies_apart(self, others: list[Array]) -> bool:
        """Tells whether the frames lie in `mdat` boxes, and share no bytes with anything."""
        starts, ends = self.chunks[np.argsort(self.chunks[:, 0])].T
        stored = sum(((starts >= s.body) & (ends <= s.end)).sum() for s in self._stores())
        offsets = np.concatenate([np.zeros(0, int), *others])
        is_shared = np.searchsorted(starts, offsets, "right") > np.searchsorted(
            ends, offsets, "right"
        )
        return 0 < stored == len(starts) and (starts[1:] >= ends[:-1]).all() and not is_shared.any()

    def _resized_stores(self, patches: list[_Patch]) -> list[_Patch]:
        resized = []
        for span in self._stores():
            own = (each for each in patches if span.body <= each.start < span.end)
            size = span.end - span.body + sum(each.length - each.end + each.start for each in own)
            if size + 8 > LARGEST_32:
                header = struct.pack(">I4sQ", 1, b"mdat", size + 16)
            else:
                header = struct.pack(">I4s", size + 8, b"mdat")
            resized.append(_patch(span.start, span.body, header))
        return resized

    def write_with(self, frames: Sliced, changes_colours: bool, file: IO[bytes]) -> None:
        """`frames` is a file with one track. Each old chunk makes way for its share of them."""
        new = dict(_index_of(frames)[1])[b"trak"]
        bounds, start = _frame_bounds(new, len(frames)), int(_offsets(new)[0])
        firsts = np.rint(self.shares * (len(bounds) - 1)).astype(int)
        parts = zip(self.chunks.tolist(), itertools.pairwise(bounds[firsts].tolist()), strict=True)
        patches = [_Patch(a, b, frames, start + at, to - at) for (a, b), (at, to) in parts]
        track, counts = _merged_track(self.track, new, changes_colours), np.diff(firsts)

        def index(known: list[_Patch], is_large: bool) -> list[Box]:
            places = _moved(self.chunks[:, 0], known) - bounds[firsts[:-1]]
            video = _with_offsets(track, np.repeat(places, counts) + bounds[:-1], is_large)
            return [
                (b"trak", video) if box[1] is self.track else _relocated(box, known, is_large)
                for box in self.boxes
            ]

        patches += self._resized_stores(patches)
        _write_indexed(self.data, patches, (self.span.start, self.span.end), index, file)
