"""From an image's samples to the finite planes that filters take, and back."""

from dataclasses import dataclass

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.estimate.blocks import Mask
from nlm_cli.pipeline.holes import filled, find_holes
from nlm_cli.pipeline.levels import Levels, keep_no_data
from nlm_cli.source import Array, Source


def is_grey(planes: Planes) -> bool:
    """Equal channels share one noise, which is not the same as each having its own.

    A coloured label or scale bar does not count against that, and flat padding not for it.
    """
    if len(planes) != 3:
        return False
    lines = planes[..., :: max(planes.shape[2] // 64, 1), :]
    equal = (lines[1:] == lines[0]).all(axis=0)
    varied = (lines[..., 1:] != lines[..., :-1]).any(axis=0)
    return bool(equal.all() or equal[..., 1:][varied].sum() > 0.9 * varied.sum())


@dataclass(frozen=True)
class Prepared:
    """`planes` holds the colour channels of `samples` on the 0-255 scale, with holes filled."""

    planes: Planes
    holes: Mask | None
    samples: Array
    source: Source
    levels: Levels

    @classmethod
    def of(cls, samples: Array, source: Source, levels: Levels) -> "Prepared":
        planes = levels.to_planes(samples[..., source.colours])
        holes = find_holes(planes, samples, source)
        planes = planes if holes is None else filled(planes, holes)
        return cls(planes, holes, samples, source, levels)

    def restored(self, filtered: Planes, kept: tuple[slice, slice, slice]) -> Array:
        """The kept (z, y, x) part, as float planes in the image's units. Holes are as they were."""
        source, levels, samples = self.source, self.levels, self.samples[kept]
        result, original = filtered[:, *kept], np.moveaxis(samples[..., source.colours], -1, 0)
        if original.dtype.itemsize > 4 or levels.black or not 1e-6 < levels.gain < 1e6:
            # Adding only the change keeps the digits that float32 has no room for.
            result = original + np.divide(result - self.planes[:, *kept], levels.gain, dtype=float)
        elif levels.gain != 1:
            result = result / np.float32(levels.gain)
        if self.holes is not None:
            result = np.where(self.holes[:, *kept], original, result)
        if source.premultiplied and source.dtype.kind == "u":
            result = np.minimum(result, np.maximum(samples[..., source.alpha], original))
        return keep_no_data(result, original, source)
