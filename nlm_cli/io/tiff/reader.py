"""From a TIFF's pages to frames."""

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from nlm_cli.errors import NlmError
from nlm_cli.io import exif
from nlm_cli.io.record import Damaged, Frame, ImageFile, Limits, Metadata, guarded
from nlm_cli.io.tiff import native, structure
from nlm_cli.io.tiff.pixels import PixelReader, bytes_in_memory, check_segments
from nlm_cli.parameters import as_number
from nlm_cli.source import Array, Source

SUPPORTED = {"MINISWHITE", "MINISBLACK", "RGB", "PALETTE", "MASK", "SEPARATED", "YCBCR"}
LOSSLESS = {"NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA"}
# Their private tags point into the file, or hide planes that have no directory.
PROPRIETARY = ("lsm", "stk", "ndpi", "dng")
ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
GDAL_NODATA = 42113
STAYS_BEHIND = {33723: "IPTC", 34735: "georeferencing", GDAL_NODATA: "no-data value"}


def _name(value: Any) -> str:
    return str(getattr(value, "name", value))


def _check(page: Any, limits: Limits, file_size: int) -> None:
    limits.check((page.imagelength, page.imagewidth, page.samplesperpixel), 0)
    for kind in PROPRIETARY:
        if getattr(page, f"is_{kind}"):
            raise NlmError(
                f"{kind.upper()} files cannot be written back whole; export a plain TIFF"
            )
    if _name(page.photometric) not in SUPPORTED or page.imagedepth > 1:
        what = "3-D tiles" if page.imagedepth > 1 else f"the {_name(page.photometric)} colour space"
        raise NlmError(f"TIFF with {what} is not supported; export it as grey, RGB or CMYK pages")
    if page.dtype is None or page.dtype.kind not in "uifb" or isinstance(page.bitspersample, tuple):
        raise NlmError(
            f"TIFF samples of type {page.dtype} ({page.bitspersample} bits) are not supported"
        )
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise NlmError(
            f"TIFF compression {_name(page.compression)} is not supported; save it with LZW"
        )
    limits.check((page.imagelength, page.imagewidth, page.samplesperpixel), bytes_in_memory(page))
    check_segments(page, file_size)


def _lookup_table(tiff: Any, page: Any) -> Array | None:
    """(stored value, channel), for pages whose samples are not true values of 8 bits or more."""
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = page.colormap.T
        steps = np.diff(colours.astype(int), axis=0)
        if (tiff.is_imagej or tiff.is_ome) and ((steps >= 0).all() or (steps <= 0).all()):
            return None  # measurements, shown through a colour ramp
        if page.samplesperpixel > 1 or tiff.is_ome:
            raise NlmError(
                "a palette with OME data or extra samples is not supported; save it as RGB"
            )
        if colours.max() < 256:
            return colours.astype(np.uint8)
        has_8_bits = not (colours % 257).any() or not (colours % 256).any()
        return (colours >> 8).astype(np.uint8) if has_8_bits else colours
    if page.bitspersample < 8:
        return np.linspace(0, 255, 2**page.bitspersample).round().astype(np.uint8)[:, None]
    return None


def _extra_samples(page: Any) -> tuple[Any, ...]:
    """Where the tag is missing, other readers take a fourth sample after RGB for alpha."""
    colours = {"RGB": 3, "YCBCR": 3, "SEPARATED": 4}.get(_name(page.photometric), 1)
    missing = page.samplesperpixel - colours - len(page.extrasamples)
    if page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel == 4 and missing:
        return (EXTRASAMPLE.UNASSALPHA,)
    return (*page.extrasamples, *[EXTRASAMPLE.UNSPECIFIED] * missing)


def _no_data(page: Any, dtype: np.dtype[Any]) -> float | None:
    """Not tifffile's own, which is 0 where the value does not fit the type."""
    value = as_number(page.tags.valueof(GDAL_NODATA))
    if dtype.kind == "f":
        return float(dtype.type(value)) if abs(value) <= float(np.finfo(dtype).max) else None
    return (
        value
        if value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
        else None
    )


def _options(page: Any, expanded: bool, decoded_to_rgb: bool) -> dict[str, Any]:
    options = {"subfiletype": page.subfiletype, "subifds": len(page.subifds or ()) or None}
    options["photometric"] = PHOTOMETRIC.RGB if decoded_to_rgb else page.photometric
    if options["photometric"] == PHOTOMETRIC.PALETTE:
        options["colormap"] = page.colormap
    if page.samplesperpixel > 1:
        options |= {"planarconfig": page.planarconfig, "extrasamples": _extra_samples(page)}
    if page.is_tiled and not page.tilelength % 16 and not page.tilewidth % 16:
        options["tile"] = (page.tilelength, page.tilewidth)
    if _name(page.compression) not in LOSSLESS:
        return options | {"compression": COMPRESSION.ADOBE_DEFLATE}
    if page.compression == COMPRESSION.NONE:
        return options
    return options | {
        "compression": page.compression,
        "predictor": page.predictor != 1 and not expanded,
    }


