"""Takes stripes and fixed patterns off a video's planes, before they are denoised."""

from collections.abc import Iterable, Iterator
from functools import partial

from nlm_cli.core.source import Array, Source
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.analyse.levels import scene_levels
from nlm_cli.engine.analyse.traits import PLAIN, Excerpt
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.stripes.frames import stretches, without_stripes
from nlm_cli.engine.stripes.suggesting import shows_stripes
from nlm_cli.engine.video.parts import CHROMA, LUMA, Part, processed
from nlm_cli.engine.video.settings import for_part
from nlm_cli.kernels.bands import concurrently
from nlm_cli.motion.repeats import Samples


def _source(plane: Array, settings: Settings, layout: FrameLayout) -> Source:
    peak = layout.peak if layout.bits > 8 else None
    return settings.content.marked(Source.of(plane[None, ..., None], peak=peak))


def _of_part(
    settings: Settings, layout: FrameLayout, threads: int, frames: Iterator[Samples]
) -> Iterator[Samples]:
    for stretch in stretches(frames):
        by_plane = []
        for planes in zip(*stretch, strict=True):
            sources = without_stripes(
                [_source(each, settings, layout) for each in planes], settings
            )
            results = concurrently(threads, *(source.whole for source in sources))
            by_plane.append([each[0, ..., 0] for each in results])
        yield from zip(*by_plane, strict=True)


def destriped_frames(
    frames: Iterable[Samples], settings: Settings, layout: FrameLayout, threads: int
) -> Iterator[list[Array]]:
    """The first frame must be the video's, or a multiple of `STRETCH` after it."""
    kinds = (LUMA, CHROMA) if layout.steps else (LUMA,)
    parts = [Part(planes, rows) for rows in layout.fields for planes in kinds]
    own = (partial(_of_part, for_part(settings, layout, part), layout, threads) for part in parts)
    return processed(frames, list(zip(parts, own, strict=True)))


def is_striped(frame: Samples, settings: Settings, layout: FrameLayout) -> bool:
    part = Part(LUMA, layout.fields[0])
    source = _source(frame[0][part.rows], for_part(settings, layout, part), layout)
    return shows_stripes(Excerpt.of(source, scene_levels([source], settings.data_range)), PLAIN)
