"""Previews one frame of a video, and reads only the frames that its result depends on."""

import functools
from collections.abc import Sequence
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
from nlm_cli.engine.video.one_frame import OPENING, Surroundings, versions_of
from nlm_cli.io.formats.video import files
from nlm_cli.io.formats.video.clips import SLACK, Clip, Excerpt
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


def preview_video(
    path: str,
    format: str,
    time: float | None,
    choices: Sequence[Settings],
    options: FileOptions,
    threads: int,
) -> Preview:
    """Shows the frame at a time, or a typical one. The settings may differ only in strengths."""
    with files.browsing(path, format, options.limits, time or 0) as clip:

        @functools.cache
        def opening() -> list[list[Array]]:
            with closing(clip.frames_from(0)) as frames:
                return [frame.planes for frame in islice(frames, OPENING)]

        found, layout = _excerpt(clip, time), clip.video.frame_layout
        around = Surroundings(found.planes, found.chosen, opening)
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
