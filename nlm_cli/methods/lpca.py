"""Local principal components, then ridge regression (for many bands).

In each small window, only those mixes of the channels are kept that vary by more than noise would,
as in Manjon and others (2013) and Veraart and others (2016). That is the pilot for a pass of
`ridge`, whose groups are found on the strongest channels and serve them all.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlm_cli.core.parameters import real, whole
from nlm_cli.kernels.ridge import RidgeRule, ridge_filter
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.kernels.spectra import SpectraRule, shrunk_spectra
from nlm_cli.methods._interface import Method, Noisy
from nlm_cli.methods._patches import padded_to
from nlm_cli.methods._ridge_depth import slices_for
from nlm_cli.methods._search_window import MAX_DEPTH, MAX_WINDOW

MOST_CHANNELS = 32  # in one window's covariance, whose cost grows with their cube
SAMPLES_FOR_EACH, FEWEST_SAMPLES = 1.8, 25  # of a window, which must be independent
WIDEST = 11
STEEPENINGS = 4
FEEDBACK, REFINE_PENALTY = 0.3, 2.5  # A refinement sees this share of the noise; a factor.
PILOT_COST = 0.25  # in passes, for showing progress
ENOUGH = 3  # A group is skipped where the place has the weight of so many flat ones.
MATCHED = 3  # channels


@dataclass(frozen=True)
class Parameters:
    local_window: int | None = whole(
        None, 2, WIDEST, "Side of the components' window; else it suits their number."
    )
    cut: float = real(1.3, 0.01, 100, "The least variance kept, over the most that noise shows.")
    patch: int = whole(5, 1, 24, "Side of the grouped patches.")
    group: int = whole(24, 2, 256, "Patches in a group.")
    window: int = whole(21, 3, MAX_WINDOW, "Side of the area searched for a group.", odd=True)
    stride: int = whole(4, 1, 24, "Step between groups; at most the patch side is used.")
    penalty: float = real(1.3, 1e-4, 100, "The ridge penalty lambda; higher smooths more.")
    flat: float = real(
        0.1, 0, 100, "A group that varies less than this, in penalties, is averaged."
    )
    refinements: int = whole(0, 0, 4, "Further passes over the result.")


def _depth(pixels: int, noisy: Noisy, odd: bool = False) -> int:
    return slices_for(pixels, noisy.slice_spacing, odd) if noisy.volume else 1


def _local_rule(channels: int, noisy: Noisy, p: Parameters) -> SpectraRule:
    slices, height, width = noisy.planes.shape[1:]
    wanted = max(SAMPLES_FOR_EACH * channels, FEWEST_SAMPLES) / noisy.independence
    sides = (n for n in range(2, WIDEST) if n * n * min(_depth(n, noisy), slices) >= wanted)
    side = min(p.local_window or next(sides, WIDEST), height, width)
    depth = min(_depth(side, noisy), slices)
    samples = max(side * side * depth * noisy.independence, 1)
    threshold = p.cut * noisy.sigma**2 * (1 + math.sqrt(channels / samples)) ** 2
    strides = [min(max(length // 2, 2), length) for length in (side, depth)]
    return SpectraRule(side, strides[0], threshold, STEEPENINGS, depth, strides[1])


def _ridge_rule(noisy: Noisy, p: Parameters) -> RidgeRule:
    depth, stride = min(_depth(p.patch, noisy), noisy.planes.shape[1]), min(p.stride, p.patch)
    return RidgeRule(
        p.patch,
        p.group,
        p.window,
        stride,
        len(noisy.planes),
        flat=p.flat,
        enough=ENOUGH * p.group,
        patch_depth=depth,
        window_depth=_depth(min(p.window, MAX_DEPTH), noisy, odd=True),
        stride_depth=max(stride * depth // p.patch, 1),
    )


def run(noisy: Noisy, p: Parameters, runtime: Runtime) -> Planes:
    count, _, height, width = noisy.planes.shape
    parts = np.array_split(np.arange(count), -(-count // MOST_CHANNELS))
    first, *passes = runtime.split([PILOT_COST] + [1] * (1 + p.refinements))
    rule = _ridge_rule(noisy, p)
    values = padded_to(noisy.planes, p.patch)
    variance = None if noisy.variance is None else padded_to(noisy.variance, p.patch)
    pilot, common = (
        np.empty_like(values),
        None if variance is None else variance.max(axis=0, keepdims=True),
    )
    for part, step in zip(parts, first.split([1] * len(parts)), strict=True):
        own = slice(part[0], part[-1] + 1)
        pilot[own] = shrunk_spectra(values[own], _local_rule(len(part), noisy, p), step, common)
    penalty = p.penalty * noisy.sigma**2
    result = ridge_filter(
        values, pilot, pilot[:MATCHED], [penalty] * count, rule, passes[0], variance
    )
    for step in passes[1:]:
        penalties = [penalty * REFINE_PENALTY * FEEDBACK**2] * count
        blended = result + np.float32(FEEDBACK) * (values - result)
        result = ridge_filter(blended, result, result[:MATCHED], penalties, rule, step, variance)
    return np.ascontiguousarray(result[..., :height, :width])


def reach(p: Parameters) -> tuple[int, int]:
    """Gives the distance beyond which influence is too weak to show a block's border."""
    return p.patch, p.window // 2 + p.patch


METHOD = Method(
    Parameters,
    run,
    reach,
    filters_volumes=True,
    farthest_slices=8,
    joins_bands=True,
    is_published=False,
)
