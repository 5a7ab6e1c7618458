"""Filters together only the frames that can help each other."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlm_cli.engine.analyse.motion import helpful_stretches
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.methods._interface import Noisy


def _frames(noisy: Noisy, which: slice) -> Noisy:
    variance = None if noisy.variance is None else np.ascontiguousarray(noisy.variance[:, which])
    return replace(noisy, planes=np.ascontiguousarray(noisy.planes[:, which]), variance=variance)


def in_stretches(
    run: Callable[[Noisy, Runtime], Planes], noisy: Noisy, motion_limit: float, runtime: Runtime
) -> Planes:
    """A frame that no neighbour can help is a stretch of its own."""
    variance = np.float32(1) if noisy.variance is None else noisy.variance[0]
    stretches = helpful_stretches(noisy.planes[0], noisy.sigma**2 * variance, motion_limit)
    if len(stretches) == 1:
        return run(noisy, runtime)
    steps = runtime.split([each.stop - each.start for each in stretches])
    results = [run(_frames(noisy, each), step) for each, step in zip(stretches, steps, strict=True)]
    return np.concatenate(results, axis=1)
