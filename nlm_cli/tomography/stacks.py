"""Sinograms and references from files, checked against each other."""

import numpy as np

from nlm_cli.errors import NlmError
from nlm_cli.io.files import load_stack
from nlm_cli.io.record import Limits
from nlm_cli.pipeline.levels import infer_levels
from nlm_cli.source import Array, Source

COPIES_IN_A_SWEEP = 8


def _grey(source: Source) -> Array:
    if source.shape[3] != 1:
        raise NlmError(f"it has {source.shape[3]} channels; give a grey image or stack")
    if not np.isfinite(source.whole()).all():
        raise NlmError("it holds NaN or infinity; replace those values")
    return source.whole()[..., 0]


def load_sinograms(path: str, views_in_rows: bool, limits: Limits) -> Array:
    """With the axes (slice, detector, view)."""
    stack = _grey(load_stack(path, limits))
    stack = stack.transpose(0, 2, 1) if views_in_rows else stack
    slices, side, _ = stack.shape
    if side < 4:
        raise NlmError(f"it has only {side} detector positions; check --views")
    limits.check((side, side, 1), side * side * 4 * (slices + COPIES_IN_A_SWEEP))
    return stack


def load_reference(
    path: str, sinograms: Array, limits: Limits, data_range: float | None
) -> tuple[Array, float]:
    source, (slices, side, _) = load_stack(path, limits), sinograms.shape
    if source.shape[:3] != (slices, side, side):
        raise NlmError(
            f"the result will be {slices} slice(s) of {side}x{side}; the reference must match"
        )
    return _grey(source), infer_levels([source], data_range).range
