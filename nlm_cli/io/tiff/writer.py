"""From frames to a TIFF, one page or one band of tiles at a time."""

import json
import re
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import tifffile

from nlm_cli.io import exif
from nlm_cli.io.exif import Directory, Entry, Layout
from nlm_cli.io.record import Frame, ImageFile
from nlm_cli.io.tiff import native
from nlm_cli.io.tiff.pixels import WHOLE_PAGE_BYTES
from nlm_cli.source import BAND_SAMPLES, Array

CLASSIC_LIMIT = 2**32 - 2**25
TILE = 256
OME_TYPES = {"float32": "float", "float64": "double"}


def _foreign_page(frame: Frame) -> native.NativePage:
    """For a frame from another format."""
    metadata, source = frame.metadata, frame.source
    layout, directory = exif.parse(metadata.exif)
    tags = {code: entry for code, entry in directory.items() if code in native.EXIF_TAGS}
    text = "\n".join(f"{key}: {value}" for key, value in metadata.text.items()).encode()
    for code, kind, data in (
        (native.ICC, 7, metadata.icc),
        (native.XMP, 1, metadata.xmp),
        (native.DESCRIPTION, 2, text),
    ):
        if data:
            tags.setdefault(code, Entry(kind, len(data), data))
    if metadata.dpi:
        for code, dpi in zip((native.X_RESOLUTION, native.Y_RESOLUTION), metadata.dpi, strict=True):
            tags[code] = Entry(
                5, 1, struct.pack(layout.order + "II", min(round(dpi * 100), 2**32 - 1), 100)
            )
        tags.pop(native.RESOLUTION_UNIT, None)
    colours = 4 if frame.cmyk else 3 if source.rgb else 1
    extras = [
        "unassalpha" if n == source.alpha else "unspecified" for n in range(colours, frame.shape[2])
    ]
    options: dict[str, Any] = {"photometric": {1: "minisblack", 3: "rgb", 4: "separated"}[colours]}
    if frame.shape[2] > 1:
        options |= {"planarconfig": "contig", "extrasamples": extras}
    return native.NativePage(tags, source.dtype.name, options)


def _restated(description: bytes, new_type: str | None) -> bytes:
    if b"<OME" in description:
        # A plane that names its own file would now name the noisy one; unnamed means this file.
        if (
            len(set(re.findall(rb'FileName="([^"]*)"', description))) == 1
            and b"BinaryOnly" not in description
        ):
            description = re.sub(rb"<((?:\w+:)?UUID)\b[^>]*>[^<]*</\1>", b"", description)
        if new_type:
            name = OME_TYPES.get(new_type, new_type).encode()
            description = re.sub(
                rb'(Pixels\b[^>]*\s(?:Pixel)?Type=")\w+', rb"\g<1>" + name, description
            )
            description = re.sub(rb'\sSignificantBits="\d+"', b"", description)
    elif description.startswith(b"ImageJ=") and new_type and not new_type.startswith("float"):
        description = re.sub(rb"\n(min|max)=[^\n\0]*", b"", description)
    return description


def _tag_arguments(page: native.NativePage, new_type: str | None, order: str) -> dict[str, Any]:
    tags = dict(page.tags)
    for code in native.VALUE_RANGE_TAGS if new_type else ():
        tags.pop(code, None)

    def numbers(code: int, pattern: str) -> tuple[int, ...] | None:
        entry = tags.pop(code, None)
        fits = isinstance(entry, Entry) and len(entry.data) == struct.calcsize(order + pattern)
        return struct.unpack(order + pattern, entry.data) if fits else None  # type: ignore[union-attr]

    arguments: dict[str, Any] = {"metadata": None, "software": False}
    x, y = numbers(native.X_RESOLUTION, "II"), numbers(native.Y_RESOLUTION, "II")
    (unit,) = numbers(native.RESOLUTION_UNIT, "H") or (2,)
    if x and y and x[1] and y[1] and unit in range(1, 6):
        arguments |= {"resolution": (x, y), "resolutionunit": unit}
    if isinstance(description := tags.pop(native.DESCRIPTION, None), Entry):
        arguments["description"] = _restated(description.data, new_type)
    if page.options["photometric"] == tifffile.PHOTOMETRIC.YCBCR:
        tags.pop(530, None)
        arguments["subsampling"] = (1, 1)
    extra = [(native.DESCRIPTION, 2, 0, text, True) for text in page.more_descriptions]
    for code, entry in tags.items():
        if isinstance(entry, dict):
            # tifffile cannot write sub-directories: a neighbouring code holds their place.
            extra.append((code - 1, exif.LONG, 1, bytes(4), True))
        elif entry.type in (5, 10):  # given as bytes, rationals would be counted twice
            values = struct.unpack(
                f"{order}{2 * entry.items}{'I' if entry.type == 5 else 'i'}", entry.data
            )
            extra.append((code, entry.type, entry.items, values, True))  # type: ignore[arg-type]
        else:
            extra.append((code, *entry, True))
    return arguments | {"extratags": extra}


