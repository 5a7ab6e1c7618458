"""Brings the frames around one frame onto it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nlm_cli.kernels.motion import grid_of, warp
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.flow import Pyramid, chained, improved, neighbours_of, pyramid_of, rough_motion

Steps = tuple[int, int]  # how many of the first plane's pixels one of another's spans


@dataclass
class Moment:
    """A frame as finite planes on the 0-255 scale. Motion is found in the first of them."""

    planes: list[Planes]
    pyramid: Pyramid
    motion: dict[int, Planes] = field(default_factory=dict)  # roughly, to the frame at -1 and at 1
    tracked: dict[int, Planes] = field(default_factory=dict)  # exactly, to the frame at each offset

    @classmethod
    def of(cls, planes: list[Planes]) -> "Moment":
        return cls(planes, pyramid_of(planes[0]))

    def link(self, other: "Moment", direction: int) -> None:
        self.motion[direction] = rough_motion(self.pyramid, other.pyramid, self.planes[0].shape)


class Track(NamedTuple):
    """Leads from a frame to another, which lies `offset` frames later."""

    offset: int
    vectors: Planes


def nearest(index: int, length: int, count: int) -> list[int]:
    """Gives the offsets from one of `length` frames to the `count` nearest, in that order."""
    return sorted(range(-index, length - index), key=abs)[1 : count + 1]


def tracks_from(moments: Sequence[Moment], index: int, count: int, thorough: bool) -> list[Track]:
    """Gives the tracks to the nearest frames. The moments are linked."""
    offsets, own = nearest(index, len(moments), count), moments[index]
    for offset in (each for each in offsets if each not in own.tracked):
        direction = 1 if offset > 0 else -1
        vectors = moments[index + offset - direction].motion[direction]
        if offset != direction:
            vectors = chained(own.tracked[offset - direction], vectors)
        guesses, other = neighbours_of(vectors) if thorough else [], moments[index + offset]
        own.tracked[offset] = improved(own.planes[0], other.planes[0], vectors, guesses)
    return [Track(offset, own.tracked[offset]) for offset in offsets]


def _subsampled(vectors: Planes, steps: Steps, shape: tuple[int, ...]) -> Planes:
    for axis, (step, count) in enumerate(zip(steps, grid_of(shape), strict=True), 1):
        if step > 1:
            first = np.arange(count) * step + (step - 1) // 2
            near, far = (vectors.take(first + n, axis, mode="clip") for n in range(2))
            vectors = (near + far) / 2
    return vectors / np.array(steps, np.float32)[:, None, None]


def stack_of(
    own: Planes, others: Sequence[Planes], tracks: Sequence[Track], steps: Steps = (1, 1)
) -> Planes:
    """Gives a plane, and after it each of the others as moved along its track."""
    stack = np.empty((1 + len(tracks), *own.shape), np.float32)
    stack[0] = own
    for other, track, moved in zip(others, tracks, stack[1:], strict=True):
        warp(other, _subsampled(track.vectors, steps, own.shape), moved)
    return stack
