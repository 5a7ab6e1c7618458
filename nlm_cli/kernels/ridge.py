"""The collaborative ridge kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlm_cli.kernels.runtime import Planes, Runtime, require_shape


@dataclass(frozen=True)
class RidgeRule:
    """Groups of `group` patches, found in a `window` around every `stride`-th patch.

    The first `solo_channels` channels are solved one by one, and the rest together.
    `pixel_share` blends in a second estimate, which mixes a patch's pixels instead of the
    group's patches, with its penalty scaled by `pixel_penalty`.

    An estimate's weight runs from 1 in texture to `group` in flat areas. A reference is skipped if
    all its pixels already have more than `enough` weight. A group gives just its mean if its
    pilot's mean squared difference from the reference is under `flat` times the penalty.
    """

    patch: int
    group: int
    window: int
    stride: int
    solo_channels: int = 1
    pixel_share: float = 0.0
    pixel_penalty: float = 1.0
    enough: float = math.inf
    flat: float = 0.0

    def tile(self, size: tuple[int, ...]) -> tuple[int, ...]:
        """The references down and across that one task takes.

        Large tiles copy less margin, and small ones keep more threads busy. Tiles that are two
        apart must never touch.
        """
        sides = (
            min(max(length // 8, 64), most) for length, most in zip(size, (128, 256), strict=True)
        )
        return tuple(-(-max(side, self.window + 2 * self.patch) // self.stride) for side in sides)


def ridge_filter(
    noisy: Planes,
    pilot: Planes,
    guide: Planes,
    penalty: Sequence[float],
    rule: RidgeRule,
    runtime: Runtime,
    variance: Planes | None = None,
) -> Planes:
    """Estimate `noisy` with coefficients learnt on `pilot`, in groups matched on `guide`.

    `penalty` is lambda * sigma^2 for each channel; `variance`, one plane or one for each channel,
    scales it from group to group.
    """
    size = (1, *noisy.shape[2:])
    require_shape((len(penalty), *size), noisy=noisy, pilot=pilot)
    if variance is not None and len(variance) > 1:
        require_shape(noisy.shape, variance=variance)
    else:
        require_shape((1, *size), variance=variance)
    require_shape((len(guide), *size), guide=guide)
    if not 1 <= rule.stride <= rule.patch <= min(size[1:]) or rule.group < 2 or rule.window < 1:
        raise ValueError(f"{rule} does not fit an image of {size[1:]}")
    output = np.zeros(noisy.shape, np.float32)
    penalties = np.array(penalty, np.float32)
    runtime.call().ridge_filter(
        guide, pilot, noisy, variance, penalties, rule, rule.tile(size[1:]), output
    )
    return output
