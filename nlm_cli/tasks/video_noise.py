"""Estimates one video's noise from a few short stretches, spread over its length."""

from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import NamedTuple

from nlm_cli.batch.cores import SMALL, Cores
from nlm_cli.batch.footage import excerpt_at, typical_excerpt
from nlm_cli.batch.options import FileOptions
from nlm_cli.core.source import Array
from nlm_cli.engine.analyse.whole_noise import WholeNoise
from nlm_cli.engine.video.settings import video_settings
from nlm_cli.engine.video.survey import Survey
from nlm_cli.io.formats.video import files
from nlm_cli.io.formats.video.clips import Clip
from nlm_cli.kernels.runtime import Progress, Runtime

STRETCHES = 6
BESIDE = 2  # frames on each side of a stretch's middle; an encoder's kinds of frame differ in noise
SHORT = 60  # frames; the stretches and their neighbours would take about as long


class VideoNoise(NamedTuple):
    luma: WholeNoise | None
    chroma: WholeNoise | None
    deviations: Array | None  # of one frame's luma


def _stretches(clip: Clip) -> Iterator[tuple[list[list[Array]], range]]:
    """Gives runs of frames, and which of them to measure. A short clip is measured whole."""
    if round((clip.end - clip.start) * clip.video.rate) <= SHORT:
        with closing(clip.frames_from(0)) as frames:
            whole = [frame.planes for frame in islice(frames, 2 * SHORT)]
        yield whole, range(len(whole))
        return
    for number in range(STRETCHES):
        found = excerpt_at(clip, clip.time_at((number + 0.5) / STRETCHES), BESIDE)
        yield found.planes, range(found.chosen - BESIDE, found.chosen + BESIDE + 1)


def video_noise(
    path: str, format: str, options: FileOptions, cores: Cores, progress: Progress, with_map: bool
) -> VideoNoise:
    settings = video_settings(options)
    # It takes all the cores, so that only one video is in memory.
    with cores.claim(SMALL + 1) as threads, files.browsing(path, format, options.limits) as clip:
        survey = Survey(settings, clip.video.frame_layout, Runtime(threads))
        for number, stretch in enumerate(_stretches(clip), 1):
            survey.add(*stretch)
            progress(number / (STRETCHES + with_map))
        luma, *chroma = survey.noises()
        shown = typical_excerpt(clip) if luma and with_map else None
        deviations = survey.deviations(shown.planes, shown.chosen) if shown else None
    return VideoNoise(luma, chroma[0] if chroma else None, deviations)
