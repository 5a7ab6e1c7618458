"""Tells what is far brighter than the scene: hot pixels, cosmic rays and highlights."""

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.engine.analyse.holes import union
from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.model import NoiseModel
from nlm_cli.noise.remove.stabilise import stabiliser_for

SCENE_SHARE = 0.97
HIGHLIGHT, HEADROOM = 256, 8  # as multiples of the scene's own top
SPIKE = 3  # times as far from the darkest as anything that is 2x2 pixels wide


def _wide(planes: Array) -> Array:
    """What is left when everything under 2x2 pixels is taken off."""
    rows = np.minimum(planes[..., 1:, :], planes[..., :-1, :])
    return np.minimum(rows[..., 1:], rows[..., :-1])


def above_the_picture(planes: Planes) -> Mask:
    return planes >= _wide(planes).max(axis=(1, 2, 3), keepdims=True)


def ceiling(planes: Array) -> float | None:
    """Gives a value above the scene, if anything lies far beyond it. NaN is passed over."""
    if min(planes.shape[2:]) < 16:
        return None
    flat = planes.reshape(-1) if planes.flags.c_contiguous else planes.flat
    some = np.sort(flat[:: planes.size // 2**13 | 1])
    if len(some := some[some == some]) < 64:
        return None
    darkest, scene = some[[len(some) // 100, int(len(some) * SCENE_SHARE)]].astype(float).tolist()
    black, highest = min(darkest, 0), float(np.fmax.reduce(planes, axis=None))
    if scene <= darkest or highest <= darkest + 2 * SPIKE * (scene - darkest):
        return None
    top = float(np.fmax.reduce(_wide(planes), axis=None))
    if top - black > HIGHLIGHT * (scene - black):
        return float(black + HEADROOM * (scene - black))
    limit = darkest + SPIKE * (max(top, scene) - darkest)
    return float(limit) if highest > 2 * limit - darkest else None


def in_deviations(planes: Planes, model: NoiseModel) -> Planes:
    if (stabiliser := stabiliser_for(model)) is not None:
        return stabiliser.forward(planes)
    return planes / np.float32(model.sigma * max(model.factor, default=1))


def far_out(planes: Planes) -> Mask | None:
    """Marks what lies far above or below the scene, if anything does."""
    marks = None
    for signed in planes, -planes:
        if (limit := ceiling(signed)) is not None:
            marks = union(marks, signed > limit)
    return marks
