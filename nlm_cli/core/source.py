"""An image or volume that can be read in parts, and samples of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from nlm_cli.core.errors import NlmError

Array = NDArray[Any]
ALL = slice(None)
SAMPLE_PIXELS = 1_400_000
MOST_COLOURS = 4  # More channels than these are no colours.
CROP_SIDE = 192
BAND_SAMPLES = 2**25  # read at once from a wide image
UNDER_HALF = 0.499  # of a level; a whole number with this added still rounds to itself


@dataclass(frozen=True)
class Hints:
    """What a file says about how its picture was made."""

    mosaic: bool = False
    never_mosaic: bool = False  # it comes from an instrument that has no colour filters
    microscope: bool = False  # the file is of a kind in which channels are usually stains
    slice_spacing: float = 1.0  # from one slice of a volume to the next, in pixels


NO_HINTS = Hints()


class Correction(Protocol):
    """A correction is applied to one slice as it is read, and rounded to the source's type."""

    def exceeds(self, size: float) -> bool:
        """Tells whether it may move a sample by more than this, before rounding."""

    def remainder(self, rows: slice) -> Array:
        """Gives what rounding took from the (y, x, channel) samples."""


@dataclass(frozen=True)
class Source:
    """`read(slices, rows)` returns samples with the axes (z, y, x, channel)."""

    shape: tuple[int, int, int, int]
    dtype: np.dtype[Any]
    read: Callable[[slice, slice], Array]
    rgb: bool = False
    alpha: int | None = None  # the channel that holds transparency
    premultiplied: bool = False
    peak: int | None = None  # the largest value, where it is below the type's
    no_data: float | None = None  # a value that marks missing samples
    hints: Hints = NO_HINTS
    mask: "Source | None" = None  # It is zero outside, and has one channel or one for each colour.
    corrections: tuple[Correction, ...] = ()  # one for each slice, or none

    @classmethod
    def of(cls, array: Array, **traits: Any) -> "Source":
        if array.dtype.kind not in "uifb":
            raise NlmError(f"cannot denoise samples of type {array.dtype}; use integers or floats")
        depth, height, width, channels = array.shape
        shape = (depth, height, width, channels)
        return cls(shape, array.dtype, lambda slices, rows: array[slices, rows], **traits)

    @property
    def colours(self) -> slice | list[int]:
        """Selects the channels that are denoised."""
        count = self.shape[3]
        if self.alpha is None or self.alpha == count - 1:
            return slice(count - (self.alpha is not None))
        return [channel for channel in range(count) if channel != self.alpha]

    @property
    def colour_count(self) -> int:
        return self.shape[3] - (self.alpha is not None)

    def within(self, mask: "Source") -> "Source":
        """Limits it to this mask, and to any that it already has."""
        if (own := self.mask) is None:
            return replace(self, mask=mask)
        both = replace(mask, read=lambda *part: np.logical_and(mask.read(*part), own.read(*part)))
        return replace(self, mask=both)

    def part(self, start: int, stop: int) -> "Source":
        """Gives some of its slices."""

        def read(slices: slice, rows: slice) -> Array:
            wanted = range(start, stop)[slices]
            return self.read(slice(wanted.start, wanted.stop), rows)

        mask = self.mask and self.mask.part(start, stop)
        shape, corrections = (stop - start, *self.shape[1:]), self.corrections[start:stop]
        return replace(self, shape=shape, read=read, mask=mask, corrections=corrections)

    @property
    def is_corrected(self) -> bool:
        least = 0 if self.dtype.kind == "f" else UNDER_HALF
        return any(each.exceeds(least) for each in self.corrections)

    def unrounded(self, samples: Array, slices: slice, rows: slice) -> Array:
        """Gives samples that were read there as floats, if corrections left them fractions."""
        corrections = self.corrections[slices]
        if self.dtype.kind == "f" or not any(each.exceeds(0) for each in corrections):
            return samples
        return samples + np.stack([each.remainder(rows) for each in corrections])

    def whole(self) -> Array:
        return self.read(ALL, ALL)

    def sampled_slices(self, most: int) -> list[slice]:
        return [slice(z, z + 1) for z in spread(self.shape[0], 1, most)]

    def bands(self, slices: slice) -> Iterator[Array]:
        rows = max(1, BAND_SAMPLES // (self.shape[2] * self.shape[3]))
        return (self.read(slices, slice(y, y + rows)) for y in range(0, self.shape[1], rows))

    def sample(self, pixels: int | None = None) -> Array:
        """Gives all of a small image, or crops from all over a large one, stacked along z."""
        (_, height, width, _), pixels = self.shape, pixels or SAMPLE_PIXELS
        if height * width <= pixels:
            slices = self.sampled_slices(min(pixels // (height * width), 16))
            planes = [self.read(z, ALL) for z in slices]
            return planes[0] if len(planes) == 1 else np.concatenate(planes)
        tall, wide = min(height, CROP_SIDE), min(width, CROP_SIDE)
        crops = pixels // (tall * wide)
        tops = spread(height, tall, max(1, min(crops, round((crops * height / width) ** 0.5))))
        lefts = spread(width, wide, crops // len(tops))
        slices = self.sampled_slices(len(tops))
        bands = (self.read(slices[n % len(slices)], slice(y, y + tall)) for n, y in enumerate(tops))
        return np.concatenate([band[:, :, x : x + wide].copy() for band in bands for x in lefts])


def stacked(sources: Sequence[Source]) -> Source:
    """Joins sources of one shape and type along z."""
    first, depth = sources[0], sources[0].shape[0]
    if len(sources) == 1:
        return first

    def read(slices: slice, rows: slice) -> Array:
        places = (divmod(z, depth) for z in range(depth * len(sources))[slices])
        return np.concatenate([sources[n].read(slice(z, z + 1), rows) for n, z in places])

    mask = None
    if any(source.mask for source in sources):
        everywhere = Source.of(np.broadcast_to(True, (*first.shape[:3], 1)))
        mask = stacked([source.mask or everywhere for source in sources])
    shape = depth * len(sources), *first.shape[1:]
    corrections = tuple(each for source in sources for each in source.corrections)
    return replace(first, shape=shape, read=read, mask=mask, corrections=corrections)


def has_channel_axis(shape: tuple[int, ...]) -> bool:
    """Guesses this for arrays, which carry no axis names."""
    return len(shape) >= 3 and shape[-1] <= MOST_COLOURS


def spread(length: int, size: int, most: int) -> list[int]:
    """Says where up to `most` pieces of `size` start, evenly spread and not overlapping."""
    count = max(1, min(most, length // size))
    return [int((n + 0.5) * length / count - size / 2) for n in range(count)]
