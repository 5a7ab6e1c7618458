"""What a method is given, and what it must declare."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from nlm_cli.kernels.runtime import Planes, Runtime

P = TypeVar("P")


@dataclass(frozen=True)
class Noisy:
    """Finite planes on the 0-255 scale, with white noise of one `sigma` in every channel."""

    planes: Planes
    sigma: float
    variance: Planes | None = None  # each pixel's noise variance, in units of sigma^2
    opponent: bool = False  # the channels are brightness and two colour differences
    volume: bool = False
    seed: int = 0
    temporal: bool = False  # the slices are the frames of one shot
    slice_spacing: float = 1.0  # of a volume, in pixels
    independence: float = 1.0  # the share of the pixels that would tell as much, if it is not white

    def variance_map(self, runtime: Runtime) -> Planes | None:
        if self.variance is None:
            return None
        return runtime.in_bands(lambda part: part * self.sigma**2, self.variance)


@dataclass(frozen=True)
class Method(Generic[P]):
    parameters: type[P]
    run: Callable[[Noisy, P, Runtime], Planes]
    # How far a pixel's result reaches, across slices and within one: the overlap of blocks.
    reach: Callable[[P], tuple[int, int]]
    block_side: int = 2048
    filters_volumes: bool = False
    needs_volume_rows: bool = False  # Its rows for planes would not do for a volume.
    stand_in: str = "gnlm"  # This method takes the volumes that it cannot, unless the user chose.
    farthest_slices: float = math.inf  # From this spacing on, it does better plane by plane.
    follows_motion: bool = False  # It filters sequences.
    # The pixels a frame beyond which it does better frame by frame. A method that has such a limit
    # is also kept from frames that share their noise.
    motion_limit: Callable[[P], float] | None = None
    joins_bands: bool = False  # It takes the principal components of many bands all at once.
    is_published: bool = True  # Told of white noise, it follows its formula with nothing added.
    # Raises if the parameters cannot work on an image of this (z, y, x) size.
    check_size: Callable[[P, tuple[int, ...]], None] = lambda parameters, size: None
