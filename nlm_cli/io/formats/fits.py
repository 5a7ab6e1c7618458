"""FITS. Astropy reads and restates the headers, and units that are no pictures are copied."""

import functools
import io
import math
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from nlm_cli.core.errors import NlmError, import_extra
from nlm_cli.core.frame import Frame, Metadata
from nlm_cli.core.notes import Note
from nlm_cli.core.source import Array, Hints
from nlm_cli.core.stack import FEWEST_BANDS, UNNAMED, Axes, Runs, Stack, cubes_along, runs_along
from nlm_cli.io.formats._fits_sums import add_sums, word_sum
from nlm_cli.io.formats.common.raw import raw_frames
from nlm_cli.io.formats.common.scaling import Scaling
from nlm_cli.io.record import Damaged, ImageFile, Limits, Saving, guarded, lazy_source
from nlm_cli.io.storage.atomic import writing_scratch
from nlm_cli.io.storage.gzipped import packing, unpacked
from nlm_cli.io.storage.spool import IN_MEMORY
from nlm_cli.io.storage.stored import COPY_BYTES, Span, StoredBytes

BLOCK, CARD = 2880, 80
TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
SPECTRAL = re.compile("FREQ|ENER|WAV[NE]|AWAV|V(RAD|OPT|ELO)|FELO|ZOPT|BETA")  # types of an axis
# These are the names that archives and Astropy give to planes that only describe a picture.
NO_PICTURES = re.compile(
    r"(^|[^A-Z])(DQ|QUAL(ITY)?|FLAGS?|MASK|BPM|SEG(MAP)?|ERR(ORS?)?|STAT|I?VAR(IANCE)?|INVVAR|SIG(MA)?"
    r"|RMS|UNC(ERT)?|WHT|WEIGHTS?|CON|CTX|SAMP|TIME|EXP(MAP|OSURE)|AREA|WAVE(LENGTH)?|PSF|WCSDVARR"
    r"|D2IMARR)([^A-Z]|$)"
)
UNROUNDED = Note("recoded", "its floats are now compressed without rounding, which takes more room")
UNCOMPRESSED = Note("recoded", "it is not compressed, since its input was not", "fpack does that")


@dataclass(frozen=True)
class Unit:
    """A unit is a header with its data. Only a picture has `planes`, its stored samples."""

    header: Any
    span: Span
    shape: tuple[int, ...] = ()
    planes: Sequence[Frame] = ()
    compression: str | None = None
    has_sums: bool = False

    @property
    def scaling(self) -> Scaling:
        stored = np.dtype(TYPES[self.header["BITPIX"]])
        return Scaling(stored, self.header.get("BSCALE", 1), self.header.get("BZERO", 0))

    @property
    def blank(self) -> int | None:
        blank = self.header.get("BLANK")
        return blank if isinstance(blank, int) and self.header["BITPIX"] > 0 else None


@dataclass(frozen=True)
class Native:
    stored: StoredBytes
    units: list[Unit]


def _astropy() -> Any:
    return import_extra("astropy.io.fits", "fits", "FITS")


def _headers(stored: StoredBytes) -> Iterator[tuple[Any, int, Span]]:
    """Gives each header, with where its data starts and the span of its whole unit."""
    at = 0
    while at == 0 or (at + 8 <= stored.size and stored.read(at, 8) == b"XTENSION"):
        blocks = [stored.read(at, BLOCK)]
        while not any(blocks[-1].startswith(b"END     ", n) for n in range(0, BLOCK, CARD)):
            blocks.append(stored.read(at + BLOCK * len(blocks), BLOCK))
        header, start = _astropy().Header.fromstring(b"".join(blocks)), at + BLOCK * len(blocks)
        sides = [header[f"NAXIS{n + 1}"] for n in range(header["NAXIS"])]
        count = math.prod(sides[1:] if header.get("GROUPS") else sides) if sides else 0
        count = (count + header.get("PCOUNT", 0)) * header.get("GCOUNT", 1)
        size = abs(header["BITPIX"]) // 8 * count
        if size < 0 or start + size > stored.size:
            raise Damaged("it ends early")
        end = start + size + -size % BLOCK
        yield header, start, (at, min(end, stored.size))
        at = end


def _compressed(stored: StoredBytes, span: Span) -> Any:
    primary = _astropy().PrimaryHDU().header.tostring().encode()
    whole = primary + stored.read(span[0], span[1] - span[0])
    return _astropy().open(io.BytesIO(whole), do_not_scale_image_data=True)[1]


