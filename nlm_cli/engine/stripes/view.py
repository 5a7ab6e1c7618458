"""Shows a frame as the search for stripes sees it: without the samples that carry no offset."""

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


def _limits_and_padding(source: Source, levels: Levels) -> tuple[Array, set[float]]:
    """Gives the values at which each channel is clipped, and those that may be padding."""
    extremes, padding, side = [], set[float](), 2 * PADDING_REACH + 1
    for rows in bands_of(source):
        samples, planes = _planes(source, levels, slice(max(rows.start - side, 0), rows.stop))
        band = []
        for plane, own in zip(
            planes, np.moveaxis(samples[..., source.colours], -1, 0), strict=True
        ):
            for sign, extreme in (-1, np.fmin), (1, np.fmax):
                marks = plane == extreme.reduce(plane, axis=None)
                value = sign * float(own[marks][0]) if marks.any() else -np.inf
                band.append((value, _has_plateau(marks)))
            ends = [np.s_[:side]] * (rows.start == 0) + [np.s_[-side:]] * (
                rows.stop == source.shape[1]
            )
            corners = [own[y, x] for y in ends for x in (np.s_[:side], np.s_[-side:])]
            padding |= {float(each[0, 0]) for each in corners if (each == each[0, 0]).all()}
            padding |= {0.0} if _has_plateau(own == 0) else set()
        extremes.append(band)
    farthest = (max(each) for each in zip(*extremes, strict=True))
    limits = np.reshape([value if is_flat else np.inf for value, is_flat in farthest], (-1, 2))
    if source.dtype.kind != "f":
        widest = -float(np.iinfo(source.dtype).min), full_scale(source.dtype, source.peak)
        limits = np.minimum(limits, widest)
    return limits.T * [[-1], [1]], padding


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
