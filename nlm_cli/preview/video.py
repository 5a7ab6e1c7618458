"""Previews one frame of a video, and reads only the frames that its result depends on."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice

from nlm_cli.batch.footage import excerpt_at, typical_excerpt
from nlm_cli.batch.options import FileOptions
from nlm_cli.core.errors import NlmError
from nlm_cli.core.source import Array, Source
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.render.blocks import BlockPlan
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.stripes.frames import LONGEST_STRETCH, STRETCH
from nlm_cli.engine.video.one_frame import OPENING, Surroundings, versions_of
from nlm_cli.engine.video.stripes import destriped_frames
from nlm_cli.io.formats.video import files
from nlm_cli.io.formats.video.clips import SLACK, Clip, Excerpt, excerpt
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.preview.crops import choose_crops
from nlm_cli.preview.making import Preview
from nlm_cli.preview.video_colours import as_pictures


def _excerpt(clip: Clip, time: float | None) -> Excerpt:
    if time is None:
        return typical_excerpt(clip)
    found = excerpt_at(clip, time)
    if time > (end := found.frames[-1].end) + SLACK and found.chosen == len(found.frames) - 1:
        raise NlmError(f"it is only {round(end, 2):g} s long", "give an earlier {--at}")
    return found


def _destriped(clip: Clip, found: Excerpt, settings: Settings, threads: int) -> list[list[Array]]:
    """A fixed pattern is learnt from a whole stretch, so the frames around them are read too."""
    wide = excerpt(clip, found.frames[found.chosen].time, len(found.frames) + LONGEST_STRETCH)
    # The video's last stretch may be longer, and so begin one multiple earlier.
    last = (wide.frames[-1].number + 1 - STRETCH // 2) // STRETCH
    first = max(min(found.frames[0].number // STRETCH, last) * STRETCH, wide.frames[0].number)
    frames = (frame.planes for frame in wide.frames if frame.number >= first)
    results = destriped_frames(frames, settings, clip.video.frame_layout, threads)
    start = found.frames[0].number - first
    return list(islice(results, start, start + len(found.frames)))


def preview_video(
    path: str,
    format: str,
    time: float | None,
    choices: Sequence[Settings],
    options: FileOptions,
    threads: int,
) -> Preview:
    """Shows the frame at a time, or a typical one. The settings may differ only in strengths."""
    removes_stripes = choices[0].content.stripes == "remove"
    with files.browsing(path, format, options.limits, time or 0) as clip:

        @functools.cache
        def opening() -> list[list[Array]]:
            with closing(clip.frames_from(0)) as frames:
                planes: Iterator[list[Array]] = (frame.planes for frame in frames)
                if removes_stripes:
                    planes = destriped_frames(planes, choices[0], layout, threads)
                return list(islice(planes, OPENING))

        found, layout = _excerpt(clip, time), clip.video.frame_layout
        near = _destriped(clip, found, choices[0], threads) if removes_stripes else found.planes
        around = Surroundings(near, found.chosen, opening)
        results, denoiser = versions_of(around, choices, layout, Runtime(threads))
    shown = found.frames[found.chosen]
    pictures = as_pictures([shown.planes, *results], clip.video)
    # The choice of crops reads most rows, some of them twice.
    source = replace(pictures[0].source, read=Source.of(pictures[0].source.whole()).read)
    crops = choose_crops(source, 0, BlockPlan(source.shape, source.shape[:3], 0, 0))
    versions = {c: [each.pixels(c.rows)[:, c.columns] for each in pictures] for c in crops}
    luma, *chroma = (each.model for each in denoiser.findings())
    findings = Findings(luma, denoiser.notes())
    return Preview(shown.number, pictures[0], findings, versions, None, shown.time, *chroma)
