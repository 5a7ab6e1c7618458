"""NIfTI-1 and NIfTI-2, plain or gzipped. All bytes but the samples are copied."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from nlm_cli.core.errors import NlmError, import_extra
from nlm_cli.core.frame import Frame, Metadata
from nlm_cli.core.notes import Note
from nlm_cli.core.stack import FEWEST_BANDS, UNNAMED, Axes, cubes_along
from nlm_cli.io.formats.common.raw import raw_frames
from nlm_cli.io.formats.common.scaling import Scaling
from nlm_cli.io.record import Damaged, ImageFile, Limits, Saving, decoded_once
from nlm_cli.io.storage.gzipped import MOST_PACKING, packing, unpacked, unpacking
from nlm_cli.io.storage.stored import Span, StoredBytes

AXES = "zt" + 3 * UNNAMED  # These are the third dimension to the seventh.
LONGEST_HEADER = 540
LONGEST_TRAILER = 2**26  # in a gzipped file, which is unpacked whole


@dataclass(frozen=True)
class Native:
    header: Any
    scaling: Scaling
    stored: Callable[[], StoredBytes]
    samples: Span
    frames: Sequence[Frame]


def _scaled(frame: Frame, scaling: Scaling) -> Frame:
    """Gives the frame in the units that viewers show, so that sigma is in those too."""
    frame = replace(frame, metadata=Metadata(stays_behind=("NIfTI header",)))
    if scaling.is_plain:
        return frame
    return frame.reading(lambda rows: scaling.values(frame.pixels(rows)), scaling.dtype)


def _slice_spacing(header: Any, grid: tuple[int, ...]) -> float | None:
    width, _, depth = (abs(float(size)) for size in header["pixdim"][1:4])
    has_slices = bool(grid) and grid[-1] > 1
    return depth / width if has_slices and 0 < depth < math.inf and 0 < width < math.inf else None


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    stream, ending = unpacking(file)
    head = stream.read(LONGEST_HEADER)
    if head[344:348] != b"n+1\0" and head[4:8] != b"n+2\0":
        raise NlmError("a gzip file that holds no NIfTI image; unpack it first")
    nibabel = import_extra("nibabel", "nifti", "NIfTI")
    header_type = nibabel.Nifti2Header if head[4:8] == b"n+2\0" else nibabel.Nifti1Header
    header = header_type(head[: header_type.sizeof_hdr], check=False)
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    if dtype.kind not in "uif" or len(shape) < 2 or min(shape) < 1:
        raise NlmError(f"NIfTI data of type {dtype} and shape {shape} is not supported")
    slope, intercept = header.get_slope_inter()
    scaling = Scaling(dtype, slope or 1, intercept or 0, keeps_whole=False)
    start = max(header.get_data_offset(), header.single_vox_offset)
    end = start + math.prod(shape) * dtype.itemsize
    limits.check((shape[1], shape[0], 1), end if ending else 8 * shape[0] * shape[1])
    if end > StoredBytes(file).size * (MOST_PACKING if ending else 1):
        raise Damaged("it ends early")
    # A new file is read back for its header alone, so nothing is unpacked before it is needed.
    stored = decoded_once(lambda: unpacked(file, end + LONGEST_TRAILER)[0])
    planes = raw_frames(lambda *part: stored().read(*part), start, (*shape[::-1], 1), dtype)
    frames, grid = [_scaled(frame, scaling) for frame in planes], shape[:1:-1]
    names = AXES[: len(grid)][::-1]
    axes = replace(
        Axes.named(names, grid, _slice_spacing(header, grid)),
        cubes=lambda _: cubes_along(names, grid, volume=True),  # Its third axis is always space.
        states_bands=lambda: math.prod(shape[3:]) >= FEWEST_BANDS,
    )
    native = Native(header, scaling, stored, (start, end), frames)
    return ImageFile("nifti" + ending, frames, native=native, stored_type=dtype.name, axes=axes)


def _slope_and_intercept(dtype: np.dtype[Any], native: Native) -> tuple[float, float]:
    """Gives the input's own where they fit the type, or else those that span the values."""
    slope, intercept = native.scaling.slope, native.scaling.intercept
    old_type = native.scaling.stored
    if dtype.kind == "f":
        return 1, 0
    if dtype.name == old_type.name:
        return slope, intercept
    limits = np.iinfo(dtype)
    low, high, is_whole = math.inf, -math.inf, True
    for frame in native.frames:
        values = frame.pixels().astype(float)
        if not np.isfinite(values).all():
            raise NlmError(f"its NaN or infinite values have no place in {dtype}; use a float type")
        low, high = min(low, values.min()), max(high, values.max())
        is_whole &= old_type.kind != "f" or not ((values - intercept) / slope % 1).any()
    fits = all(limits.min <= (end - intercept) / slope <= limits.max for end in (low, high))
    if is_whole and fits:
        return slope, intercept
    slope = (high - low) / (limits.max - limits.min) or 1.0
    return slope, low - limits.min * slope


def write(image: ImageFile, file: IO[bytes], saving: Saving) -> list[Note]:
    native: Native = image.native
    scaling, stored = native.scaling, native.stored()
    length, (start, end) = native.header.sizeof_hdr, native.samples
    head = stored.read(0, length)
    if image.retyped:
        header = type(native.header)(head, check=False)
        header.set_data_dtype(image.stored_type)
        dtype = header.get_data_dtype()
        header.set_slope_inter(*_slope_and_intercept(dtype, native))
        # The header gives them back as it has rounded them.
        head, scaling = header.binaryblock, Scaling(dtype, *header.get_slope_inter())
    with packing(file, image.format) as stream:
        stream.write(head)
        stored.copy((length, start), stream)
        for frame in image.frames:
            stream.write(scaling.stored_of(frame.pixels()).astype(scaling.stored).tobytes())
        stored.copy((end, stored.size), stream)
    return []
