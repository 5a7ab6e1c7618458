"""Stand-ins for samples that must not be averaged: NaN, infinity and invisible pixels."""

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.estimate.blocks import Mask
from nlm_cli.source import Array, Source

LARGEST = 1e12  # on the 0-255 scale; squared and summed, this still fits float32


def find_holes(planes: Planes, samples: Array, source: Source) -> Mask | None:
    holes = None
    if source.dtype.itemsize > 1 and not -LARGEST < planes.min() <= planes.max() < LARGEST:
        holes = ~(np.abs(planes) < LARGEST)
    if source.no_data is not None:
        missing = np.moveaxis(samples[..., source.colours] == source.no_data, -1, 0)
        holes = missing if holes is None else holes | missing
    if source.alpha is not None and (invisible := samples[..., source.alpha] == 0).any():
        holes = np.broadcast_to(invisible, planes.shape) if holes is None else holes | invisible
    return holes


def _mirror_in(plane: Array, holes: Mask, axis: int, backward: bool) -> tuple[Array, Array]:
    """For each hole, its distance to the last good pixel along one direction, and the value that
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


def filled(planes: Planes, holes: Mask) -> Planes:
    """Holes take the mirror image of the nearest good pixels, as the image's border does. A smooth
    filling would have no noise, and would match everything near it too well."""
    result = np.where(holes, np.float32(0), planes)
    for index in np.ndindex(planes.shape[:2]):
        plane, missing = result[index], holes[index]
        while missing.any() and not missing.all():
            nearest = np.where(missing, np.float32(np.inf), np.float32(0))
            for axis, backward in np.ndindex(2, 2):
                distance, values = _mirror_in(plane, missing, axis, bool(backward))
                closer = distance < nearest
                plane[closer], nearest[closer] = values[closer], distance[closer]
            missing = np.isinf(nearest)
    return result
