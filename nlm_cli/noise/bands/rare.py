"""Gives back the measurements wherever more than noise was taken from them.

A spectrum that only a few pixels have is too rare to make a component of its own.
"""

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.kernels.bands import side_by_side
from nlm_cli.kernels.neighbourhoods import Mask, box_means, grown
from nlm_cli.kernels.planes import double, halve
from nlm_cli.kernels.runtime import Planes

# What was removed is judged in single pixels and in means of 3x3, by these many deviations.
IN_A_PIXEL, IN_A_SQUARE = 5.5, 4.8
IN_ALL_BANDS = 5.0
NEIGHBOURS = 5  # bands; a faint line or absorption may be that wide
# Photons have longer tails than normal noise. So its deviation is also read from this quantile,
# which lies at so many deviations.
TAIL, AT_TAIL = 0.99, 2.576
IN_PATCHES, AT_MEDIAN = 0.12, 0.675  # white noise's deviation after their blur; a median in those
CLEAR_PATCH = 5.0
AT_A_BORDER = 0.6**0.5  # A square repeats its pixels there, and so has more noise.
SAMPLES = 2**14


def _some(values: Planes, counted: Mask | None) -> Planes:
    step = values.size // SAMPLES | 1
    some = values.ravel()[::step]
    return some if counted is None or not (own := counted.ravel()[::step]).any() else some[own]


def _stands_out(values: Planes, counted: Mask | None, least: float, deviations: float) -> Mask:
    sizes = np.abs(values)
    some = _some(sizes, counted)
    tail = np.partition(some, rank := int(TAIL * len(some)))[rank]
    return sizes > deviations * max(tail / AT_TAIL, least)


def _unusual_spectra(energies: Planes, counted: Mask | None, least: float, bands: int) -> Mask:
    """The cube root of a mean of squares is nearly normal (Wilson and Hilferty)."""
    roots = np.cbrt(energies / least**2)
    middle, tail = np.quantile(_some(roots, counted), [0.5, TAIL])
    deviation = max((tail - middle) / AT_TAIL, (2 / 9 / bands) ** 0.5)
    return roots > max(middle, 1) + IN_ALL_BANDS * deviation


def _around(middles: Mask) -> Mask:
    return grown(middles, 1) if middles.any() else middles


def rare_samples(removed: Planes, counted: Mask | None, threads: int) -> Mask:
    """`removed` is in the noise's deviations, and `counted` marks the pixels that are no holes."""
    bands, rare = len(removed), np.empty(removed.shape, bool)
    smooth, with_lines = np.empty_like(removed), dict[int, tuple[Array, ...] | None]()

    def blur(band: int) -> None:
        smooth[band] = box_means(removed[band], 1)
        smooth[band][:, [0, -1]] *= AT_A_BORDER
        smooth[band][..., [0, -1]] *= AT_A_BORDER

    def judge(band: int) -> None:
        near = slice(max(band - NEIGHBOURS // 2, 0), band + NEIGHBOURS // 2 + 1)
        together = len(removed[near]) ** 0.5
        rare[band] = _stands_out(removed[band], counted, 1, IN_A_PIXEL)
        rare[band] |= _around(_stands_out(smooth[band], counted, 1 / 3, IN_A_SQUARE))
        lines = _stands_out(removed[near].sum(axis=0), counted, together, IN_A_PIXEL)
        lines |= _around(_stands_out(smooth[near].sum(axis=0), counted, together / 3, IN_A_SQUARE))
        with_lines[band] = np.nonzero(lines) if lines.any() else None

    for step in blur, judge:
        side_by_side(step, range(bands), threads)
    for band, places in with_lines.items():
        if places is not None:  # A line's skirts are too faint to be found by themselves.
            z, y, x = places
            rare[max(band - NEIGHBOURS + 1, 0) : band + NEIGHBOURS, z, y, x] = True
    in_pixels, in_squares = (np.einsum("b...,b...->...", v, v) / bands for v in (removed, smooth))
    rare |= _unusual_spectra(in_pixels, counted, 1, bands)
    rare |= _around(_unusual_spectra(in_squares, counted, 1 / 3, bands))
    return rare


def faint_patches(removed: Planes, counted: Mask | None) -> Planes | None:
    """Gives the part of what one band lost that is too wide and even for noise, if there is any."""
    smooth = box_means(box_means(halve(removed), 1), 1)
    sizes = np.abs(smooth)
    some = _some(sizes, None if counted is None else counted[:, ::2, ::2])
    deviation = max(float(np.median(some)) / AT_MEDIAN, IN_PATCHES)
    if not (is_clear := sizes > CLEAR_PATCH * deviation).any():
        return None
    return double(smooth * box_means(grown(is_clear, 2).astype(np.float32), 1), removed.shape)
