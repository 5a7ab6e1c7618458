"""Tells the frames that say little about a video: blank ones, and those beside a cut."""

from collections.abc import Sequence

import numpy as np

from nlm_cli.kernels.motion import cell_means
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.repeats import Samples

# These levels are on the 0-255 scale.
BLACK, LEAST_CONTRAST, LEAST_CUT = 24, 3, 8
LIT = 99  # percent of a frame; a brighter rest may be a logo or a clock
CUT = 3  # times the usual change from frame to frame
NEAR = 4  # frames


def _thumbnail(frame: Samples, peak: int) -> Planes:
    """Averaging takes the noise out, which would pass for contrast and for change."""
    return cell_means(np.multiply(frame[0], 255 / peak, dtype=np.float32, order="C"))


def is_black(frame: Samples, peak: int) -> bool:
    darkest, brightest = np.percentile(_thumbnail(frame, peak), (100 - LIT, LIT))
    return bool(brightest < BLACK and brightest - darkest < LEAST_CONTRAST + darkest / 8)


def is_near_cut(frames: Sequence[Samples], index: int, peak: int) -> bool:
    near = [_thumbnail(each, peak) for each in frames[max(index - NEAR, 0) : index + NEAR + 1]]
    changes = np.sort(np.abs(np.diff(near, axis=0)).mean(axis=(1, 2)))
    # A flash makes two large changes, so the third tells what is usual.
    return len(changes) > 2 and bool(changes[-1] > max(CUT * changes[-3], LEAST_CUT))
