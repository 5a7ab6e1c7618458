"""Scores one image against another, and averages scores."""

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from nlm_cli.core.errors import NlmError
from nlm_cli.core.source import Array
from nlm_cli.evaluation import metrics

Scores = dict[str, Any]
MEASURES = ("psnr", "ssim", "mse", "seconds")
SEQUENCE_MEASURES = ("worst_psnr", "flicker")
VIDEO_MEASURES = (*SEQUENCE_MEASURES, "luma_psnr", "chroma_psnr")


def _cropped(image: Array, crop: int) -> Array:
    inner = slice(crop, -crop or None)
    return image[:, inner, inner]


def require_room(size: tuple[int, ...], crop: int) -> None:
    if 2 * crop >= min(size):
        raise NlmError(f"--crop {crop} leaves nothing of it; crop less")


def score(reference: Array, test: Array, data_range: float, crop: int) -> Scores:
    """PSNR is infinite for equal images; SSIM is None for those smaller than its window."""
    require_room(reference.shape[1:3], crop)
    reference, test = _cropped(reference, crop), _cropped(test, crop)
    error = metrics.mse(reference, test)
    if not math.isfinite(error):
        raise NlmError("it holds NaN or infinity, so it has no score; replace those values")
    fits = min(reference.shape[1:3]) >= metrics.SSIM_SIDE
    similarity = metrics.ssim(reference, test, data_range) if fits else None
    return {"psnr": metrics.psnr_of(error, data_range), "ssim": similarity, "mse": error}


def score_in_time(
    reference: Array, test: Array, data_range: float, crop: int, runs: Sequence[Sequence[int]]
) -> Scores:
    """Gives what a sequence adds to `score`."""
    reference, test = _cropped(reference, crop), _cropped(test, crop)
    worst = max(metrics.mse(a[None], b[None]) for a, b in zip(reference, test, strict=True))
    return {
        "worst_psnr": metrics.psnr_of(worst, data_range),
        "flicker": metrics.flicker(reference, test, runs),
    }


def mean_of(rows: Sequence[Scores]) -> Scores:
    """Averages each measure's finite values, and counts the rows that it had to leave out."""
    result: Scores = {"count": len(rows)}
    for measure in (*MEASURES, *VIDEO_MEASURES):
        if not (values := [row[measure] for row in rows if measure in row]):
            continue
        finite = [value for value in values if value is not None and math.isfinite(value)]
        result[measure] = statistics.fmean(finite) if finite else None
        if measure in ("psnr", "ssim"):
            result[f"{measure}_left_out"] = len(rows) - len(finite)
    return result


def means_by(rows: Iterable[Scores], keys: Sequence[str]) -> list[Scores]:
    groups: dict[tuple[Any, ...], list[Scores]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)

    def common(group: list[Scores]) -> Scores:
        shared = (key for key in ("noise", "sigma", "peak", *keys) if key in group[0])
        return {
            key: group[0][key] if len({row[key] for row in group}) == 1 else None for key in shared
        }

    return [{"type": "mean"} | common(group) | mean_of(group) for group in groups.values()]
