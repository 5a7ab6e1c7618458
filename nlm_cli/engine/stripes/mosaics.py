"""Finds mosaics whose colours are too faint to matter to the filter.

Their colours would still be flattened, as the offsets of odd and even lines.
"""

import numpy as np

from nlm_cli.engine.analyse.traits import Excerpt, is_mosaic
from nlm_cli.kernels.runtime import Planes

CELL = 8
SIGNIFICANT = 4.0  # deviations
CHEQUER = 0.2  # of the stronger alternation of lines; green against the other colours makes this
BALANCED = 0.5  # Red against blue makes rows and columns alternate equally, to this share.
SIGNS, EVEN = np.resize(np.array([1, -1], np.float32), CELL), np.ones(CELL, np.float32)


def _strength(cells: Planes, down: Planes, across: Planes, independent: int) -> float:
    """Gives the size of a pattern of signs, or 0 if it may be chance."""
    sizes = np.einsum("zrycx,y,x->zrc", cells, down, across).astype(float)
    size = np.abs(sizes.mean(axis=(1, 2))).mean()  # Each crop may begin on another colour.
    error = sizes.std(axis=(1, 2)).mean() / independent**0.5
    return float(size) if size > SIGNIFICANT * error else 0.0


def may_be_mosaic(excerpt: Excerpt, told: str) -> bool:
    if is_mosaic(excerpt, told):
        return True
    planes, (rows, columns) = excerpt.planes, (side // CELL for side in excerpt.planes.shape[2:])
    is_open = told == "auto" and len(planes) == 1 and not excerpt.source.hints.never_mosaic
    if not is_open or min(rows, columns) < 2:
        return False
    cells = planes[0, :, : rows * CELL, : columns * CELL].reshape(-1, rows, CELL, columns, CELL)
    lines = _strength(cells, EVEN, SIGNS, columns), _strength(cells, SIGNS, EVEN, rows)
    chequer = _strength(cells, SIGNS, SIGNS, rows * columns)
    return chequer > CHEQUER * max(lines) or min(lines) > BALANCED * max(lines)