def _unit(stored: StoredBytes, limits: Limits, header: Any, start: int, span: Span) -> Unit:
    prefix = "Z" if header.get("ZIMAGE") is True else ""
    shape = tuple(header[f"{prefix}NAXIS{n}"] for n in range(header[f"{prefix}NAXIS"], 0, -1))
    is_image = prefix or header.get("XTENSION", "IMAGE") == "IMAGE"
    if not is_image or len(shape) < 2 or min(shape) < 1:
        return Unit(header, span)
    limits.check((*shape[-2:], 1), 8 * math.prod(shape if prefix else shape[-2:]))
    dtype = np.dtype(TYPES[header[f"{prefix}BITPIX"]])
    header.tostring()  # a card that cannot be written again must fail before the work
    has_sums = "CHECKSUM" in header or "DATASUM" in header
    if not prefix:
        planes = raw_frames(stored.read, start, (*shape, 1), dtype)
        return Unit(header, span, shape, planes, None, has_sums)
    unit = _compressed(stored, span)
    cube = functools.cache(guarded(lambda: unit.data.reshape(-1, *shape[-2:])))

    def plane(number: int) -> Frame:
        return Frame(lazy_source((shape[-2], shape[-1], 1), dtype, lambda: cube()[number], limits))

    planes = [plane(number) for number in range(math.prod(shape[:-2]))]
    return Unit(unit.header.copy(), span, shape, planes, unit.compression_type, has_sums)


def _frame(plane: Frame, unit: Unit, number: int) -> Frame:
    scaling, blank, pattern = unit.scaling, unit.blank, str(unit.header.get("BAYERPAT", "")).strip()
    if re.fullmatch("[RGB]{5,}", pattern):
        raise NlmError("a colour mosaic other than 2x2 is not supported; demosaic it first")
    frame = plane.reading(lambda rows: scaling.values(plane.pixels(rows)), scaling.dtype)
    no_data = None if blank is None else scaling.values(np.array(blank)).item()
    # Programs leave the keyword in after they have made three planes of the mosaic.
    hints = Hints(mosaic=bool(re.fullmatch("[RGB]{4}", pattern)) and unit.shape[:-2] != (3,))
    source = replace(frame.source, no_data=no_data, hints=hints)
    marks = () if blank is None else (f"mark on blank pixels, which read {no_data}",)
    return Frame(source, metadata=Metadata(stays_behind=("FITS header", *marks)), group=number)


def _spectral_axis(unit: Unit) -> int | None:
    """Finds it among the axes that the planes lie along, if it is long enough to be bands."""
    for axis, length in enumerate(unit.shape[:-2] if unit.planes else ()):
        kind = str(unit.header.get(f"CTYPE{len(unit.shape) - axis}", "")).upper()
        if length >= FEWEST_BANDS and SPECTRAL.match(kind):
            return axis
    return None


def _cubes(units: list[Unit], volume: bool) -> list[Runs]:
    """Beside a spectrum, another axis is polarisation or time, and never depth."""
    cubes, first = [], 0
    for unit in (each for each in units if each.planes):
        grid, axis = unit.shape[:-2], _spectral_axis(unit)
        own = cubes_along(UNNAMED * len(grid), grid, volume)
        own = own if axis is None else [[run] for run in runs_along(grid, axis)]
        cubes += [[[first + number for number in row] for row in cube] for cube in own]
        first += len(unit.planes)
    return cubes


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    _astropy()
    stored, ending = unpacked(file)
    units = [_unit(stored, limits, *found) for found in _headers(stored)]
    names = {n: str(u.header.get("EXTNAME", "")).upper() for n, u in enumerate(units) if u.planes}
    if not names:
        raise NlmError("it holds no picture, only tables or spectra")
    aside = {n: name for n, name in names.items() if NO_PICTURES.search(name)}
    aside = aside if len(aside) < len(names) else {}
    units = [replace(unit, planes=()) if n in aside else unit for n, unit in enumerate(units)]
    frames: list[Frame] = []
    volumes: list[list[int]] = []
    for number, unit in ((n, unit) for n, unit in enumerate(units) if unit.planes):
        cube = Stack(unit.planes, Axes.named(UNNAMED * len(unit.shape[:-2]), unit.shape[:-2]))
        volumes += [[len(frames) + z for z in run] for run in cube.volumes()]
        frames += [_frame(plane, unit, number) for plane in unit.planes]
    copied = ", ".join(dict.fromkeys(aside.values()))
    left = f"{copied}: taken for errors, weights or flags, and not denoised"
    if any(not unit.planes and (unit.shape or unit.header["NAXIS"]) for unit in units):
        behind = *frames[0].metadata.stays_behind, "other units"
        frames[0] = replace(frames[0], metadata=Metadata(stays_behind=behind))
    notes = [Note("not_denoised", left)] if aside else []
    axes = Axes(
        lambda: volumes,
        cubes=functools.partial(_cubes, units),
        states_bands=lambda: any(_spectral_axis(unit) is not None for unit in units),
    )
    return ImageFile("fits" + ending, frames, notes=notes, native=Native(stored, units), axes=axes)


