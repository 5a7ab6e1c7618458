"""Denoises the crops as the whole run would: with its noise model, and with their surroundings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from nlm_cli.core.frame import Frame
from nlm_cli.core.source import Array
from nlm_cli.core.stack import Stack
from nlm_cli.engine.analyse.analysis import analyse
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.analyse.summary import summed_up
from nlm_cli.engine.render.deviations import overview
from nlm_cli.engine.render.regions import Region, filter_for, render
from nlm_cli.engine.settings import Settings
from nlm_cli.kernels.bands import side_by_side
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.noise.model import NoiseModel
from nlm_cli.preview.crops import Crop, choose_crops


@dataclass(frozen=True)
class Preview:
    page: int
    frame: Frame
    findings: Findings
    versions: dict[Crop, list[Array]]  # the noisy samples, then one for each of the settings
    deviations: Array | None  # an overview of the page, where its noise differs by place
    time: float | None = None  # of a video's frame, in seconds; `findings` then has luma's model
    chroma: NoiseModel | None = None


def make_preview(stack: Stack, choices: Sequence[Settings], threads: int) -> Preview:
    """Shows a stack's middle page. The settings may differ only in their strengths."""
    analysis = analyse(stack, choices[0], threads=threads)
    frames, first = analysis.frames, analysis.frames[0]
    alike = (n for n, f in enumerate(frames) if (f.shape, f.group) == (first.shape, first.group))
    pages = [n for n in alike if not frames[n].is_mask] or [0]
    page = pages[len(pages) // 2]
    index, depth = analysis.places[page]
    run, z = analysis.run(index), slice(depth, depth + 1)
    choices = [each if run.settings.bands else each.for_lone_frames() for each in choices]
    runs = [replace(run, settings=replace(each, noise=run.settings.noise)) for each in choices]
    crops = choose_crops(frames[page].source, 0, filter_for(run).plan())
    own = analysis.channels_of(page)
    noisy = stack.frames[page]  # It still has any stripes.
    versions = {c: [noisy.pixels(c.rows)[:, c.columns]] * (len(choices) + 1) for c in crops}

    def denoise(task: tuple[Crop, int]) -> None:
        crop, number = task
        region = Region(z, crop.rows, crop.columns)
        versions[crop][number + 1] = render(runs[number], Runtime(), region)[0, ..., own]

    side_by_side(denoise, [(crop, n) for crop in crops for n in range(len(choices))], threads)
    shown = overview(analysis, page) if run.model.has_map and not run.settings.bands else None
    return Preview(page, frames[page], summed_up(analysis, [page]), versions, shown)
