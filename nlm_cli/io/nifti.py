"""NIfTI-1 and NIfTI-2, plain or gzipped. The header, and so the affine, is kept."""

import gzip
import math
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from nlm_cli.errors import NlmError, import_extra
from nlm_cli.io.record import ImageFile, Limits, Metadata, array_frames, runs_along
from nlm_cli.samples import cast


@dataclass(frozen=True)
class Native:
    header: Any
    scaling: tuple[float, float] | None


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    compressed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    stream = gzip.GzipFile(fileobj=file, mode="rb") if compressed else file
    head = stream.read(348)
    stream.seek(0)
    if head[344:] != b"n+1\0" and head[4:8] != b"n+2\0":
        raise NlmError("a gzip file that holds no NIfTI image; unpack it first")
    nibabel = import_extra("nibabel", "nifti", "NIfTI")
    header_type = nibabel.Nifti2Header if head[4:8] == b"n+2\0" else nibabel.Nifti1Header
    header = header_type.from_fileobj(stream)
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    if dtype.kind not in "uif" or len(shape) < 2:
        raise NlmError(f"NIfTI data of type {dtype} and shape {shape} is not supported")
    slope, intercept = header.get_slope_inter()
    scaling = None if (slope, intercept) in ((None, None), (1, 0)) else (slope, intercept)
    limits.check((shape[1], shape[0], 1), math.prod(shape) * (8 if scaling else dtype.itemsize))
    stream.seek(max(header.get_data_offset(), header.single_vox_offset))
    data = stream.read(math.prod(shape) * dtype.itemsize)
    stream.read(1)  # reaching the end makes gzip verify its checksum
    array = np.frombuffer(data, dtype).reshape(*shape[::-1], 1)
    if scaling:  # so that sigma is in the units that viewers show
        array = array * np.float64(slope) + intercept
    return ImageFile(
        "nifti-gz" if compressed else "nifti",
        [
            replace(frame, metadata=Metadata(stays_behind=("NIfTI header",)))
            for frame in array_frames(array)
        ],
        native=Native(header, scaling),
        find_grid=lambda: array.shape[:-3],
        find_volumes=lambda: runs_along(array.shape[:-3] or (1,), -1),
    )


def write(image: ImageFile, file: IO[bytes], quality: int | None) -> None:
    native: Native = image.native
    header, scaling, dtype = native.header.copy(), native.scaling, image.frames[0].source.dtype
    if image.retyped:
        header.set_data_dtype(dtype)
        header.set_slope_inter(1, 0)
        scaling = None
    compressed = image.format == "nifti-gz"
    with gzip.GzipFile("", "wb", 1, file, mtime=0) if compressed else nullcontext(file) as stream:
        header.write_to(stream)
        stream.write(bytes(header.get_data_offset() - stream.tell()))
        for frame in image.frames:
            pixels = frame.pixels()
            if scaling:
                pixels = cast((pixels - scaling[1]) / scaling[0], header.get_data_dtype())
            stream.write(pixels.astype(header.get_data_dtype()).tobytes())
