"""The one thing that the engine works on: frames along named axes, which are read on demand."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from nlm_cli.core.frame import Frame
from nlm_cli.core.source import Array

Runs = list[list[int]]
UNNAMED = "q"
VOLUME_AXES = "zt" + UNNAMED  # A volume lies along the first of these that is longer than 1.
FEWEST_BANDS = 3  # that are worth a suggestion, where a file states them
BAND_AXES = "ct" + UNNAMED  # Bands lie along the first of these that is left.


def runs_along(shape: Sequence[int], axis: int) -> Runs:
    """Lists the numbers of frames that are laid out in `shape`, in runs along one axis."""
    numbers = np.arange(math.prod(shape)).reshape(shape)
    return np.moveaxis(numbers, axis, -1).reshape(-1, shape[axis]).tolist()


def first_axis(names: str, shape: Sequence[int], wanted: str) -> int | None:
    """Finds the first of the `wanted` axes that is longer than 1; of equal names, the last."""
    sized = "".join(name if size > 1 else "-" for name, size in zip(names, shape, strict=True))
    return next((sized.rindex(name) for name in wanted if name in sized), None)


def cubes_along(names: str, shape: Sequence[int], volume: bool) -> list[Runs]:
    """Lists the numbers of frames that are laid out in `shape`, in cubes by slice and band.

    Of two axes, that of the volumes holds the slices. A lone z holds bands, unless a `volume` is
    wanted.
    """
    depth = first_axis(names, shape, VOLUME_AXES)
    others = "".join("-" if n == depth else name for n, name in enumerate(names))
    numbers = np.arange(math.prod(shape)).reshape(shape)
    if (band := first_axis(others, shape, BAND_AXES)) is None:
        if depth is None or (volume and names[depth] == "z"):
            return []
        band, depth = depth, None
    if depth is None:
        return [[run] for run in runs_along(shape, band)]
    return (
        np.moveaxis(numbers, (depth, band), (-2, -1))
        .reshape(-1, shape[depth], shape[band])
        .tolist()
    )


@dataclass(frozen=True)
class Axes:
    """Says how frames belong together, by their numbers. Files are not always regular grids.

    Each answer is found when it is asked for: a TIFF's description is slow to parse, and a damaged
    one must not stop a run that does not need it.
    """

    z: Callable[[], Runs] | None = None  # The volumes; without it, all frames are one.
    t: Callable[[], Runs] = list  # The sequences, if an axis is known to be time.
    c: Callable[[], list[int]] = list  # Each frame's channel, where channels are frames.
    slice_spacing: Callable[[], float | None] = lambda: None  # A voxel's depth over its width.
    shape: Callable[[], tuple[int, ...] | None] = lambda: None  # The grid that frames lie on.
    # The cubes, by slice and band, given whether volumes are wanted. By default each volume is one.
    cubes: Callable[[bool], list[Runs]] | None = None
    states_bands: Callable[[], bool] = bool  # The file says that it has echoes, a spectrum or such.

    @classmethod
    def named(cls, names: str, shape: Sequence[int], slice_spacing: float | None = None) -> "Axes":
        """Describes a grid of frames, with one of z, t, c and q (unnamed) for each axis."""

        def along(wanted: str) -> Runs:
            axis = first_axis(names, shape, wanted)
            return [] if axis is None else runs_along(shape, axis)

        def channels() -> list[int]:
            return np.indices(shape)[names.index("c")].ravel().tolist() if "c" in names else []

        z, t = (functools.partial(along, wanted) for wanted in (VOLUME_AXES, "t"))
        cubes = functools.partial(cubes_along, names, shape)
        return cls(z, t, channels, lambda: slice_spacing, lambda: tuple(shape), cubes)


@dataclass(frozen=True)
class Stack:
    """`run_reader` is for an adapter that can read a run faster than frame by frame."""

    frames: Sequence[Frame]
    axes: Axes = field(default_factory=Axes)
    run_reader: Callable[[Sequence[int]], Callable[[slice, slice], Array]] | None = None

    def volumes(self) -> Runs:
        return self.axes.z() if self.axes.z else [list(range(len(self.frames)))]

    def sequences(self) -> Runs:
        return self.axes.t() or self.volumes()

    def cubes(self, volume: bool) -> list[Runs]:
        return self.axes.cubes(volume) if self.axes.cubes else [[run] for run in self.volumes()]

    def channels(self) -> list[int]:
        return self.axes.c() or [0] * len(self.frames)

    def slice_spacing(self) -> float:
        found = self.axes.slice_spacing()
        return found if found and 0 < found < math.inf else 1.0
