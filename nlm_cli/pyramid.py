"""Shrinking and enlarging planes."""

import numpy as np

from nlm_cli.kernels.runtime import Planes


def halve(planes: Planes) -> Planes:
    """Means of 2x2 pixels. White noise comes out with half its sigma."""
    height, width = planes.shape[-2:]
    if height % 2 or width % 2:
        planes = np.pad(planes, [(0, 0), (0, 0), (0, height % 2), (0, width % 2)], mode="edge")
    rows = planes[..., ::2, :] + planes[..., 1::2, :]
    result = rows[..., ::2] + rows[..., 1::2]
    result *= 0.25
    return result


def _double_along(planes: Planes, axis: int) -> Planes:
    shape = list(planes.shape)
    shape[axis] *= 2
    result = np.empty(shape, np.float32)
    coarse, fine = np.moveaxis(planes, axis, 0), np.moveaxis(result, axis, 0)
    slope = np.zeros_like(coarse)
    np.subtract(coarse[2:], coarse[:-2], out=slope[1:-1])
    slope *= 0.125
    np.subtract(coarse, slope, out=fine[::2])
    np.add(coarse, slope, out=fine[1::2])
    return result


def double(planes: Planes, shape: tuple[int, ...]) -> Planes:
    """A smooth enlargement to `shape` that `halve` undoes exactly."""
    return _double_along(_double_along(planes, 3), 2)[..., : shape[-2], : shape[-1]]


def enlarged(planes: Planes, factor: int, shape: tuple[int, ...]) -> Planes:
    """Each pixel repeated, to the height and width of `shape`."""
    wide = planes.repeat(factor, axis=3)[..., : shape[-1]]
    return np.ascontiguousarray(wide.repeat(factor, axis=2)[..., : shape[-2], :])
