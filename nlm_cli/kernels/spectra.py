"""The kernel for local principal components."""

from dataclasses import dataclass

import numpy as np

from nlm_cli.kernels.runtime import Planes, Runtime, require_shape


@dataclass(frozen=True)
class SpectraRule:
    """In a `window` at every `stride`-th pixel, drops the mixes of the channels whose variance is
    under `threshold`. Each of the `steepenings` makes that cut sharper."""

    window: int
    stride: int
    threshold: float
    steepenings: int
    window_depth: int = 1
    stride_depth: int = 1


def shrunk_spectra(
    values: Planes, rule: SpectraRule, runtime: Runtime, variance: Planes | None = None
) -> Planes:
    """`variance` is one plane, which scales the threshold from pixel to pixel."""
    size = values.shape[1:]
    require_shape(values.shape, values=values)
    require_shape((1, *size), variance=variance)
    fits = 1 <= rule.stride <= rule.window <= min(size[1:])
    if not (fits and 1 <= rule.stride_depth <= rule.window_depth <= size[0] and rule.threshold > 0):
        raise ValueError(f"{rule} does not fit an image of {size}")
    removed, weights = np.zeros(values.shape, np.float32), np.zeros((1, *size), np.float32)
    runtime.call().shrink_spectra(values, variance, rule, removed, weights)
    removed /= weights
    return np.subtract(values, removed, out=removed)
