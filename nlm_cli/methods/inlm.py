"""Improved NL-means, which drops unlike candidates (Dhivya).

A candidate counts only if its patch's mean, variance and gradient direction are near the
reference's, its distance is under a threshold, and it is among the nearest in mean.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.kernels.window import Gate, window_filter
from nlm_cli.methods._interface import Method, Noisy
from nlm_cli.methods._patches import mirrored, patch_moments
from nlm_cli.methods._search_window import MAX_WINDOW, WindowParameters, window_reach, window_rule
from nlm_cli.parameters import real, whole


@dataclass(frozen=True)
class Parameters(WindowParameters):
    mean_ratio: float = real(0.9, 0, 1, "Least ratio of the smaller patch mean to the larger.")
    mean_slack: float = real(2, 0, 1000, "Means this many noise deviations apart always pass.")
    variance_ratio: float = real(0.4, 0, 1, "Least ratio of the smaller variance to the larger.")
    threshold: float = real(5, 0, 1e6, "Largest distance that counts, in sigma^2.")
    gradient_angle: float = real(180, 0, 180, "Largest angle between gradients; 180 is no test.")
    gradient_floor: float = real(3, 0, 1000, "Weaker gradients, in noise deviations, always pass.")
    candidates: int = whole(0, 0, MAX_WINDOW**2, "Keep only so many, nearest in mean; 0 keeps all.")


def _directions(means: Planes, floor: float) -> Planes:
    """Unit mean gradients, from central differences of the patch means; zero where weak."""
    across = means[..., 1:-1, 2:] - means[..., 1:-1, :-2]
    down = means[..., 2:, 1:-1] - means[..., :-2, 1:-1]
    length = np.sqrt(across**2 + down**2)
    return np.concatenate([across, down]) / np.where(length > floor, length, np.float32(np.inf))


def make_gate(noisy: Noisy, p: Parameters) -> Gate:
    border = p.patch // 2 + 1
    means, variances = patch_moments(mirrored(noisy.planes, border, border), p.patch)
    means = means[:1] if noisy.opponent else means.mean(axis=0, keepdims=True)
    averaged = p.patch**2 * (1 if noisy.opponent else len(noisy.planes))
    mean_noise = noisy.sigma / math.sqrt(averaged)
    statistics = [means[..., 1:-1, 1:-1], variances[..., 1:-1, 1:-1]]
    if p.gradient_angle < 180:
        # Two means two pixels apart differ in four of their columns.
        statistics.append(_directions(means, p.gradient_floor * mean_noise * 2 / p.patch**0.5))
    return Gate(
        np.concatenate(statistics),
        p.mean_ratio,
        p.mean_slack * mean_noise * math.sqrt(2),
        p.variance_ratio,
        p.threshold * (noisy.sigma**2 if noisy.variance is None else 0.5),
        math.cos(math.radians(p.gradient_angle)),
        p.candidates,
    )


def run(noisy: Noisy, p: Parameters, runtime: Runtime) -> Planes:
    rule, gate = window_rule(noisy, p), make_gate(noisy, p)
    return window_filter(
        noisy.planes, rule, runtime, variance=noisy.variance_map(runtime), gate=gate
    ).image


def reach(p: Parameters) -> tuple[int, int]:
    return 0, window_reach(p)[1] + 1


METHOD = Method(Parameters, run, reach)
