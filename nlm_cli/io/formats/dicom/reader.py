"""A DICOM file's frames."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from nlm_cli.core.errors import NlmError, import_extra
from nlm_cli.core.frame import Frame, Metadata
from nlm_cli.core.source import Array, Hints, Source
from nlm_cli.core.stack import Axes
from nlm_cli.io.formats.common.scaling import Scaling, is_within
from nlm_cli.io.formats.dicom.decoding import decoded
from nlm_cli.io.formats.dicom.places import (
    Place,
    Volume,
    cubes_of,
    frame_value,
    is_one_of_bands,
    volumes_of,
)
from nlm_cli.io.record import Damaged, ImageFile, Limits, guarded

PIXEL_KEYS = {"PixelData": "", "FloatPixelData": "f4", "DoubleFloatPixelData": "f8"}
IMPLICIT, EXPLICIT = "1.2.840.10008.1.2", "1.2.840.10008.1.2.1"
PALETTE = "PALETTE COLOR"
FRAMES_HELD = 4


@dataclass(frozen=True)
class Native:
    dataset: Any
    key: str  # of the pixels
    samples: Callable[[int], Array]  # of a frame, as stored
    scalings: list[Scaling]
    padding: tuple[int, int] | None

    @functools.cached_property
    def is_scaled_alike(self) -> bool:
        return len(set(self.scalings)) == 1


def parsed(file: IO[bytes] | str, **options: Any) -> Any:
    dataset = import_extra("pydicom", "dicom", "DICOM").dcmread(file, force=True, **options)
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = IMPLICIT if dataset.original_encoding[0] else EXPLICIT
    return dataset


def holds_picture(path: str) -> bool:
    """Tells a picture from a directory, a report, a plan or labels.

    A damaged file counts as a picture, so that it is named.
    """
    try:
        dataset = guarded(lambda: parsed(path, stop_before_pixels=True))()
    except (NlmError, OSError):
        return True
    kind = getattr(dataset.file_meta.get("MediaStorageSOPClassUID"), "name", "")
    if "Rows" not in dataset:
        return not kind or "Image Storage" in kind
    return not any(word in kind for word in ("Segmentation", "RT Dose", "Spectroscopy"))


def _stored_type(dataset: Any, key: str) -> tuple[np.dtype[Any], int | None]:
    """Gives the samples' type, and the number of its bits that they use."""
    if PIXEL_KEYS[key]:
        return np.dtype(PIXEL_KEYS[key]), None
    if dataset.PhotometricInterpretation == PALETTE:
        return np.dtype(np.uint8), None
    allocated, bits = dataset.BitsAllocated, dataset.BitsStored
    starts_low = dataset.get("HighBit", bits - 1) == bits - 1
    if allocated not in (8, 16, 32) or not starts_low or bits > allocated:
        raise NlmError(f"DICOM with {bits} bits so placed in {allocated} is not supported")
    return np.dtype(f"{'i' if dataset.PixelRepresentation else 'u'}{allocated // 8}"), bits


def _padding(dataset: Any, dtype: np.dtype[Any]) -> tuple[int, int] | None:
    if (value := dataset.get("PixelPaddingValue")) is None or dataset.SamplesPerPixel > 1:
        return None
    limit = dataset.get("PixelPaddingRangeLimit")
    # Writers often state a negative one as an unsigned number.
    ends = np.array([value, value if limit is None else limit]).astype(dtype)
    return int(ends.min()), int(ends.max())


def _scaling(dataset: Any, index: int, dtype: np.dtype[Any], bits: int | None) -> Scaling:
    slope = frame_value(dataset, index, "PixelValueTransformationSequence", "RescaleSlope")
    intercept = frame_value(dataset, index, "PixelValueTransformationSequence", "RescaleIntercept")
    return Scaling(dtype, float(slope or 1), float(intercept or 0), bits)