def _new_planes(unit: Unit, frames: Sequence[Frame], header: Any, retyped: bool) -> Iterator[Array]:
    """Gives the unit's new samples, and has brought `header` up to date when they end."""
    blank, scaling, is_changed, ends = unit.blank, unit.scaling, retyped, list[float]()
    for key in ("BSCALE", "BZERO", "BLANK") if retyped else ():
        header.remove(key, ignore_missing=True)
    for plane, frame in zip(unit.planes, frames, strict=True):
        before, values = plane.pixels(), frame.pixels()
        if not retyped:
            values = scaling.samples(values, before, None if blank is None else (blank, blank))
            values = values.astype(scaling.stored, copy=False)
            is_changed |= not np.array_equal(values, before, equal_nan=True)
        elif blank is not None and values.dtype.kind == "f":
            values = np.where(before == blank, np.nan, values)
        elif blank is not None:
            header["BLANK"] = blank
        if "DATAMIN" in header or "DATAMAX" in header:
            valid = values[np.isfinite(values) & (values != header.get("BLANK"))]
            valid = valid if retyped else scaling.values(valid)
            ends += [valid.min().item(), valid.max().item()] if valid.size else []
        yield values[..., 0]
    for key, end in (("DATAMIN", min), ("DATAMAX", max)) if is_changed and ends else ():
        if key in header:
            header[key] = end(ends)


def _write_unit(header: Any, data: IO[bytes], has_sums: bool, target: IO[bytes]) -> None:
    """Takes the rest of `data`."""
    start = data.tell()
    if has_sums:
        add_sums(header, word_sum(iter(lambda: data.read(COPY_BYTES), b"")))
        data.seek(start)
    target.write(header.tostring().encode())
    shutil.copyfileobj(data, target, COPY_BYTES)
    target.write(bytes(-(data.tell() - start) % BLOCK))


def _stream(
    unit: Unit, frames: Sequence[Frame], retyped: bool, history: str, target: IO[bytes]
) -> None:
    """The header comes first but depends on the samples, so they wait in a scratch file."""
    header = unit.header.copy()
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as data:
        for plane in _new_planes(unit, frames, header, retyped):
            with writing_scratch():
                data.write(plane.astype(plane.dtype.newbyteorder(">")).tobytes())
                data.flush()
        if retyped:
            header["BITPIX"] = -8 * frames[0].source.dtype.itemsize
        header.add_history(history)
        data.seek(0)
        _write_unit(header, data, unit.has_sums, target)


def _built_anew(unit: Unit, header: Any, samples: Array, is_scaled: bool) -> bytes:
    """Encodes a unit through Astropy. `is_scaled` says that the header's scaling still holds."""
    fits, is_first, buffer = _astropy(), unit.span[0] == 0, io.BytesIO()
    if unit.compression:
        # The other methods round floats, or lose detail by design.
        is_exact = samples.dtype.kind != "f" and unit.compression in ("RICE_1", "GZIP_1")
        method = unit.compression if is_exact else "GZIP_2"
        made = fits.CompImageHDU(samples, header, compression_type=method, quantize_level=0)
    else:
        made = (fits.PrimaryHDU if is_first else fits.ImageHDU)(samples, header)
    dropped = ["EXTEND", "BSCALE", "BZERO", "BLANK"] if is_scaled else ["EXTEND"]  # by Astropy
    for key in dropped:
        if key in header and key not in made.header:
            made.header.insert(header.index(key), header.cards[key])
    units = fits.HDUList([made] if is_first else [fits.PrimaryHDU(), made])
    units.writeto(buffer, output_verify="ignore", checksum=False)
    return buffer.getvalue()[0 if is_first else BLOCK :]


def write(image: ImageFile, file: IO[bytes], saving: Saving) -> list[Note]:
    fits, native, frames, notes = _astropy(), image.native, list(image.frames), []
    with packing(file, image.format) as target:
        if not isinstance(native, Native):
            stack = np.array([frame.pixels() for frame in frames])
            made = fits.PrimaryHDU(stack.reshape(image.grid() + frames[0].shape[:2]))
            made.header.add_history(saving.history.text)
            made.writeto(buffer := io.BytesIO())
            target.write(buffer.getbuffer())
            return []
        for unit in native.units:
            own, frames = frames[: len(unit.planes)], frames[len(unit.planes) :]
            if not own:
                native.stored.copy(unit.span, target)
                target.write(bytes(-(unit.span[1] - unit.span[0]) % BLOCK))
                continue
            dtype = own[0].source.dtype if image.retyped else unit.scaling.stored
            if not unit.compression and (dtype.kind == "f" or not image.retyped):
                _stream(unit, own, image.retyped, saving.history.text, target)
                continue
            header, samples = unit.header.copy(), np.empty((len(own), *unit.shape[-2:]), dtype)
            for number, plane in enumerate(_new_planes(unit, own, header, image.retyped)):
                samples[number] = plane
            header.add_history(saving.history.text)
            encoded = _built_anew(unit, header, samples.reshape(unit.shape), not image.retyped)
            data = io.BytesIO(encoded)
            _write_unit(fits.Header.fromfile(data), data, unit.has_sums, target)
            if unit.compression and dtype.kind == "f" and unit.compression != "GZIP_2":
                notes = [UNROUNDED]
        native.stored.copy((native.units[-1].span[1], native.stored.size), target)
    if saving.file_name.lower().endswith(".fz") and not any(u.compression for u in native.units):
        notes.append(UNCOMPRESSED)
    return notes
