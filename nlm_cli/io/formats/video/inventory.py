"""Lists what a container holds beside its streams, so that two files can be compared.

Every box, element or chunk counts, known or not. Left out are only those that any file builds anew,
and those that FFmpeg reads, which are compared as streams, tags and side data.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nlm_cli.io.formats.common.boxes import Sliced, spans_in
from nlm_cli.io.formats.video import matroska
from nlm_cli.io.formats.video.splicing import PICTURE_FIELDS

COMPARED_BYTES = 2**16  # of an item's start
DEEPEST = 12  # levels of nesting, which is more than any format has
TAG_FRAME = 32  # bytes that a tag's box may hold beside its text
PADDING_VALUES = 24  # different bytes that padding may have, with a program's name in it
XMP = re.compile(rb"<x:xmpmeta|<\?xpacket")


def _kinds(text: str) -> set[bytes]:
    return {word.ljust(4).encode("latin-1") for word in text.split()}


OUTER_BOXES = _kinds("moov trak mdia minf stbl edts udta meta ilst")
USUAL_BOXES = _kinds(
    "ftyp mdat free skip wide pnot mvhd iods tkhd elst tref mdhd hdlr vmhd smhd nmhd gmhd hmhd sthd"
    " dinf stts stss stsc stsz stz2 stco co64 ctts cslg sdtp stps sgpd sbgp padb mvex moof mfra"
    " sidx styp avcC hvcC vpcC av1C esds d263 damr glbl wave btrt dac3 dec3 dOps dfLa alac pcmC"
    " chan chnl srat colr pasp tapt fiel mdcv clli keys mhdr covr chpl trkn disk gnre loci"
    " vvcC jp2h \xa9too"
)
USUAL_SPEED = b"\0\1\0\0"
SOUND_FIELDS = {0: 28, 1: 44, 2: 64}  # bytes of a sound's description, by its version
BOX_NAMES = {b"clap": "crop", b"dvcC": "Dolby Vision data"}
BOX_NAMES |= {b"dvvC": "Dolby Vision data", b"lhvC": "second eye's layer"}
USUAL_CHUNKS = _kinds("avih strh strf indx idx1 movi odml vprp IDIT")
# These are Info, Tracks, a track, its video and audio, Chapters, an edition, a chapter, its title,
# Tags, a tag, and one of its values.
OUTER_ELEMENTS = {0x1549A966, 0x1654AE6B, 0xAE, 0xE0, 0xE1, 0x1043A770, 0x45B9, 0xB6, 0x80}
OUTER_ELEMENTS |= {0x1254C367, 0x7373, 0x67C8}
USUAL_ELEMENTS = {
    *(0xEC, 0xBF, 0x114D9B74, 0x1F43B675, 0x1C53BB6B, 0x1941A469),  # padding, indexes and data
    *(0x2AD7B1, 0x4489, 0x4461, 0x4D80, 0x5741, 0x73A4),  # the segment's clock, makers and ID
    *(0xD7, 0x73C5, 0x83, 0xB9, 0x88, 0x9C, 0x6DE7, 0x23E383, 0x23314F, 0x55EE),  # of a track
    *(0x55AA, 0x55AB, 0x55AC, 0x55AD, 0x55AE, 0x55AF),  # its dispositions
    *(0x86, 0x63A2, 0x258688, 0xAA, 0x56AA, 0x56BB, 0x6D80),  # its codec
    *(0xB0, 0xBA, 0x9A, 0x9D, 0x53C0, 0x55B0, 0x2EB524, 0x2383E3, *matroska.DISPLAY),  # its video
    *(0xB5, 0x78B5, 0x9F, 0x6264),  # its sound
    *(0x45BC, 0x45DB, 0x73C4, 0x91, 0x92, 0x4598),  # a chapter's IDs and times
    *(0x63C0, 0x45A3, 0x447A, 0x447B, 0x4484, 0x4487),  # a tag's target, name and text
}
ELEMENT_NAMES = dict.fromkeys(matroska.CROP, "crop") | {
    matroska.STEREO: "stereo layout",
    matroska.PROJECTION: "projection",
    matroska.NAME: "track name",
    0x7384: "file name",
    0x22B59D: "language variant",
    0x41E4: "data beside the frames",
    0x437C: "chapter language",
    0x437D: "chapter language",
    0x45DD: "order of chapters",
    0x4485: "binary tag",
    0x85: "chapters",
}
UNSTATED = b"", b"und", b"eng", b"en"  # Matroska's defaults, once zeros are stripped
# DV's first blocks are a header, two of subcode and three of packs, of which one may hold a date.
DV_DATE = re.compile(rb"\x1f\x07\0.{237}(.{80}){0,2}...(.{5}){0,14}\x62.[^\xff]", re.DOTALL)


class Item(NamedTuple):
    name: str
    content: bytes


def _item(name: str, data: Sliced, start: int, end: int) -> Item:
    content = data[start : min(end, start + COMPARED_BYTES)]
    return Item("XMP" if XMP.search(content) else name, content)


def _printable(kind: bytes) -> str:
    name = kind.decode("latin-1").strip()
    return name if name.isprintable() else f"0x{kind.hex()}"


def _descriptions(table: bytes, handler: bytes) -> Iterator[bytes]:
    """Gives the boxes that follow the fields of each description."""
    for span in spans_in(entries := table[8:]):
        body = entries[span.body : span.end]
        if handler == b"vide":
            yield body[PICTURE_FIELDS:]
        elif handler == b"soun":
            yield body[SOUND_FIELDS.get(int.from_bytes(body[8:10]), len(body)) :]


def _changes_speed(edits: bytes) -> bool:
    """Tells slow motion in an edit list, which FFmpeg reads without its rates."""
    step = 20 if any(edits[:1]) else 12
    return any(edits[end - 4 : end] != USUAL_SPEED for end in range(8 + step, len(edits) + 1, step))


def _boxes(data: Sliced, depth: int = 0, handler: bytes = b"") -> Iterator[Item]:
    end = 0
    for kind, _, start, end in spans_in(data):
        is_keyed_number = kind[0] == 0 and end - start <= TAG_FRAME
        if kind == b"hdlr":
            handler = handler or data[start + 8 : start + 12]
        elif kind == b"elst" and _changes_speed(data[start:end]):
            yield _item("playback speed", data, start, end)
        elif kind == b"stsd":
            for boxes in _descriptions(data[start:end], handler):
                yield from _boxes(boxes, DEEPEST)
        elif kind in OUTER_BOXES and depth < DEEPEST:
            # MP4 gives `meta` a version, and QuickTime does not.
            has_version = kind == b"meta" and not any(data[start : start + 4])
            yield from _boxes(data[start + 4 * has_version : end], depth + 1, handler)
        elif kind not in USUAL_BOXES and not is_keyed_number:
            yield _item(BOX_NAMES.get(kind, f"{_printable(kind)} box"), data, start, end)
    if not depth and any(data[end : end + COMPARED_BYTES]):
        yield _item("data after the last box", data, end, len(data))


def _elements(data: Sliced, spans: Iterator[tuple[int, int, int]], depth: int) -> Iterator[Item]:
    for kind, start, end in spans:
        if kind in OUTER_ELEMENTS and depth < DEEPEST:
            yield from _elements(data, matroska.spans_in(data, start, end), depth + 1)
        elif kind not in USUAL_ELEMENTS:
            name, content = _item(ELEMENT_NAMES.get(kind, f"element 0x{kind:X}"), data, start, end)
            if content.strip(b"\0") not in UNSTATED:
                yield Item(name, content.lstrip(b"\0"))


def _chunks(data: Sliced, at: int, end: int, depth: int) -> Iterator[Item]:
    while at + 8 <= end:
        kind, start = data[at : at + 4], at + 8
        size = int.from_bytes(data[at + 4 : start], "little")
        at, is_list = start + size + size % 2, kind in (b"RIFF", b"LIST")
        name = data[start : start + 4] if is_list else kind
        if name in (b"AVI ", b"AVIX", b"hdrl", b"strl", b"INFO") and is_list and depth < DEEPEST:
            yield from _chunks(data, start + 4, min(at, end), depth + 1)
        elif not any(kind):
            return
        elif name not in USUAL_CHUNKS:
            item = _item(f"{_printable(name)} chunk", data, start, start + size)
            # Some cameras keep their maker's notes in what passes for padding.
            if len(set(item.content)) > (PADDING_VALUES if name == b"JUNK" else 1):
                yield item


def _items(data: Sliced) -> Iterator[Item]:
    head = data[:COMPARED_BYTES]
    if DV_DATE.search(head):
        yield Item("recording date in the frames", b"")
    if head.startswith(matroska.START):
        yield from _elements(data, matroska.sections(data), 0)
    elif head.startswith(b"RIFF") and head[8:11] == b"AVI":
        yield from _chunks(data, 0, len(data), 0)
    elif head[4:8] in USUAL_BOXES | OUTER_BOXES:
        yield from _boxes(data)
    elif XMP.search(head):
        yield Item("XMP", b"")


def _is_tag(item: Item, texts: list[bytes]) -> bool:
    return any(len(item.content) <= len(t) + TAG_FRAME and t in item.content for t in texts if t)


def inventory(data: Sliced, texts: set[str]) -> list[Item]:
    """`texts` are those of the tags that FFmpeg found in the file."""
    encoded = [text.encode(errors="surrogateescape") for text in texts]
    return [item for item in _items(data) if not _is_tag(item, encoded)]
