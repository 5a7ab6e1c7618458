"""Shows a frame as the search for stripes sees it: without the samples that carry no offset."""

import itertools
from dataclasses import dataclass

import numpy as np

from nlm_cli.core.samples import full_scale
from nlm_cli.core.source import ALL, Array, Source
from nlm_cli.engine.analyse.holes import find_holes
from nlm_cli.engine.analyse.levels import Levels, scene_levels
from nlm_cli.engine.analyse.traits import Excerpt
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.stripes.mosaics import may_be_mosaic
from nlm_cli.kernels.neighbourhoods import Mask, combined_along, grown, wide_parts
from nlm_cli.kernels.runtime import Planes

BAND_SAMPLES = 2**22
PLATEAU = 3  # A square of this side, all at the highest or lowest value, is clipped.
PADDING_REACH = 2
PADDING_SIDE = 2 * PADDING_REACH + 1
SHORE = 2  # pixels, by which padding is followed into narrow bays
MARGIN = 2 * PADDING_REACH + SHORE


def bands_of(source: Source, samples: int | None = None) -> list[range]:
    _, height, width, channels = source.shape
    rows = max((samples or BAND_SAMPLES) // (width * channels), 1)
    return [range(top, min(top + rows, height)) for top in range(0, height, rows)]


def _planes(source: Source, levels: Levels, rows: slice) -> tuple[Array, Planes]:
    """Gives the (y, x, channel) samples, and (channel, y, x) planes that are NaN in the holes."""
    samples = source.read(ALL, rows)
    planes = levels.to_planes(samples[..., source.colours])
    inside = source.mask.read(ALL, rows) if source.mask else None
    holes = find_holes(planes, samples, source, inside)
    planes = planes.copy() if holes is None else np.where(holes, np.float32(np.nan), planes)
    return samples[0], planes[:, 0]


def _has_plateau(marks: Mask) -> bool:
    if min(marks.shape) < PLATEAU or np.count_nonzero(marks) < PLATEAU**2:
        return False
    rows = combined_along(marks, PLATEAU, 0, np.logical_and)
    return bool(combined_along(rows, PLATEAU, 1, np.logical_and).any())


def _extreme(plane: Planes, samples: Array, sign: int) -> tuple[float, bool]:
    """Gives the largest of `sign` times the samples that count, and whether it fills an area."""
    marks = plane == (np.fmax if sign > 0 else np.fmin).reduce(plane, axis=None)
    return sign * float(samples[marks][0]) if marks.any() else -np.inf, _has_plateau(marks)


def _padding_in(samples: Array, has_top: bool, has_bottom: bool) -> set[float]:
    """Gives the values of a band's constant corners, and zero if it has an area of that."""
    first, last = np.s_[:PADDING_SIDE], np.s_[-PADDING_SIDE:]
    ends = itertools.compress((first, last), (has_top, has_bottom))
    corners = (samples[y, x] for y in ends for x in (first, last))
    values = {float(each[0, 0]) for each in corners if (each == each[0, 0]).all()}
    return values | {0.0} if _has_plateau(samples == 0) else values


def _limits_and_padding(source: Source, levels: Levels) -> tuple[Array, set[float]]:
    """Gives the values at which each channel is clipped, and those that may be padding."""
    by_band, padding = [], set[float]()
    for rows in bands_of(source):
        overlapping = slice(max(rows.start - PADDING_SIDE, 0), rows.stop)
        samples, planes = _planes(source, levels, overlapping)
        colours = np.moveaxis(samples[..., source.colours], -1, 0)
        pairs = zip(planes, colours, strict=True)
        by_band.append([_extreme(*pair, sign) for pair in pairs for sign in (-1, 1)])
        for own in colours:
            padding |= _padding_in(own, rows.start == 0, rows.stop == source.shape[1])
    farthest = (max(each) for each in zip(*by_band, strict=True))
    limits = np.reshape([value if is_flat else np.inf for value, is_flat in farthest], (-1, 2))
    if source.dtype.kind != "f":
        widest = -float(np.iinfo(source.dtype).min), full_scale(source.dtype, source.peak)
        limits = np.minimum(limits, widest)
    return np.array([-limits[:, 0], limits[:, 1]]), padding


@dataclass(frozen=True)
class View:
    source: Source  # one frame
    levels: Levels
    period: int  # in pixels, from one line to the next of the same colours
    limits: Array  # the lowest and the highest value of each channel; those samples are clipped
    padding: set[float]

    @classmethod
    def of(cls, source: Source, settings: Settings) -> "View":
        levels = scene_levels([source], settings.data_range)
        period = 2 if may_be_mosaic(Excerpt.of(source, levels), settings.content.mosaic) else 1
        return cls(source, levels, period, *_limits_and_padding(source, levels))

    @property
    def least_variance(self) -> float:
        return rounding_variance(self.source, self.levels)

    def read(self, rows: range) -> tuple[Array, Planes]:
        """Gives the samples, and planes that are NaN where they must not count or change."""
        margin = MARGIN if self.padding else 0
        top = max(rows.start - margin, 0)
        samples, planes = _planes(self.source, self.levels, slice(top, rows.stop + margin))
        colours = np.moveaxis(samples[..., self.source.colours], -1, 0)
        for plane, own, low, high in zip(planes, colours, *self.limits.tolist(), strict=True):
            plane[(own <= low) | (own >= high)] = np.nan
        for value in self.padding:
            if (marks := (colours == value).all(axis=0)).any():
                planes[:, marks & grown(wide_parts(marks, PADDING_REACH), SHORE)] = np.nan
        kept = slice(rows.start - top, rows.stop - top)
        return samples[kept], planes[:, kept]


def rounding_variance(source: Source, levels: Levels) -> float:
    """Gives it on the 0-255 scale. Floats are taken to be as fine as 16 bits."""
    return (1 / 256 if source.dtype.kind == "f" else levels.gain) ** 2 / 12
