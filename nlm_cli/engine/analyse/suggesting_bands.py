"""Tells whether a stack's pages or channels are bands of one scene, so that a note can say so."""

from contextlib import suppress

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.source import ALL, Array
from nlm_cli.core.stack import Stack
from nlm_cli.engine.analyse.cubes import band_grids
from nlm_cli.engine.analyse.levels import NO_DATA
from nlm_cli.kernels.planes import halve

FEWEST_CHANNELS, FEWEST_PAGES = 6, 10  # Fewer pages could be a thin volume.
BANDS_SEEN = 12
SIDES = 24, 192  # of the part that is looked at
# The other bands must tell this share of a band's edges, and those far from it this share of that.
TOLD, TOLD_FROM_AFAR = 0.15, 0.6
UNEQUAL = 1.3  # a ratio of two bands' contrasts; a film's frames have about the same
ABOVE_NOISE = 4.0  # Beside one picture, the bands must hold another with this times the noise.


def _some(items: list[int]) -> list[int]:
    return [
        items[n] for n in np.linspace(0, len(items) - 1, min(len(items), BANDS_SEEN), dtype=int)
    ]


def _some_bands(stack: Stack) -> Array | None:
    """Gives a few bands from all along the first cube, or none if it has too few."""
    row = next((grid[len(grid) // 2] for grid in band_grids(stack, volume=True)), None)
    if row is None:
        return None
    first = stack.frames[row[0]].source
    channels = np.arange(first.shape[3])[first.colours].tolist()
    if min(first.shape[1:3]) < SIDES[0] or (
        len(row) < FEWEST_PAGES and len(channels) < FEWEST_CHANNELS
    ):
        return None
    if len(row) > 1 and row in stack.axes.t():
        return None
    rows, columns = (
        slice(max(n - SIDES[1], 0) // 2, (n + SIDES[1]) // 2) for n in first.shape[1:3]
    )
    parts = (stack.frames[page].source.read(ALL, rows)[0, :, columns] for page in _some(row))
    chosen = _some(channels) if len(row) == 1 else channels[:1]
    some = np.concatenate([np.moveaxis(part[..., chosen], -1, 0) for part in parts], dtype=float)
    some = np.where((np.abs(some) < NO_DATA) & (some != first.no_data), some, 0)
    some -= some.mean(axis=(1, 2), keepdims=True)
    return some / (np.abs(some).max() + 1e-300)


def _share_their_edges(small: Array) -> bool:
    """In a volume or a film, only a page's neighbours can tell where its edges are."""
    edges = np.hstack([np.diff(small, axis=axis).reshape(len(small), -1) for axis in (1, 2)])
    edges /= np.linalg.norm(edges, axis=1, keepdims=True) + 1e-30
    products = np.einsum("ip,jp->ij", edges, edges) + 0.01 * np.eye(len(edges))

    def told(band: int, beyond: int) -> float:
        others = np.abs(np.arange(len(edges)) - band) > beyond
        shared = products[band, others]
        return float(shared @ np.linalg.solve(products[others][:, others], shared)) + 1e-9

    by_all, from_afar = (
        np.array([told(n, gap) for n in range(len(edges))]) for gap in (0, len(edges) // 4)
    )
    return bool(np.median(by_all) > TOLD and np.median(from_afar / by_all) > TOLD_FROM_AFAR)


def _differ(bands: Array, small: Array) -> bool:
    """Repeated shots of a still scene differ only in their noise, and in how far they bleached."""
    contrasts = small.std(axis=(1, 2))
    if contrasts.max() <= UNEQUAL * contrasts.min():
        return False
    noise = np.diff(np.diff(bands, axis=1), axis=2).std(axis=(1, 2)) / 4 + 1e-9  # after halving
    variances = np.linalg.eigvalsh(np.cov(small.reshape(len(small), -1) / noise[:, None]))
    return bool(variances[-2] > ABOVE_NOISE)


def has_bands(stack: Stack, by_content: bool) -> bool:
    """A description that cannot be understood must not stop a run that does not need it."""
    with suppress(NlmError), np.errstate(all="ignore"):
        if stack.axes.states_bands():
            return True
        if by_content and (bands := _some_bands(stack)) is not None:
            return _differ(bands, small := halve(bands)) and _share_their_edges(small)
    return False
