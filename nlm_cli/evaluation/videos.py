"""Scores one video against another, frame by frame, on the samples as they are stored."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from nlm_cli.batch.cores import SMALL, Cores, map_ahead
from nlm_cli.batch.options import FileOptions
from nlm_cli.core.errors import NlmError, about
from nlm_cli.core.source import Array
from nlm_cli.evaluation import metrics
from nlm_cli.evaluation.scores import Scores, require_room
from nlm_cli.evaluation.video_likeness import require_alike, require_same_turn
from nlm_cli.io.formats.video import files
from nlm_cli.io.formats.video.record import PlaneFormat, Video
from nlm_cli.kernels.runtime import Progress

Planes = list[Array]
MOST_COUNTED = 250  # frames of the longer video, beyond the other's end


class FrameScore(NamedTuple):
    errors: Planes
    squares: list[float]  # the sum for each plane
    similarity: float | None


@dataclass
class Totals:
    frames: int = 0
    luma: float = 0.0  # These four are sums of squares.
    chroma: float = 0.0
    worst: float = 0.0
    changes: float = 0.0
    similarity: float | None = None
    last: Planes = field(default_factory=list)  # the errors of the frame before

    def add(self, frame: FrameScore) -> None:
        self.frames += 1
        self.luma += frame.squares[0]
        self.chroma += sum(frame.squares[1:])
        self.worst = max(self.worst, sum(frame.squares))
        self.changes += sum(_squares(b - a) for a, b in zip(self.last, frame.errors, strict=False))
        if frame.similarity is not None:
            self.similarity = (self.similarity or 0) + frame.similarity
        self.last = frame.errors

    def scores(self, peak: float) -> Scores:
        count, luma, chroma = self.frames, self.last[0].size, sum(e.size for e in self.last[1:])
        error = (self.luma + self.chroma) / (count * (luma + chroma))
        change = self.changes / ((count - 1) * (luma + chroma)) if count > 1 else None
        return {
            "psnr": metrics.psnr_of(error, peak),
            "ssim": None if self.similarity is None else self.similarity / count,
            "mse": error,
            "data_range": peak,
            "frames": count,
            "worst_psnr": metrics.psnr_of(self.worst / (luma + chroma), peak),
            "flicker": None if change is None else math.sqrt(change),
            "luma_psnr": metrics.psnr_of(self.luma / (count * luma), peak),
            "chroma_psnr": metrics.psnr_of(self.chroma / (count * chroma), peak)
            if chroma
            else None,
        }


def _squares(errors: Array) -> float:
    return float(np.square(errors, dtype=float).sum())


def _scored_parts(planes: Planes, layout: PlaneFormat, crop: int) -> Planes:
    """Leaves out alpha, and the border with every sample of chroma that reaches into it."""
    if not crop:
        return planes[: 3 if layout.sampling else 1]
    down, across = layout.steps
    rows = slice(-(-crop // down), (layout.height - crop) // down)
    columns = slice(-(-crop // across), (layout.width - crop) // across)
    return [planes[0][crop:-crop, crop:-crop], *(each[rows, columns] for each in planes[1:3])]


def _score(reference: Planes, test: Planes, peak: float) -> FrameScore:
    pairs = list(zip(reference, test, strict=True))
    errors = [np.subtract(b, a, dtype=np.int32) for a, b in pairs]
    large = [(a, b) for a, b in pairs if min(a.shape) >= metrics.SSIM_SIDE]
    similarities = [metrics.ssim(a[None, ..., None], b[None, ..., None], peak) for a, b in large]
    mean = float(np.average(similarities, weights=[a.size for a, _ in large])) if large else None
    return FrameScore(errors, list(map(_squares, errors)), mean)


def _in_step(reference: Video, test: Video, name: str) -> Iterator[tuple[Planes, Planes]]:
    """Pairs the frames by their order. What a file states of their number may be a guess."""
    count = 0
    while True:
        with about(name):
            other = next(test.frames, None)
        if (own := next(reference.frames, None)) is None or other is None:
            break
        if not count:
            require_same_turn(reference, test, (own.planes[0], other.planes[0]), name)
        count += 1
        yield own.planes, other.planes
    if own or other:
        rest = sum(1 for _ in islice((reference if own else test).frames, MOST_COUNTED))
        more = f"{'at least ' if rest == MOST_COUNTED else ''}{count + 1 + rest}"
        first, second = (more, count) if own else (count, more)
        raise NlmError(f"it has {first} frames and {name} has {second}; cut them to the same ones")


def compared_videos(
    paths: tuple[str, str],
    formats: tuple[str, str],
    options: FileOptions,
    crop: int,
    cores: Cores,
    progress: Progress,
) -> Scores:
    with ExitStack() as held:
        # It takes all the cores, so that only one pair is in memory.
        threads = held.enter_context(cores.claim(SMALL + 1))
        reference = held.enter_context(files.reading(paths[0], formats[0], options.limits))
        with about(paths[1]):
            test = held.enter_context(files.reading(paths[1], formats[1], options.limits))
        require_alike(reference, test, paths[1])
        layout, peak = reference.layout, options.data_range or float(reference.frame_layout.peak)
        require_room((layout.height, layout.width), crop)

        def score(pair: tuple[Planes, Planes]) -> FrameScore:
            own, other = (_scored_parts(each, layout, crop) for each in pair)
            return _score(own, other, peak)

        totals, pairs = Totals(), _in_step(reference, test, paths[1])
        for frame in held.enter_context(closing(map_ahead(score, pairs, threads, threads))):
            totals.add(frame)
            progress(totals.frames / max(reference.count or math.inf, totals.frames + 1))
    return totals.scores(peak)
