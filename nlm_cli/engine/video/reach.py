"""Tells how many frames around a frame decide its result."""

from collections.abc import Sequence

from nlm_cli.kernels.stacks import MOST_FRAMES
from nlm_cli.motion.repeats import AROUND, Samples, showings

USUAL_REACH = MOST_FRAMES // 2 + 1  # on each side; the outermost may be an earlier one's repeat


def reach_among(frames: Sequence[Samples]) -> int:
    """Repeats do not count as neighbours, and only the frames around them give them away."""
    repeats = max(map(len, showings(frames)))
    return USUAL_REACH if repeats == 1 else USUAL_REACH * repeats + AROUND