def _tiles(frame: Frame) -> Iterator[Array]:
    height, width, channels = frame.shape
    rows = min(max(BAND_SAMPLES // (width * channels * TILE), 2), 8) * TILE
    for top in range(0, height, rows):
        band = frame.pixels(slice(top, top + rows))
        for y, x in np.ndindex(-(-len(band) // TILE), -(-width // TILE)):
            yield band[y * TILE : (y + 1) * TILE, x * TILE : (x + 1) * TILE]


def _stored(frame: Frame, options: dict[str, Any]) -> Array:
    pixels = frame.pixels()
    is_mask = options.get("subfiletype", 0) & tifffile.FILETYPE.MASK
    if frame.bilevel and (is_mask or pixels.dtype == np.uint8):
        pixels = pixels > 0
    if options.get("planarconfig") == tifffile.PLANARCONFIG.SEPARATE:
        return np.moveaxis(pixels, -1, 0)
    return pixels if frame.shape[2] > 1 else pixels[..., 0]


def _write_page(
    writer: Any, frame: Frame, page: native.NativePage, order: str, contiguous: bool
) -> None:
    source = frame.source
    new_type = source.dtype.name if source.dtype.name != page.dtype else None
    options = page.options | _tag_arguments(page, new_type, order) | {"maxworkers": 1}
    if new_type and "colormap" in options:
        options |= {"photometric": "minisblack", "colormap": None}
    if frame.bilevel or (source.dtype.kind in "ui" and source.dtype.itemsize == 8):
        options["predictor"] = False
    if source.peak and (source.peak + 1).bit_count() == 1:
        # tifffile packs samples only without compression.
        options |= {
            "bitspersample": source.peak.bit_length(),
            "compression": None,
            "predictor": False,
            "tile": None,
        }
    elif frame.samples * source.dtype.itemsize > WHOLE_PAGE_BYTES and not (
        contiguous or frame.bilevel
    ):
        shape = frame.shape if frame.shape[2] > 1 else frame.shape[:2]
        options |= {"tile": (TILE, TILE), "planarconfig": "contig" if len(shape) > 2 else None}
        writer.write(_tiles(frame), shape=shape, dtype=source.dtype, **options)
        return
    writer.write(_stored(frame, options), contiguous=contiguous, **options)


def _attach_directories(file: IO[bytes], pages: list[native.NativePage], layout: Layout) -> None:
    """Appends the EXIF and GPS directories, and points their place holders at them."""
    file.seek(0)
    tiff = tifffile.TiffFile(file, name=native.ANY_NAME, is_scanimage=False)
    written = [each for page in tiff.pages for each in (page, *(page.pages or []))]
    for page, stored in zip(pages, written, strict=False):
        directories: dict[int, Directory] = {
            c: e for c, e in page.tags.items() if isinstance(e, dict)
        }
        for code, directory in directories.items():
            if code - 1 in stored.tags:
                file.write(bytes(file.seek(0, 2) % 2))
                offset = file.tell()
                file.write(layout.serialise(directory, offset))
                file.seek(stored.tags[code - 1].offset)
                file.write(layout.pointer(code, offset))


def write(image: ImageFile, file: IO[bytes], quality: int | None) -> None:
    frames = image.frames
    pages = [
        f.native if isinstance(f.native, native.NativePage) else _foreign_page(f) for f in frames
    ]
    original = image.native
    if not isinstance(original, native.NativeFile):
        if len(image.grid()) > 1:  # tifffile's way to name a stack's shape
            shape = image.grid() + frames[0].shape[: 3 if frames[0].shape[2] > 1 else 2]
            text = json.dumps({"shape": shape}).encode()
            pages[0].tags[native.DESCRIPTION] = Entry(2, len(text), text)
        original = native.NativeFile(exif.parse(frames[0].metadata.exif)[0], contiguous=False)
    # LZW can make noise half as large again.
    growth = 1.5 if pages[0].options.get("compression") else 1
    size = growth * sum(frame.samples * frame.source.dtype.itemsize + 512 for frame in frames)
    big = original.layout.big or (size > CLASSIC_LIMIT and not original.one_directory)
    order, listed = original.layout.order, 1 if original.one_directory else len(frames)
    contiguous = original.contiguous or original.one_directory
    handle = tifffile.FileHandle(file, "wb", name=native.ANY_NAME)
    with tifffile.TiffWriter(
        handle, bigtiff=big, byteorder=order, ome=False, shaped=False
    ) as writer:
        for frame, page in zip(frames[:listed], pages, strict=False):
            _write_page(writer, frame, page, order, contiguous)
    file.seek(0, 2)
    for frame in frames[listed:]:
        file.write(
            _stored(frame, pages[0].options).astype(order + frame.source.dtype.str[1:]).tobytes()
        )
    if any(isinstance(entry, dict) for page in pages for entry in page.tags.values()):
        _attach_directories(file, pages, Layout(order, big))
