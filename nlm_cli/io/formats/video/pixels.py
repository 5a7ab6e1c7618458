"""Turns a decoder's pixels into planes, and planes into the pixels that an encoder takes."""

from dataclasses import replace
from typing import Any

import av
import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.source import Array
from nlm_cli.io.formats.video import tags
from nlm_cli.io.formats.video.record import STEPS, PlaneFormat

DEPTHS = (8, 9, 10, 12, 14, 16)  # of FFmpeg's planar formats
WHOLE = 64  # a side that every subsampling divides
RGB_MATRIX, BT709 = 0, 1  # among FFmpeg's colour spaces


def layout_of(pixel_format: str, width: int, height: int) -> PlaneFormat | None:
    """Finds the planes that hold all of a pixel format, be it packed, planar or a palette's."""
    format = av.VideoFormat(pixel_format, WHOLE, WHOLE)
    bits = max(each.bits for each in format.components)
    is_float = "f16" in pixel_format or "f32" in pixel_format
    if format.is_bayer or is_float or bits > DEPTHS[-1] or pixel_format.startswith("xyz"):
        return None
    bits, count = next(depth for depth in DEPTHS if depth >= bits), len(format.components)
    if format.is_rgb or format.has_palette or count == 2:  # Grey with alpha has no planar form.
        return PlaneFormat(width, height, "444", bits, alpha=count in (2, 4), rgb=True)
    if count == 1:
        return PlaneFormat(width, height, None, bits)
    steps = WHOLE // format.chroma_height(), WHOLE // format.chroma_width()
    sampling = next(name for name in STEPS if STEPS[name] == steps)
    return PlaneFormat(width, height, sampling, bits, alpha=count == 4)


def layout_in(frame: Any) -> PlaneFormat:
    if (layout := layout_of(frame.format.name, frame.width, frame.height)) is None:
        cause = f"its pixels are {frame.format.name}, and nlm filters YUV, RGB or grey video"
        raise NlmError(f"{cause}; convert it, as with ffmpeg -pix_fmt yuv444p16le")
    if frame.format.has_palette:
        return replace(layout, alpha=bool(frame.to_ndarray(format="rgba")[..., 3].min() < 255))
    return layout


def planes_of(frame: Any, layout: PlaneFormat) -> list[Array]:
    """Gives a planar frame's planes as views into it."""
    dtype = layout.dtype
    return [
        np.ndarray(shape, dtype, plane, strides=(plane.line_size, dtype.itemsize))
        for plane, shape in zip(frame.planes, layout.shapes, strict=True)
    ]


def planar(frame: Any, layout: PlaneFormat) -> Any:
    """Unpacks a frame. Full-range YUV has a format name of its own, but the same planes."""
    if frame.format.name.replace("yuvj", "yuv") == layout.pixel_format:
        return frame
    if layout.rgb and layout.bits == 8:  # From a palette, the direct way leads through YUV.
        frame = frame.reformat(format="rgba", threads=1)
    return converted(frame, layout.pixel_format, frame.color_range)


def converted(frame: Any, pixel_format: str, color_range: int) -> Any:
    if frame.format.name == pixel_format and frame.color_range == color_range:
        return frame
    old, new = (av.VideoFormat(name, WHOLE, WHOLE) for name in (frame.format.name, pixel_format))
    shrinks = new.chroma_width() < old.chroma_width() or new.chroma_height() < old.chroma_height()
    return frame.reformat(
        format=pixel_format,
        dst_colorspace="ITU709" if old.is_rgb and not new.is_rgb else None,
        interpolation="BICUBIC" if shrinks else "POINT",  # Repeating chroma loses nothing.
        src_color_range=tags.FULL_RANGE if old.is_rgb else frame.color_range,
        dst_color_range=color_range,
        threads=1,
    )
