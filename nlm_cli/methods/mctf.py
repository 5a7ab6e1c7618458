"""Motion-compensated temporal filtering (for video).

The frames around are moved onto each frame, to a fraction of a pixel. In blocks of 8x8 pixels, each
DCT coefficient becomes a weighted mean over those frames, and is then shrunk by the noise that is
left in it. Where nothing matches, the shrinking is all that remains.
"""

from dataclasses import dataclass

import numpy as np

from nlm_cli.core.parameters import choice, whole
from nlm_cli.kernels.motion import cell_means
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.kernels.stacks import MOST_FRAMES, BandNoise
from nlm_cli.methods._interface import Method, Noisy
from nlm_cli.motion.merging import SHIFTS, Effort, merged, white_noise
from nlm_cli.motion.refining import refined
from nlm_cli.motion.sequence import Aligned, Aligner

REACH = 64  # in pixels; farther motion is lost at the border of a block


@dataclass(frozen=True)
class Parameters:
    neighbours: int = whole(6, 0, MOST_FRAMES - 1, "Other frames that are moved onto each frame.")
    tracking: str = choice(("thorough", "quick"), "Whether motion is mended at things' outlines.")
    pilot_grids: int = whole(2, 1, len(SHIFTS), "Shifted grids of blocks that make the pilot.")
    grids: int = whole(4, 1, len(SHIFTS), "Shifted grids of blocks that make the result.")
    passes: int = whole(1, 1, 4, "How often the result is made, each time from the last.")
    finish: str = choice(("ridge", "none"), "A last pass on brightness, under white noise.")

    @property
    def is_thorough(self) -> bool:
        return self.tracking == "thorough"

    @property
    def effort(self) -> Effort:
        return Effort(self.pilot_grids, self.grids, self.passes)


def _noise(noisy: Noisy, channel: int, frame: int) -> BandNoise:
    if noisy.variance is None:
        return white_noise(np.full((1, 1), noisy.sigma**2))
    own = noisy.variance[min(channel, len(noisy.variance) - 1), frame]
    return white_noise(cell_means(own) * noisy.sigma**2)


def _merged(noisy: Noisy, p: Parameters, runtime: Runtime) -> Planes:
    def cleaned(frame: Aligned) -> list[Planes]:
        results = []
        for channel, stack in enumerate(frame.stacks):
            noise, is_colour = _noise(noisy, channel, frame.number), noisy.opponent and channel > 0
            results.append(merged(stack, frame.distances, noise, is_colour, p.effort))
        return results

    planes = np.ascontiguousarray(noisy.planes)
    steps, neighbours = [(1, 1)] * len(planes), p.neighbours if noisy.temporal else 0
    aligner = Aligner(cleaned, steps, neighbours, p.is_thorough, reuses=noisy.variance is None)
    result, frames = np.empty_like(planes), map(list, planes.swapaxes(0, 1))
    runtime.progress(0)
    for z, frame in enumerate(aligner.results(frames, runtime.threads)):
        result[:, z] = frame
        runtime.progress((z + 1) / planes.shape[1])
    return result


def run(noisy: Noisy, p: Parameters, runtime: Runtime) -> Planes:
    if p.finish == "none" or not noisy.temporal:
        return _merged(noisy, p, runtime)
    channels = 1 if noisy.opponent else len(noisy.planes)
    first, *steps = runtime.split([3 * len(noisy.planes)] + [1] * channels)
    result = _merged(noisy, p, first)
    variance = np.broadcast_to(1 if noisy.variance is None else noisy.variance, result.shape)
    for n, step in enumerate(steps):
        result[n] = refined(noisy.planes[n], result[n], noisy.sigma**2 * variance[n], step)
    return result


METHOD = Method(
    Parameters,
    run,
    lambda p: (-(-p.neighbours // 2), REACH),
    follows_motion=True,
    is_published=False,
)
