"""Denoises one video. Reading, filtering and writing go on side by side."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from nlm_cli.batch.cores import SMALL, Cores, in_order
from nlm_cli.batch.options import FileOptions
from nlm_cli.batch.plan import Job
from nlm_cli.core.source import Array
from nlm_cli.engine.render.blocks import FRAMES_AT_ONCE
from nlm_cli.engine.video.denoiser import VideoDenoiser
from nlm_cli.engine.video.settings import refuse_on_video, video_settings
from nlm_cli.io.formats.video import files
from nlm_cli.io.formats.video.record import VideoFrame
from nlm_cli.kernels.runtime import Progress, Runtime
from nlm_cli.tasks.task import Done, denoised_with
from nlm_cli.tasks.video_output import encoding_for


@contextmanager
def _helper() -> Iterator[ThreadPoolExecutor]:
    """Gives a thread that has ended before its file is closed."""
    pool = ThreadPoolExecutor(1)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _read_ahead(frames: Iterator[VideoFrame], pool: ThreadPoolExecutor) -> Iterator[VideoFrame]:
    turns = itertools.repeat(None)
    for future in in_order(turns, lambda _: pool.submit(next, frames, None), FRAMES_AT_ONCE):
        if (frame := future.result()) is None:
            return
        yield frame


def _denoised(frames: Iterator[VideoFrame], denoiser: VideoDenoiser) -> Iterator[VideoFrame]:
    waiting = deque[VideoFrame]()

    def planes() -> Iterator[list[Array]]:
        for frame in frames:
            waiting.append(frame)
            yield frame.planes

    return (replace(waiting.popleft(), planes=result) for result in denoiser.denoised(planes()))


def denoise_video(
    job: Job,
    format: str,
    options: FileOptions,
    cores: Cores,
    progress: Progress,
    show_frames: Callable[[int, int | None], None] | None,
) -> Done:
    refuse_on_video({"{--residual}": options.residual, "{--dtype}": options.dtype})
    settings = video_settings(options)
    encoding, count = encoding_for(job, format, options, settings), 0

    def put(frame: VideoFrame) -> None:
        nonlocal count
        write(frame)
        count += 1
        if show_frames:
            show_frames(count, video.count)
        progress(count / max(video.count, count + 1) if video.count else 0)

    # It takes all the cores, so that only one video is in memory.
    with (
        cores.claim(SMALL + 1) as threads,
        files.reading(job.input, format, options.limits) as video,
    ):
        started = time.perf_counter()
        denoiser = VideoDenoiser(settings, video.frame_layout, Runtime(threads))
        if show_frames:
            show_frames(0, video.count)
        writing = files.writing(video, job.output, options.overwrite, encoding, threads)
        with writing as write, _helper() as reader, _helper() as writer:
            results = _denoised(_read_ahead(video.frames, reader), denoiser)
            for future in in_order(
                results, lambda frame: writer.submit(put, frame), FRAMES_AT_ONCE
            ):
                future.result()
    facts = denoised_with(settings, denoiser.findings()[0], started) | {"frames": count}
    return Done(facts, [*video.notes, *denoiser.notes()])