def _sampler(
    dataset: Any, shape: tuple[int, int, int], dtype: np.dtype[Any], known: dict[int, Array]
) -> Callable[[int], Array]:
    lock = threading.Lock()

    @functools.lru_cache(FRAMES_HELD)
    def samples(index: int) -> Array:
        from pydicom.pixels import apply_color_lut

        if index in known:
            return known[index]
        with lock:
            stored = decoded(dataset, index)
            if dataset.PhotometricInterpretation == PALETTE:
                stored = apply_color_lut(stored, dataset)[..., :3]
                stored = stored >> 8 * (stored.itemsize - 1)
        return stored.astype(dtype).reshape(shape)

    return guarded(samples)


def _frame(native: Native, index: int, shape: tuple[int, int, int], metadata: Metadata) -> Frame:
    scaling, padding = native.scalings[index], native.padding
    # Frames with scalings of their own still make one volume.
    dtype = scaling.dtype if native.is_scaled_alike else np.dtype(float)

    def values(_: slice, rows: slice) -> Array:
        return scaling.values(native.samples(index)[None, rows]).astype(dtype, copy=False)

    def is_inside(_: slice, rows: slice) -> Array:
        assert padding is not None
        return ~is_within(native.samples(index)[None, rows], padding)

    mask = Source((1, *shape[:2], 1), np.dtype(bool), is_inside) if padding else None
    source = Source((1, *shape), dtype, values, shape[2] == 3, hints=Hints(never_mosaic=True))
    return Frame(replace(source, mask=mask), metadata=metadata)


def _volumes(places: list[Place | None]) -> list[Volume]:
    if len({place and place.depth for place in places}) < 2 or not all(places):
        return [Volume(list(range(len(places))), None)]
    # Frames are made in the file's order, and a volume is as good from either end.
    return [replace(v, numbers=min(v.numbers, v.numbers[::-1])) for v in volumes_of(places)]


def read(file: IO[bytes], limits: Limits) -> ImageFile:
    dataset = parsed(file)
    key = next((key for key in PIXEL_KEYS if key in dataset), None)
    if key is None:
        raise NlmError("it holds no picture: it is cut short, or a directory, a report or a plan")
    count, (dtype, bits) = int(dataset.get("NumberOfFrames") or 1), _stored_type(dataset, key)
    colours = dataset.PhotometricInterpretation
    shape = dataset.Rows, dataset.Columns, 3 if colours == PALETTE else dataset.SamplesPerPixel
    size, syntax = count * shape[0] * shape[1], dataset.file_meta.TransferSyntaxUID
    limits.check(shape, size * shape[2] * dtype.itemsize)
    needed = size * (2 if colours == "YBR_FULL_422" else dataset.SamplesPerPixel)
    needed = 8 * count if syntax.is_encapsulated else needed * dataset.BitsAllocated // 8
    if count < 1 or len(dataset[key].value or b"") < needed:
        raise Damaged("it ends early")
    scalings = [_scaling(dataset, index, dtype, bits) for index in range(count)]
    padding = None if colours == PALETTE else _padding(dataset, dtype)
    known: dict[int, Array] = {}
    native = Native(dataset, key, _sampler(dataset, shape, dtype, known), scalings, padding)
    behind = ("DICOM tags", "inverted display") if colours == "MONOCHROME1" else ("DICOM tags",)
    metadata = Metadata(dataset.get("ICCProfile"), stays_behind=behind)
    places = functools.cache(guarded(lambda: [Place.of(dataset, n) for n in range(count)]))
    volumes = functools.cache(lambda: _volumes(places()))
    is_film = "FrameTime" in dataset or "FrameTimeVector" in dataset
    axes = Axes(
        z=lambda: [volume.numbers for volume in volumes()],
        t=lambda: [list(range(count))] if is_film else [],
        slice_spacing=lambda: volumes()[0].spacing,
        cubes=lambda _: cubes_of(places()) if all(places()) else [[list(range(count))]],
        states_bands=guarded(lambda: is_one_of_bands(dataset)),
    )
    frames = [_frame(native, index, shape, metadata) for index in range(count)]

    def remember(values: Array) -> None:
        known[0] = scalings[0].stored_of(values)

    return ImageFile("dicom", frames, native=native, axes=axes, remember=remember, places=places)
