"""Tells whether a stack's pages or channels are bands of one scene, so that a note can say so."""

from contextlib import suppress

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.notes import Note
from nlm_cli.core.source import ALL, Array, spread
from nlm_cli.core.stack import Stack
from nlm_cli.engine.analyse.cubes import band_grids
from nlm_cli.kernels.planes import halve

BANDS_WOULD_HELP = Note(
    "bands",
    "it seems to show one scene in many bands",
    "to denoise them together, try {--bands:True}",
)
FEWEST_BANDS, BANDS_SEEN = 6, 8
SIDES = 24, 256  # of the part that is looked at
SAME_EDGES = 0.4  # a correlation of the edges' strengths, in bands that lie far apart
# Beside the mean picture, the bands must differ by this many times what their noise explains.
ABOVE_NOISE = 4.0


def _some_bands(stack: Stack) -> Array | None:
    """Gives a few bands from all along the first cube, or none if it has too few."""
    row = next((grid[len(grid) // 2] for grid in band_grids(stack, volume=True)), None)
    if row is None or (len(row) > 1 and any(row[0] in run for run in stack.axes.t())):
        return None
    first = stack.frames[row[0]].source
    channels = np.arange(first.shape[3])[first.colours].tolist()
    if max(len(row), len(channels)) < FEWEST_BANDS or min(first.shape[1:3]) < SIDES[0]:
        return None
    rows, columns = (
        slice(max(n - SIDES[1], 0) // 2, (n + SIDES[1]) // 2) for n in first.shape[1:3]
    )
    pages, channels = (
        [each[n] for n in spread(len(each), 1, BANDS_SEEN)] for each in (row, channels)
    )
    parts = (stack.frames[page].source.read(ALL, rows)[0, :, columns] for page in pages)
    some = np.concatenate([np.moveaxis(part[..., channels], -1, 0) for part in parts], dtype=float)
    some = np.where(np.isfinite(some) & (some != first.no_data), some, 0)
    some -= some.mean(axis=(1, 2), keepdims=True)
    return some / (np.abs(some).max(axis=(1, 2), keepdims=True) + 1e-300)


def _share_their_edges(small: Array) -> bool:
    """A volume's far slices and a film's far frames do not."""
    across, down = np.diff(small[:, 1:], axis=2), np.diff(small[..., 1:], axis=1)
    edges = np.hypot(across, down).reshape(len(small), -1).astype(float)
    edges -= edges.mean(axis=1, keepdims=True)
    edges /= np.linalg.norm(edges, axis=1, keepdims=True) + 1e-30
    return bool(np.median(np.diagonal(edges @ edges.T, len(edges) // 2)) > SAME_EDGES)


def _differ(bands: Array, small: Array) -> bool:
    """Repeated shots of a still scene differ only in their noise, and in their brightness."""
    finest = np.diff(np.diff(bands, axis=1), axis=2).reshape(len(bands), -1)
    noise = np.median(np.abs(finest), axis=1) / 0.675 / 4 + 1e-6
    variances = np.linalg.eigvalsh(np.cov(small.reshape(len(small), -1) / noise[:, None]))
    return bool(variances[-2] > ABOVE_NOISE * np.median(variances[:-1]).clip(0.1, 1))


def has_bands(stack: Stack, by_content: bool) -> bool:
    """A description that cannot be understood must not stop a run that does not need it."""
    with suppress(NlmError):
        if stack.axes.states_bands():
            return True
        if by_content and (bands := _some_bands(stack)) is not None:
            return _share_their_edges(small := halve(bands)) and _differ(bands, small)
    return False
