"""GNL-means, then collaborative ridge regression (the best quality).

After NL-Ridge (Herbreteau and Kervrann, 2022). Similar patches are grouped on a pilot image. With
G and Z the pilot's and the noisy patches of a group, each minus its mean patch, the estimate is
Z's mean plus (I - d * inverse(G G' + d I)) Z, where d = penalty * pixels * sigma^2. Refining
passes repeat this with the last result as the pilot, on an image that keeps less and less of the
noise, in the manner of LIChI (the same authors, 2024).

In a volume, patches and windows are 3-D. In a sequence, groups are also searched in the frames
around, each time near the best match of the frame before, as in V-BM3D (Dabov and others, 2007).
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from nlm_cli.kernels.planes import enlarged, halve, local_means
from nlm_cli.kernels.ridge import RidgeRule, ridge_filter
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods import _ridge_depth, gnlm
from nlm_cli.methods._interface import Method, Noisy
from nlm_cli.methods._patches import padded_to
from nlm_cli.methods._ridge_parameters import Parameters
from nlm_cli.methods._search_window import MAX_DEPTH

LEAST_LEFT = 0.8  # of a flat area's deviation; a local measure that says less is chance
MOTION_SLACK = 3  # in pixels; just beyond its window, a frame still offers similar patches
PILOT_COST = 0.15  # in passes, for showing progress


def _rules(p: Parameters, solo: int) -> list[RidgeRule]:
    enough = p.enough or math.inf
    first = RidgeRule(p.patch, p.group, p.window, min(p.stride, p.patch), solo)
    rules = [replace(first, enough=enough * p.group, flat=p.flat)]
    later = replace(
        first,
        group=p.refine_group,
        window=p.refine_window or p.window,
        pixel_share=p.pixel_share,
        pixel_penalty=p.pixel_penalty,
        enough=enough * p.refine_group,
        flat=p.refine_flat,
    )
    for number in range(p.refinements):
        patch = round(p.patch + (p.refine_patch - p.patch) * (number + 1) / p.refinements)
        # Changing the grid from pass to pass keeps any one grid from showing.
        stride = max(min(p.refine_stride, patch) - number % 2, 1)
        rules.append(replace(later, patch=patch, stride=stride))
    return rules


def _noise_left(
    sigma: float, share: float, noisy: Planes, values: Planes, given: Planes | None
) -> Planes:
    """Gives the variance left in `values`, in units of sigma^2.

    Flat areas are down to `share` of the deviation; in texture, where less was taken away, more
    remains.
    """
    taken = noisy - values
    taken = halve(halve(np.square(taken, out=taken)))
    variance = np.float32(1) if given is None else halve(halve(given))
    nearby = local_means(taken / variance, 1)
    left = np.square(np.maximum(1 - np.sqrt(nearby) / sigma, LEAST_LEFT * share))
    return enlarged(left * variance, 4, values.shape)


def _blend(start: Planes, end: Planes, share: float, runtime: Runtime) -> Planes:
    if share in (0, 1):
        return end if share else start
    return runtime.in_bands(lambda first, last: first + (last - first) * share, start, end)


def run(noisy: Noisy, p: Parameters, runtime: Runtime) -> Planes:
    count, _, height, width = noisy.planes.shape
    # Many channels in one solve would make the system across pixels huge.
    solo = {"luma": 1, "each": count, "joint": 0}[p.channels] if count <= 3 else count
    rules = [_ridge_depth.in_depth(rule, p, noisy, n) for n, rule in enumerate(_rules(p, solo))]
    steps = runtime.split([PILOT_COST] + [1 + 2 * rule.pixel_share for rule in rules])
    side = max(rule.patch for rule in rules)
    variance = None if noisy.variance is None else padded_to(noisy.variance, side)
    noisy = replace(noisy, planes=padded_to(noisy.planes, side), variance=variance)
    factors = [1, p.chroma_penalty, p.chroma_penalty] if noisy.opponent else [1] * count
    matched = 1 if noisy.opponent and p.chroma_weight == 0 else count

    estimate = _ridge_depth.pilot(noisy, p, steps[0])
    values, share, penalty = noisy.planes, 1.0, p.penalty
    for number, (rule, step) in enumerate(zip(rules, steps[1:], strict=True)):
        if number:
            previous, share = share, p.feedback * (1 - (number - 1) / p.refinements)
            values = _blend(estimate, values, share / previous, step)
            left, penalty = partial(_noise_left, noisy.sigma, share), p.refine_penalty
            variance = step.in_bands(left, noisy.planes, values, noisy.variance, reach=4)
        # An estimate keeps a little of its own noise, and patches matched on that would share
        # it. A negative offset takes it out.
        guide = _blend(estimate[:matched], noisy.planes[:matched], p.match_offset, step)
        if noisy.opponent:
            guide = gnlm.weighted_guide(guide, p.chroma_weight)
        penalties = [penalty * factor * noisy.sigma**2 for factor in factors]
        estimate = ridge_filter(values, estimate, guide, penalties, rule, step, variance)
    return np.ascontiguousarray(estimate[..., :height, :width])


def reach(p: Parameters) -> tuple[int, int]:
    """Gives the distance beyond which influence is too weak to show a block's border."""
    across = (p.window_depth or min(p.window, MAX_DEPTH)) // 2 + (p.patch_depth or p.patch) - 1
    return across, max(p.window, p.refine_window or 0) // 2 + 2 * p.patch


METHOD = Method(
    Parameters,
    run,
    reach,
    filters_volumes=True,
    needs_volume_rows=True,
    farthest_slices=8,
    follows_motion=True,
    motion_limit=lambda p: p.frame_window // 2 + MOTION_SLACK,
    is_published=False,
)
