"""Denoises one file. Videos are told from pictures by content, and their code loads only then."""

import functools
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from nlm_cli.batch.cores import Cores
from nlm_cli.batch.inputs import BY_PRODUCT
from nlm_cli.batch.options import FileOptions
from nlm_cli.batch.plan import Job
from nlm_cli.core.errors import NlmError, UsageError
from nlm_cli.core.notes import Note
from nlm_cli.engine.analyse.analysis import analyse
from nlm_cli.engine.rounding import ROUNDING_LOSES
from nlm_cli.engine.settings import Settings
from nlm_cli.io import formats
from nlm_cli.io.by_products import is_by_product
from nlm_cli.io.convert import for_format, retyped
from nlm_cli.io.files import open_input, write_image
from nlm_cli.io.formats import Format
from nlm_cli.io.record import History, ImageFile, Saving
from nlm_cli.io.stacks.folders import Folder, by_folder
from nlm_cli.io.storage.atomic import write_bytes
from nlm_cli.io.storage.pipes import first_bytes
from nlm_cli.kernels.runtime import Progress
from nlm_cli.tasks.companions import notes_on_names
from nlm_cli.tasks.frames import DenoisedFrames
from nlm_cli.tasks.history import history_of
from nlm_cli.tasks.joined_folders import FrameOfSeries, JoinedFolders
from nlm_cli.tasks.residual import Residual
from nlm_cli.tasks.task import Done, admitted, denoised_with

TAG = "_denoised"
NOT_VIDEO = Note("no_effect", "it is no video", "{--lossless:True} had no effect")


def _for_target(note: Note, target: Format, options: FileOptions) -> Note:
    """Advice to ask for floats must also name a format that holds them."""
    if note != ROUNDING_LOSES or target.holds_floats:
        return note
    is_named = formats.by_name(options.output or "")
    how = "a .tif name for {--output}" if is_named else "{--format:tiff}"
    return replace(note, advice=f"{note.advice} and {how}")


@dataclass(frozen=True)
class DenoiseTask:
    options: FileOptions
    settings: Settings
    folders: JoinedFolders | None = None  # With these, the jobs must come one at a time.
    show_frames: Callable[[int, int | None], None] | None = None  # Hears a video's progress.

    @functools.cached_property
    def history(self) -> History:
        return history_of(self.settings)

    def __call__(self, job: Job, cores: Cores, progress: Progress) -> Done:
        with first_bytes(job.input, formats.HEAD_BYTES) as head, ExitStack() as held:
            if format := formats.video_by_content(head):
                from nlm_cli.tasks.video import denoise_video

                return denoise_video(job, format, self.options, cores, progress, self.show_frames)
            is_named_as_video = formats.video_by_name(job.input) and not formats.by_content(head)
            if job.format in formats.VIDEOS or is_named_as_video:
                cause = "not a video that nlm reads" if head else "the input is empty"
                raise NlmError(f"{cause}; it takes {', '.join(formats.VIDEOS)}")
            return self._picture(job, cores, progress, held)

    def _picture(self, job: Job, cores: Cores, progress: Progress, held: ExitStack) -> Done:
        started, options = time.perf_counter(), self.options
        file = held.enter_context(open_input(job.input))
        image = held.enter_context(admitted(file, options.limits, cores))
        if job.is_from_folder and is_by_product(image):
            return Done(status=BY_PRODUCT)
        target = formats.FORMATS[job.format or image.format]

        def denoised_frames(whole: ImageFile, in_order: bool = False) -> DenoisedFrames:
            whole, dtype = retyped(whole, target, options.dtype)
            threads = cores.threads if cores.files == 1 else 1
            return DenoisedFrames(
                analyse(whole.stack, self.settings, dtype, threads), cores, in_order
            )

        denoised: DenoisedFrames | FrameOfSeries
        if member := self.folders and self.folders.member(job.input, image, denoised_frames):
            image, denoised = member.as_read(image), member
        else:
            denoised = denoised_frames(image, in_order=True)
            denoised.progress = progress
        held.callback(denoised.close)
        image = retyped(image, target, options.dtype)[0]
        result, write_residual = denoised.result(image), None
        if job.residual:
            residual = held.enter_context(closing(Residual(image, result)))
            result, kind = residual.watched, formats.by_name(job.residual) or target
            removed = for_format(residual.image(kind, options.residual_gain), kind)
            write_residual = functools.partial(write_image, removed, job.residual, True)
        result = for_format(result, target)
        # Encoding again would cost a lossy file quality, and a bilevel one its compactness.
        is_fragile = image.lossy or image.frames[0].bilevel or target.is_copied
        is_converted = target.name != image.format or options.dtype or options.quality
        if is_fragile and not (is_converted or job.residual) and denoised.changes_nothing():
            for frame in image.frames:
                frame.pixels()  # A damaged file must still fail.
            file.seek(0)
            write_bytes(job.output, file.read(), options.overwrite)
            notes = []
        else:
            # The output is named last: once it exists, --skip-existing takes the job for done.
            saving = Saving(options.quality, cores.threads, self.history)
            written = write_image(result, job.output, options.overwrite, saving, write_residual)
            notes = [*result.notes, *written]
        found = denoised.findings()
        notes += [*notes_on_names(job), *(_for_target(n, target, options) for n in found.notes)]
        notes += [NOT_VIDEO] if options.lossless else []
        return Done(denoised_with(denoised.settings, found, started), notes)


def with_folders_joined(
    task: DenoiseTask, jobs: list[Job], on_cluster: bool = False
) -> tuple[DenoiseTask, list[Job]]:
    """Has the task take each sequence, volume or cube of files as one, and orders their jobs."""
    settings = task.settings
    if not (settings.joins_slices or settings.bands):
        return task, jobs
    in_place = {j.input for j in jobs if os.path.realpath(j.input) == os.path.realpath(j.output)}
    # Plain pictures need not be slices, so they go one by one where they cannot be joined.
    by_name = settings.temporal or settings.bands or not (in_place or on_cluster)
    paths, limits = [job.input for job in jobs if not job.problem], task.options.limits
    folders = JoinedFolders(
        [Folder(own, limits, settings.volume, by_name, settings.bands) for own in by_folder(paths)]
    )
    if not (turns := folders.turns()):
        return task, jobs
    if on_cluster:
        cause = "a folder of frames, slices or bands is one whole, for one machine"
        raise UsageError(cause, "drop {--scheduler}")
    if in_place & turns.keys():
        cause = "frames cannot be replaced while their neighbours need them"
        raise UsageError(cause, "change {--output}")
    ordered = sorted(jobs, key=lambda job: turns.get(job.input, len(turns)))
    return replace(task, folders=folders), ordered
