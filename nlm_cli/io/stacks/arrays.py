"""Gives arrays as stacks, and results back in the arrays' own order of axes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from nlm_cli.core.errors import NlmError, UsageError
from nlm_cli.core.frame import Frame, array_frames, with_alpha_found
from nlm_cli.core.source import MOST_COLOURS, Array, Source, has_channel_axis
from nlm_cli.core.stack import UNNAMED, Axes, Stack

ChannelAxis = int | Literal["auto"] | None
SAMPLES = "s"  # These are the channels of one frame. Along "c", each channel is a frame.
LETTERS = "tzcyx" + SAMPLES + UNNAMED
# These are the names that labelled arrays usually have for their axes, besides the letters.
DIMENSIONS = {"time": "t", "channel": "c", "band": "c", "rgb": SAMPLES, "row": "y", "col": "x"}
DIMENSIONS |= {"lat": "y", "latitude": "y", "lon": "x", "longitude": "x"}


def stack_over(samples: Array, like: Sequence[Frame], axes: Axes) -> Stack:
    """Gives frames like these, whose pixels are `samples` with the axes (frame, y, x, channel)."""

    def run_reader(numbers: Sequence[int]) -> Callable[[slice, slice], Array]:
        if list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
            return Source.of(samples[numbers[0] : numbers[-1] + 1]).read
        return lambda slices, rows: samples[numbers[slices], rows]

    pairs = zip(like, samples, strict=True)
    return Stack(
        [frame.reading(own.__getitem__, own.dtype) for frame, own in pairs], axes, run_reader
    )


def _by_position(shape: tuple[int, ...], channel_axis: ChannelAxis) -> str:
    if channel_axis == "auto":
        channel_axis = -1 if has_channel_axis(shape) else None
    if channel_axis is not None and channel_axis not in range(-len(shape), len(shape)):
        raise UsageError(f"channel_axis must be 'auto', None or an axis, not {channel_axis!r}")
    names = [UNNAMED] * (len(shape) - 2 - (channel_axis is not None)) + ["y", "x"]
    if channel_axis is not None:
        names.insert(channel_axis % len(shape), SAMPLES)
    return "".join(names)


def _are_axes(names: str, count: int) -> bool:
    named = names.replace(UNNAMED, "")
    return (
        len(names) == count and len(set(named)) == len(named) and {*"yx"} <= {*names} <= {*LETTERS}
    )


def _by_label(labels: Sequence[object], shape: tuple[int, ...]) -> str | None:
    words = (str(label).lower() for label in labels)
    names = "".join(word if word in [*LETTERS] else DIMENSIONS.get(word, UNNAMED) for word in words)
    if names.endswith(UNNAMED) and has_channel_axis(shape):
        names = names[:-1] + SAMPLES
    if not {*"yx"} <= {*names}:  # The picture is then the last two axes that have no known name.
        unnamed = re.sub("[yx]", UNNAMED, names)
        names = re.sub(f"(.*){UNNAMED}(.*){UNNAMED}", r"\1y\2x", unnamed)
    return names if _are_axes(names, len(shape)) else None


def _names(
    image: ArrayLike, shape: tuple[int, ...], axes: str | None, channel_axis: ChannelAxis
) -> str:
    if axes is None and channel_axis == "auto":
        axes = _by_label(getattr(image, "dims", ()), shape)
    if axes is None:
        return _by_position(shape, channel_axis)
    if channel_axis != "auto":
        raise UsageError("axes and channel_axis both say where the channels are; give one")
    if not isinstance(axes, str) or not _are_axes(names := axes.lower(), len(shape)):
        raise UsageError(
            f"axes must name each of the image's {len(shape)} axes once, by the letters "
            f"{', '.join(LETTERS)}, with y and x among them; not {axes!r:.60}"
        )
    # A picture's channels belong together, as in an RGB file. A hyperstack's are its pages.
    is_picture = len(shape) == 3 and "c" in names and shape[names.index("c")] <= MOST_COLOURS
    if SAMPLES not in names and (is_picture or names.endswith("c")):
        return names.replace("c", SAMPLES)
    return names


def _is_masked(array: object) -> TypeGuard["np.ma.MaskedArray[Any, Any]"]:
    return hasattr(array, "filled") and np.ma.isMaskedArray(array)  # The second loads a module.


class Arranged:
    """Holds an array with the axes (frame, y, x, channel), and knows the way back."""

    def __init__(
        self, image: ArrayLike, axes: str | None = None, channel_axis: ChannelAxis = "auto"
    ) -> None:
        self.image, array = image, np.asarray(image)
        self.shape, self.names = array.shape, _names(image, array.shape, axes, channel_axis)
        if len(self.names) != array.ndim or not array.size:
            raise NlmError(f"an image needs rows and columns, and this has the shape {array.shape}")
        self.leading = [n for n, name in enumerate(self.names) if name not in "yx" + SAMPLES]
        self.plane = [n for n, name in enumerate(self.names) if name in "yx"]
        self.order = (
            self.leading + self.plane + [n for n, name in enumerate(self.names) if name == SAMPLES]
        )
        self.hidden = image.mask if _is_masked(image) and image.mask.any() else None
        if self.hidden is not None:  # What a mask hides means nothing, and must not set the range.
            array = np.where(self.hidden, array.flat[self.hidden.argmin()], array).astype(
                array.dtype
            )
        self.samples = self._as_frames(array)

    def _as_frames(self, array: Array) -> Array:
        channels = array.shape[self.order[-1]] if SAMPLES in self.names else 1
        return array.transpose(self.order).reshape(
            -1, *(array.shape[n] for n in self.plane), channels
        )

    def stack(self) -> Stack:
        frames = with_alpha_found(array_frames(self.samples))
        if self.hidden is not None:
            insides = self._as_frames(~np.asarray(self.hidden))[
                :, None, ..., frames[0].source.colours
            ]
            pairs = zip(frames, insides, strict=True)
            frames = [replace(f, source=f.source.within(Source.of(own))) for f, own in pairs]
        names = "".join(self.names[n] for n in self.leading)
        return stack_over(
            self.samples, frames, Axes.named(names, [self.shape[n] for n in self.leading])
        )

    def planes_of(self, values: ArrayLike | None) -> ArrayLike | None:
        """Orders a mask or a sigma map like the frames, if it has a value for each pixel."""
        if values is None:
            return None
        labels, own = getattr(self.image, "dims", ()), getattr(values, "dims", ())
        plain = np.asarray(values.filled(0) if _is_masked(values) else values)
        if own and {*own} <= {*labels}:
            plain = plain.transpose([own.index(label) for label in labels if label in own])
        if plain.ndim == 2:
            return plain
        shape = [1 if self.names[n] == SAMPLES else size for n, size in enumerate(self.shape)]
        for left_out in "", SAMPLES, SAMPLES + "c":
            lacking = tuple(n for n, name in enumerate(self.names) if name in left_out)
            if plain.shape == tuple(np.delete(shape, list(lacking))):
                whole = np.broadcast_to(np.expand_dims(plain, lacking), shape)
                return self._as_frames(whole)[..., 0]
        if plain.shape == self.shape:
            raise UsageError("a mask or a sigma map serves all channels; leave out their axis")
        return plain

    def restored(self, result: Array) -> Array:
        """Gives a result the array's shape, and its mask if it had one."""
        ordered = result.reshape([self.shape[n] for n in self.order])
        plain = np.ascontiguousarray(ordered.transpose(np.argsort(self.order)))
        if not _is_masked(self.image):
            return plain
        if self.hidden is not None and (plain.dtype == self.image.dtype or plain.dtype.kind == "f"):
            np.copyto(plain, self.image.data, where=self.hidden)
        fill = self.image.fill_value if plain.dtype == self.image.dtype else None
        return np.ma.MaskedArray(plain, np.ma.getmask(self.image).copy(), fill_value=fill)