def _metadata(page: Any, tags: exif.Directory, order: str) -> Metadata:
    def raw(code: int) -> bytes | None:
        entry = tags.get(code)
        return entry.data if isinstance(entry, exif.Entry) else None

    shared = {code: entry for code, entry in tags.items() if code in native.EXIF_TAGS}
    if page.is_ome or page.is_imagej or page.is_shaped:
        shared.pop(native.DESCRIPTION, None)  # it describes this file's layout
    dpi = None
    if native.X_RESOLUTION in tags and page.resolutionunit in (2, 3):
        dpi = tuple(value * (2.54 if page.resolutionunit == 3 else 1) for value in page.resolution)
    is_routine = shared.keys() <= {exif.ORIENTATION, 282, 283, 296, native.SOFTWARE}
    blob = (
        None
        if is_routine and page.tags.valueof(exif.ORIENTATION, 1) == 1
        else exif.build(order, shared)
    )
    behind = [name for code, name in STAYS_BEHIND.items() if code in tags]
    behind += ["axis names and pixel size"] * bool(page.is_ome or page.is_imagej)
    dpi = dpi if dpi and min(dpi) > 0 else None
    return Metadata(raw(native.ICC), blob, raw(native.XMP), dpi, stays_behind=tuple(behind))


def _frames(tiff: Any, page: Any, planes: int, reader: PixelReader) -> Iterator[Frame]:
    table = _lookup_table(tiff, page)
    from_palette = table is not None and table.shape[1] == 3
    from_jpeg = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7, 34892, 33007)
    options = _options(page, table is not None, from_palette or from_jpeg)
    dtype = page.dtype if table is None else table.dtype
    channels = 3 if from_palette else page.samplesperpixel
    first_extra = channels - len(_extra_samples(page))
    alpha = next(
        (n for n, kind in enumerate(_extra_samples(page), first_extra) if kind in ALPHAS), None
    )
    if alpha is not None and not 0 < alpha < channels:
        raise Damaged("more extra samples than samples")
    packed = table is None and dtype.kind == "u" and page.bitspersample < 8 * dtype.itemsize

    layout = exif.Layout(tiff.byteorder, tiff.is_bigtiff)
    tags = layout.read(tiff.filehandle, page.offset, tiff.filehandle.size)
    dropped = native.STORAGE_TAGS | (native.YCBCR_TAGS if from_jpeg else set())
    dropped |= native.VALUE_RANGE_TAGS if table is not None else set()
    tags = {code: entry for code, entry in tags.items() if code not in dropped}
    descriptions = [tag.astuple()[3] for tag in page.tags.getall(native.DESCRIPTION) or []]
    if descriptions:
        tags[native.DESCRIPTION] = exif.Entry(2, len(descriptions[0]), descriptions[0])
    if from_palette and page.is_shaped:
        del tags[native.DESCRIPTION]  # its shape has no axis for the colours

    def source(plane: int) -> Source:
        def read(_: slice, rows: slice) -> Array:
            pixels = reader.rows(page, rows, plane)
            if table is not None:
                pixels = table[pixels.view(np.uint8) if pixels.dtype == bool else pixels]
            return pixels.reshape(1, len(pixels), page.imagewidth, channels)

        return Source(
            (1, page.imagelength, page.imagewidth, channels),
            dtype,
            guarded(read),
            rgb=options["photometric"] == PHOTOMETRIC.RGB,
            alpha=alpha,
            premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
            peak=2**page.bitspersample - 1 if packed else None,
            no_data=_no_data(page, dtype),
        )

    for plane in range(planes):
        yield Frame(
            source(plane),
            cmyk=page.photometric == PHOTOMETRIC.SEPARATED,
            white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
            bilevel=page.bitspersample == 1 and channels == 1,
            metadata=_metadata(page, tags, tiff.byteorder),
            native=native.NativePage(tags, dtype.name, options, tuple(descriptions[1:])),
        )


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    # The flags keep tifffile from opening other files, and from skipping over pages' tags.
    tiff = tifffile.TiffFile(
        file, name=native.ANY_NAME, _multifile=False, is_scanimage=False, is_lsm=False
    )
    pages = structure.all_pages(tiff)
    for page in pages:
        _check(page, limits, tiff.filehandle.size)
    planes, reader = structure.planes_in_first(tiff, pages), PixelReader(tiff)
    frames = [frame for page in pages for frame in _frames(tiff, page, planes, reader)]
    count, contiguous = len(frames), tiff.is_imagej and structure.is_contiguous(pages)
    layout = exif.Layout(tiff.byteorder, tiff.is_bigtiff)
    in_a_set = tiff.is_ome and len(set(re.findall(r'FileName="([^"]*)"', pages[0].description))) > 1
    note = "it is one file of an OME set; keep the set's file names, by denoising its whole folder"
    return ImageFile(
        "tiff",
        frames,
        notes=(note,) if in_a_set else (),
        native=native.NativeFile(layout, contiguous, planes > 1),
        find_volumes=guarded(lambda: structure.find_volumes(tiff, pages, count)),
        find_grid=guarded(lambda: structure.find_grid(tiff, pages, count)),
    )
