"""Finds where another way to treat a stack's axes would do better, and says so."""

import numpy as np

from nlm_cli.core.notes import Note
from nlm_cli.core.stack import Stack
from nlm_cli.engine.analyse.motion import moves
from nlm_cli.engine.analyse.runs import Run
from nlm_cli.engine.analyse.suggesting_bands import has_bands

MOTION_ROWS = 512
FRAMES_MOVE = Note(
    "frames_move", "its frames move, which 3-D patches do not follow", "try {--temporal:True}"
)
HAS_BANDS = Note(
    "bands",
    "it seems to show one scene in many bands",
    "to denoise them together, try {--bands:True}",
)


def _moves(run: Run) -> bool:
    source, z, y = run.source, run.source.shape[0] // 2, run.source.shape[1] // 2
    rows = slice(max(y - MOTION_ROWS // 2, 0), y + MOTION_ROWS // 2)
    some = source.read(slice(max(z - 2, 0), z + 2), rows)[..., source.colours]
    return moves(np.nan_to_num(run.levels.to_planes(some)), run.model.sigma * run.levels.gain)


def advice_on_axes(stack: Stack, run: Run, numbers: list[int]) -> list[Note]:
    """`numbers` are the run's frames. A user who joins frames in time has said what they are."""
    settings = run.settings
    if settings.volume and len(numbers) > 1 and numbers in stack.axes.t():
        return [FRAMES_MOVE] if _moves(run) else []
    if settings.temporal or run.is_unfiltered:
        return []
    by_content = settings.noise.is_estimated and not settings.volume
    return [HAS_BANDS] if has_bands(stack, by_content) else []
