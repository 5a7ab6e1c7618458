"""Finds motion only where the frames prove it, although a fixed pattern pulls it towards none."""

from typing import NamedTuple

import numpy as np

from nlm_cli.kernels.motion import CELL, cell_means, fit_of, warp
from nlm_cli.kernels.neighbourhoods import Mask, box_means
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.flow import Pyramid, improved, pyramid_of, rough_motion

BETTER = 2.0  # Motion must fit this many times better than none, or the other way round.
LEAST_SHIFT = 0.7  # in pixels; after a smaller one, a pixel mostly shows what it showed before
DETAILED = 4.0  # times the usual misfit; a still cell that motion spoils by less may be flat
FEWEST_MOVING, LEAST_SPREAD = 0.05, 0.15  # shares of the cells, and of the frame's sides
MOST_STILL = 0.15  # for each moving cell, as a logo or a timestamp is in a pan
FITS = 3
CLOSE = 0.5  # in pixels; a cell that departs more from the camera's motion has less say in it


class Blurred(NamedTuple):
    """A frame in which a pattern of single pixels is faint."""

    whole: Planes
    plane: Planes  # Motion is found in this, which lacks what is known to stay in place.
    pyramid: Pyramid

    @classmethod
    def of(cls, frame: Planes, still: Planes | None) -> "Blurred":
        whole = box_means(frame, 1)
        plane = whole if still is None else box_means(frame - still, 1)
        return cls(whole, plane, pyramid_of(plane))


class Motion(NamedTuple):
    vectors: Planes
    is_certain: Mask  # by pixel: it shows what the other frame has at another place
    is_proven: Mask  # by cell: it moves by its own evidence, and not only with the camera

    def or_else(self, other: "Motion") -> "Motion":
        is_own = cell_means(self.is_certain) > 0
        is_certain = np.where(
            by_pixel(is_own, self.is_certain.shape), self.is_certain, other.is_certain
        )
        vectors = np.where(is_own, self.vectors, other.vectors)
        return Motion(vectors, is_certain, self.is_proven | other.is_proven)


def moved(plane: Planes, vectors: Planes) -> Planes:
    result = np.empty(plane.shape, np.float32)
    warp(plane, vectors, result)
    return result


def _camera(vectors: Planes, is_moving: Mask) -> Planes | None:
    """Fits a pan, a turn and a zoom to the moving cells, if they lie all over the frame."""
    places = np.indices(is_moving.shape) / np.array(is_moving.shape)[:, None, None]
    if is_moving.mean() < FEWEST_MOVING or places[:, is_moving].std(axis=1).min() < LEAST_SPREAD:
        return None
    terms = np.concatenate([places, np.ones_like(places[:1])])
    known, seen = terms[:, is_moving], vectors[:, is_moving]
    fitted = np.median(seen, axis=1, keepdims=True)
    for _ in range(FITS):
        weighted = known / (np.square(seen - fitted).sum(axis=0) + CLOSE**2)
        normal, pulls = (np.einsum("ic,jc->ij", weighted, each) for each in (known, seen))
        factors = np.linalg.lstsq(normal, pulls)[0]
        fitted = np.einsum("ij,ic->jc", factors, known)
    return np.einsum("ij,iyx->jyx", factors, terms).astype(np.float32)


def _leads_elsewhere(vectors: Planes, shape: tuple[int, ...]) -> Mask:
    """Marks the cells that go far enough, and that stay in the frame."""
    ends = np.indices(vectors.shape[1:]) * CELL + vectors
    last = ((np.array(shape) - 1) // CELL * CELL)[:, None, None]
    is_inside = ((ends > -LEAST_SHIFT) & (ends < last + LEAST_SHIFT)).all(axis=0)
    return is_inside & (np.abs(vectors).max(axis=0) >= LEAST_SHIFT)


def by_pixel(cells: Mask, shape: tuple[int, ...]) -> Mask:
    return cells.repeat(CELL, axis=0).repeat(CELL, axis=1)[: shape[0], : shape[1]]


def certain_motion(own: Blurred, other: Blurred) -> Motion:
    """A flat place cannot show motion. It is taken to move only if the whole camera does."""
    shape = own.plane.shape
    vectors = improved(own.plane, other.plane, rough_motion(own.pyramid, other.pyramid, shape), [])
    costs = fit_of(own.plane, other.plane, np.stack([vectors, 0 * vectors])).costs
    with_motion, without = box_means(costs, 1)
    is_moving = (without > BETTER * with_motion) & (costs[1] > costs[0])
    if (camera := _camera(vectors, is_moving)) is not None:
        misfit, unmoved = fit_of(own.whole, other.whole, np.stack([camera, 0 * camera])).costs
        is_still = misfit > np.maximum(BETTER * unmoved, DETAILED * np.median(misfit[is_moving]))
        is_still &= ~is_moving
        if is_still.sum() < MOST_STILL * is_moving.sum():
            vectors = np.where(is_moving, vectors, camera)
            is_certain = by_pixel(~is_still & _leads_elsewhere(vectors, shape), shape)
            return Motion(vectors, is_certain, is_moving)
    # A cell on an outline holds still pixels too.
    changes = np.square(own.plane - np.stack([moved(other.plane, vectors), other.plane]))
    with_motion, without = box_means(changes, 2)
    is_certain = by_pixel(is_moving & _leads_elsewhere(vectors, shape), shape)
    return Motion(vectors, is_certain & (without > BETTER * with_motion), is_moving)
