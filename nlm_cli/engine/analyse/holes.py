"""Finds the samples that must not be averaged, and makes stand-ins for them.

They are NaN, infinity, the no-data value, and pixels that are invisible, masked or zeroed.
"""

import numpy as np

from nlm_cli.core.source import Array, Source
from nlm_cli.kernels.neighbourhoods import Mask, box_sums, grown, wide_parts
from nlm_cli.kernels.runtime import Planes

LARGEST = 1e12  # on the 0-255 scale; squared and summed, this still fits float32
BACKGROUND_REACH = 3
# From where a scattered hole borrows its noise, in order. Far enough to be independent of it.
LENDERS = [(3, 2), (-2, 4), (-4, -1), (1, -5), (5, -3), (-3, -5), (4, 5), (-6, 2), (0, 7), (7, 1)]


def union(first: Mask | None, second: Mask | None) -> Mask | None:
    return second if first is None else first if second is None else first | second


def find_holes(planes: Planes, samples: Array, source: Source, inside: Array | None) -> Mask | None:
    """`inside` is the same part of the source's mask."""
    holes = None
    if source.dtype.itemsize > 1 and not -LARGEST < planes.min() <= planes.max() < LARGEST:
        holes = ~(np.abs(planes) < LARGEST)
    if source.no_data is not None:
        holes = union(holes, np.moveaxis(samples[..., source.colours] == source.no_data, -1, 0))
    if source.alpha is not None:
        hidden = samples[..., source.alpha] == 0
        if source.premultiplied and source.dtype.kind == "f":  # a flame shines, and hides nothing
            hidden &= zeros_of(samples, source)
        holes = union(holes, hidden)
    if inside is not None:
        holes = union(holes, np.moveaxis(inside == 0, -1, 0))
    return np.broadcast_to(holes, planes.shape) if holes is not None and holes.any() else None


def zeros_of(samples: Array, source: Source) -> Mask:
    first, *others = np.moveaxis(samples[..., source.colours], -1, 0)
    zeros = first == 0
    for channel in others if zeros.any() else ():
        zeros &= channel == 0
    return np.asarray(zeros)


def with_zeroed_background(holes: Mask | None, samples: Array, source: Source) -> Mask:
    """Adds wide areas of zeros, with the narrow bays along their shore."""
    zeros = zeros_of(samples, source)
    area = wide_parts(zeros, BACKGROUND_REACH)
    for _ in range(2 * BACKGROUND_REACH):
        area = grown(area, 1) & zeros
    return area[None] if holes is None else holes | area


def has_zeroed_background(zeros: Mask) -> bool:
    """A mask or padding ends at a clean line. Darkness, clipped or counted, ends in specks."""
    if np.count_nonzero(zeros) < 100:
        return False
    grid = zeros[:, ::BACKGROUND_REACH, ::BACKGROUND_REACH]  # a wide area holds a square of these
    rows = grid[:, 1:] & grid[:, :-1]
    if not (rows[..., 1:] & rows[..., :-1]).any():
        return False
    if not (area := wide_parts(zeros, BACKGROUND_REACH)).any():
        return False
    shore = grown(area, 1) & ~zeros
    company = box_sums((~zeros).astype(np.uint8), 1)[shore]
    return bool(shore.any() and np.mean(company <= 3) < 0.1)


def with_scattered_filled(planes: Planes, holes: Mask) -> tuple[Planes, Mask]:
    """A small hole takes its neighbours' mean, and the noise of a pixel nearby. A smooth filling
    would hide the noise, and a copied neighbour would make it look coarse.

    Also gives the holes that are left."""
    values, known = np.where(holes, np.float32(0), planes), (~holes).astype(np.float32)
    wide = wide_parts(holes, 2)
    if (wide == holes).all():
        return values, holes
    # The nearest neighbours count most, where there are any.
    totals, counts = (box_sums(box_sums(each, 1), 1) - 9 * each for each in (values, known))
    means, has_mean = totals / np.maximum(counts, 1), counts >= 8
    noise = np.where(has_mean & ~holes, values - means, np.float32(np.nan))
    places = np.nonzero(holes & ~wide & has_mean)
    borrowed, (height, width) = np.full(len(places[0]), np.nan, np.float32), planes.shape[2:]
    for down, across in LENDERS:
        waiting = np.flatnonzero(np.isnan(borrowed))
        channel, z, y, x = (each[waiting] for each in places)
        y, x = np.clip(y + down, 0, height - 1), np.clip(x + across, 0, width - 1)
        borrowed[waiting] = noise[channel, z, y, x]
    values[places] = means[places] + np.nan_to_num(borrowed)
    left = holes.copy()
    left[places] = False
    return values, left


def _mirror_in(plane: Array, holes: Mask, axis: int, backward: bool) -> tuple[Array, Array]:
    """Gives each hole's distance to the last good pixel along one direction, and the value that
    mirroring about that pixel gives."""
    lines, missing = (np.moveaxis(array, axis, -1) for array in (plane, holes))
    step = -1 if backward else 1
    lines, missing = lines[:, ::step], missing[:, ::step]
    position = np.arange(lines.shape[1], dtype=np.int32)
    edge = np.maximum.accumulate(np.where(missing, np.int32(-1), position), axis=1)
    beyond = np.maximum(2 * edge - position, 0)
    source = np.where(np.take_along_axis(missing, beyond, 1), np.maximum(edge, 0), beyond)
    distance = np.where(edge < 0, np.float32(np.inf), position - edge)
    values = np.take_along_axis(lines, source, 1)
    return np.moveaxis(distance[:, ::step], -1, axis), np.moveaxis(values[:, ::step], -1, axis)


def _mirrored_pixels(holes: Mask) -> Array:
    """Gives, for each hole of a plane, the number of the pixel that stands in for it."""
    if not holes.any():
        return np.zeros(0, int)
    numbers, missing = np.arange(holes.size, dtype=np.int32).reshape(holes.shape), holes
    while missing.any() and not missing.all():
        nearest = np.where(missing, np.float32(np.inf), np.float32(0))
        for axis, backward in np.ndindex(2, 2):
            distance, values = _mirror_in(numbers, missing, axis, bool(backward))
            closer = distance < nearest
            numbers[closer], nearest[closer] = values[closer], distance[closer]
        missing = np.isinf(nearest)
    return numbers[holes]


def filled(planes: Planes, holes: Mask) -> Planes:
    """Wide holes take the mirror image of the nearest good pixels, as the image's border does."""
    result, holes = with_scattered_filled(planes, holes)
    for z in range(planes.shape[1]):
        missing = None
        for plane, own in zip(result[:, z], holes[:, z], strict=True):
            if missing is None or not np.array_equal(own, missing):  # Channels often share them.
                missing, lenders = own, _mirrored_pixels(own)
            plane[missing] = plane.ravel()[lenders]
    return result
