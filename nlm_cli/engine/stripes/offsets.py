"""Measures the offsets of one frame, and those that several frames share, band by band."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.engine.stripes.view import View, bands_of
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.stripes.lines import offsets_of
from nlm_cli.noise.stripes.pattern import fixed_pattern
from nlm_cli.noise.stripes.steps import StepSums

# Places among 24 frames. With uneven gaps, no wave of a pattern is moved onto itself in all pairs.
COMPARED = np.array([0, 1, 4, 6, 7, 10, 12, 13, 16, 19, 21, 23]) / 23
PATTERN_SAMPLES, PATTERN_MARGIN = 2**21, 64  # of a band, and in rows on each side of it


class Offsets(NamedTuple):
    """Each is in the image's units, and broadcasts to (channel, y, x)."""

    rows: Array
    columns: Array
    pixels: Array | None = None

    def within(self, rows: range) -> Array:
        part = np.s_[:, rows.start : rows.stop]
        lines = self.rows[part] + self.columns
        return lines if self.pixels is None else lines + self.pixels[part]

    def largest(self) -> float:
        return sum(float(max(each.max(), -each.min())) for each in self if each is not None)

    def any(self) -> bool:
        return self.pixels is not None or bool(self.rows.any() or self.columns.any())


def _of_lines(sums: list[StepSums], counts: Array, view: View) -> Array:
    """Gives them by channel. The lines of each colour keep their mean, as a mosaic needs."""
    offsets, by_channel = np.zeros(counts.shape), (own.steps(view.least_variance) for own in sums)
    for first, steps in enumerate(zip(*by_channel, strict=True)):
        for channel, found in enumerate(offsets_of(list(steps), view.source.rgb)):
            own = np.s_[channel, first :: view.period]
            if found.any():
                offsets[own] = found - np.average(found, weights=counts[own])
    return (offsets / view.levels.gain).astype(np.float32)


def _line_offsets(view: View, read: Callable[[range], Planes]) -> Offsets:
    (_, height, width, _), channels, period = view.source.shape, view.limits.shape[1], view.period
    across = [StepSums(height, width, period) for _ in range(channels)]
    down = [StepSums(width, height, period) for _ in range(channels)]
    by_row, by_column = np.zeros((channels, height)), np.zeros((channels, width))
    for rows in bands_of(view.source):
        planes = read(range(rows.start, min(rows.stop + period, height)))
        for plane, of_columns, of_rows in zip(planes, across, down, strict=True):
            of_columns.add(plane[: len(rows)], top=rows.start)
            of_rows.add(plane.T, left=rows.start)
        counts = ~np.isnan(planes[:, : len(rows)])
        by_row[:, rows.start : rows.stop] = counts.sum(axis=2)
        by_column += counts.sum(axis=1)
    row_offsets, column_offsets = _of_lines(down, by_row, view), _of_lines(across, by_column, view)
    return Offsets(row_offsets[:, :, None], column_offsets[:, None])


def _corrected(view: View, rows: range, known: Offsets | None, like: View) -> Planes:
    """Gives the planes on the scale of another frame."""
    planes, own, other = view.read(rows)[1], view.levels, like.levels
    if (own.black, own.gain) != (other.black, other.gain):
        planes = planes * (other.gain / own.gain) + (own.black - other.black) * other.gain
    if known is not None:
        planes -= known.within(rows) * other.gain
    return planes


def own_offsets(view: View, shared: Offsets | None) -> Offsets:
    """Gives the offsets of the frame's lines, beyond those that it shares with others."""
    return _line_offsets(view, lambda rows: _corrected(view, rows, shared, view))


def _pattern(views: Sequence[View], lines: Offsets, like: View) -> Array | None:
    (_, height, width, _), period = like.source.shape, like.period
    pattern = np.zeros((like.limits.shape[1], height, width), np.float32)
    for kept in bands_of(like.source, PATTERN_SAMPLES * like.source.shape[3]):
        rows = range(max(kept.start - PATTERN_MARGIN, 0), min(kept.stop + PATTERN_MARGIN, height))
        frames = np.stack([_corrected(view, rows, lines, like) for view in views], axis=1)
        band = np.zeros_like(frames[:, 0])
        for channel, y, x in np.ndindex(len(frames), period, period):
            found = fixed_pattern(np.ascontiguousarray(frames[channel, :, y::period, x::period]))
            band[channel, y::period, x::period] = 0 if found is None else found / like.levels.gain
        pattern[:, kept.start : kept.stop] = band[:, kept.start - rows.start :][:, : len(kept)]
    return pattern if pattern.any() else None


def shared_offsets(views: Sequence[View]) -> Offsets:
    """Lines come first, since the frames' mean shows them even where nothing moves."""
    like = min(views, key=lambda view: (-view.period, view.levels.gain))

    def mean(rows: range) -> Planes:
        total, count = np.zeros((2, 1, 1, 1), np.float32)
        for view in views:
            planes = _corrected(view, rows, None, like)
            is_known = ~np.isnan(planes)
            total, count = total + np.where(is_known, planes, 0), count + is_known
        return np.where(count > 0, total / np.maximum(count, 1), np.float32(np.nan))

    lines = _line_offsets(like, mean)
    places = np.rint(COMPARED * (len(views) - 1)).astype(int)
    compared = views if len(views) <= len(places) else [views[n] for n in sorted({*places})]
    return lines._replace(pixels=_pattern(compared, lines, like))
