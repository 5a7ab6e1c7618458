"""Pictures in one folder as the frames of a sequence, each still written as its own file."""

import functools
import itertools
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nlm_cli.batch.cores import Cores, Item
from nlm_cli.batch.frames import DenoisedFrames
from nlm_cli.batch.plan import Job
from nlm_cli.batch.tasks import Denoised, DenoiseTask
from nlm_cli.errors import NlmError, UsageError, describe
from nlm_cli.io.files import read_image
from nlm_cli.io.record import Frame, ImageFile, Limits
from nlm_cli.kernels.runtime import Progress, ignore_progress
from nlm_cli.noise.model import NoiseModel
from nlm_cli.source import Array

Run = tuple[str, ...]


def natural_order(path: str) -> tuple[list[str | int], str]:
    """2 comes before 10."""
    parts = re.split(r"([0-9]+)", path)
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], path


def by_folder(items: Iterable[Item], path_of: Callable[[Item], str]) -> list[list[Item]]:
    """Each folder's items, in natural order."""
    folders = defaultdict(list)
    for item in items:
        folders[os.path.dirname(path_of(item))].append(item)
    return [sorted(each, key=lambda i: natural_order(path_of(i))) for each in folders.values()]


def kind_of_frame(path: str, limits: Limits) -> object:
    """Equal for the frames of one sequence. A stack or a damaged file stands alone."""
    try:
        with open(path, "rb") as file:
            image = read_image(file, limits)
            first = image.frames[0]
            if len(image.frames) > 1 or first.bilevel or first.white_is_zero:
                return path
            first.pixels()
    except (NlmError, OSError):
        return path
    source = first.source
    return (
        image.format,
        source.shape,
        source.dtype,
        source.rgb,
        source.alpha,
        source.peak,
        source.no_data,
    )


def _unopened(path: str, like: Frame, limits: Limits) -> Frame:
    def read(rows: slice) -> Array:
        try:
            with open(path, "rb") as file:
                return np.array(read_image(file, limits).frames[0].pixels(rows))
        except (NlmError, OSError) as error:
            raise NlmError(f"its neighbour {path}: {describe(error)}") from error

    return like.reading(read)


@dataclass(frozen=True)
class _OneFrame:
    """What a task asks of `DenoisedFrames`, for one file of a sequence."""

    sequence: DenoisedFrames
    number: int

    def result(self, image: ImageFile) -> ImageFile:
        read = functools.cache(functools.partial(self.sequence.slice_of_volume, self.number))
        frame = image.frames[0].reading(lambda rows: read()[rows], self.sequence.dtype)
        return replace(image, frames=[frame])

    def changes_nothing(self) -> bool:
        return self.sequence.denoiser(self.sequence.places[self.number][0][0]).is_copy

    def findings(self) -> tuple[NoiseModel | None, list[str]]:
        return self.sequence.findings()

    def close(self) -> None:
        """The sequence stays open for the next file."""


@dataclass(frozen=True)
class FrameFolderTask(DenoiseTask):
    """Takes its jobs one at a time, and is quickest if they come in natural order."""

    places: dict[str, tuple[Run, int]] = field(default_factory=dict)
    in_work: dict[str, DenoisedFrames] = field(default_factory=dict)  # by its first file

    def denoised(
        self,
        job: Job,
        image: ImageFile,
        dtype: np.dtype[Any] | None,
        cores: Cores,
        progress: Progress,
    ) -> Denoised:
        if job.input not in self.places:
            return super().denoised(job, image, dtype, cores, progress)
        run, number = self.places[job.input]
        if run[0] not in self.in_work:
            while self.in_work:
                self.in_work.popitem()[1].close()
            # The first file's hints serve all, so that a resumed run finds the same noise.
            with open(run[0], "rb") as file:
                like = read_image(file, self.output.limits).frames[0]
            frames = [_unopened(path, like, self.output.limits) for path in run]
            whole = ImageFile(image.format, frames)
            self.in_work[run[0]] = DenoisedFrames(
                whole, self.settings, dtype, cores, ignore_progress
            )
        return _OneFrame(self.in_work[run[0]], number)


def as_sequences(task: DenoiseTask, jobs: Sequence[Job]) -> tuple[DenoiseTask, list[Job]]:
    """Neighbours by name that are alike in size and type make a sequence."""
    ordered: list[Job] = []
    places: dict[str, tuple[Run, int]] = {}
    for folder in by_folder(jobs, lambda job: job.input):
        ordered += folder
        paths = [job.input for job in folder if not job.problem and os.path.isfile(job.input)]
        kind_of = functools.partial(kind_of_frame, limits=task.output.limits)
        for _, alike in itertools.groupby(paths if len(paths) > 1 else [], kind_of):
            if len(run := tuple(alike)) > 1:
                places |= {path: (run, number) for number, path in enumerate(run)}
    if any(
        j.input in places and os.path.realpath(j.input) == os.path.realpath(j.output) for j in jobs
    ):
        raise UsageError("frames cannot be replaced while their neighbours need them; change -o")
    if not places:
        return task, list(jobs)
    return FrameFolderTask(task.settings, task.output, task.residual_gain, places), ordered
