"""Holds what all tasks share. A task can be pickled, and so sent to a cluster."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

from nlm_cli.batch.cores import SMALL, Cores
from nlm_cli.batch.outcome import Task
from nlm_cli.batch.plan import Job
from nlm_cli.core.notes import Note
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.settings import Settings
from nlm_cli.io.files import read_image
from nlm_cli.io.record import ImageFile, Limits
from nlm_cli.kernels.runtime import Progress


@dataclass(frozen=True)
class Done:
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    status: str = "done"


def denoised_with(settings: Settings, found: Findings, started: float) -> dict[str, Any]:
    """Gives the facts of a denoising that began at this reading of the performance counter."""
    return {
        "sigma": found.model and found.model.sigma,
        "sigma_range": found.sigma_range,
        "noise": found.model and found.model.kind,
        "method": settings.method,
        "profile": settings.profile.name,
        "seconds": round(time.perf_counter() - started, 4),
    }


@contextmanager
def admitted(file: IO[bytes], limits: Limits, cores: Cores) -> Iterator[ImageFile]:
    """Waits for room in memory: by the file's size first, since some readers decode at once."""
    size = os.fstat(file.fileno()).st_size
    with cores.room_for(size):
        image = read_image(file, limits)
        with cores.room_for(0 if size > SMALL else sum(frame.samples for frame in image.frames)):
            yield image


@dataclass(frozen=True)
class OnCluster:
    """A worker has a working folder of its own."""

    task: Task[Job, Done]
    folder: str

    def __call__(self, job: Job, cores: Cores, progress: Progress) -> Done:
        return self.task(job.seen_from(self.folder), cores, progress)
