"""Denoises one frame at several strengths, as a run over the whole video would."""

import bisect
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nlm_cli.core.source import Array, Source
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.analyse.noise_changes import cut_at_noise_changes
from nlm_cli.engine.analyse.runs import examine
from nlm_cli.engine.render.blocks import FRAMES_AROUND, FRAMES_AT_ONCE
from nlm_cli.engine.render.regions import Region, render
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.video.aligned import AlignedStream
from nlm_cli.engine.video.channels import Channel
from nlm_cli.engine.video.denoiser import VideoDenoiser
from nlm_cli.engine.video.drafts import Draft, finished
from nlm_cli.engine.video.parts import CHROMA, LUMA, Part
from nlm_cli.engine.video.settings import for_part
from nlm_cli.engine.video.stacked import StackStream
from nlm_cli.kernels.bands import concurrently
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.kernels.stacks import BandNoise
from nlm_cli.motion.repeats import Samples, showings
from nlm_cli.motion.sequence import Aligned

OPENING = FRAMES_AT_ONCE + FRAMES_AROUND  # The first frames settle the noise of a stack's stream.


class Surroundings(NamedTuple):
    frames: Sequence[Samples]
    chosen: int
    opening: Callable[[], Sequence[Samples]]  # It reads the video's first frames.


def cut_out(part: Part, frames: Sequence[Samples]) -> list[Samples]:
    return [[plane[part.rows] for plane in frame[part.planes]] for frame in frames]


def sources_of(stream: StackStream, part: Part, frames: Sequence[Samples]) -> list[Source]:
    return [stream.source_of(planes) for planes in cut_out(part, frames)]


def _along_motion(
    stream: AlignedStream, part: Part, around: Surroundings, choices: Sequence[Settings]
) -> list[Samples]:
    def channels_for(choice: Settings) -> list[Channel]:
        kinds = zip(stream.by_plane, (LUMA, CHROMA, CHROMA), strict=False)
        layout = stream.colours.layout
        return [
            replace(channel, settings=for_part(choice, layout, Part(planes, part.rows)))
            for channel, planes in kinds
        ]

    def measured(frame: Aligned) -> tuple[Aligned, Callable[[], list[BandNoise]]]:
        return frame, functools.cache(partial(stream.noise_of, frame))

    frames = cut_out(part, around.frames)
    firsts = list(itertools.accumulate(map(len, showings(frames)), initial=0))[:-1]
    own = bisect.bisect_right(firsts, around.chosen) - 1
    beside = firsts[max(own - 1, 0) : own] + firsts[own + 1 : own + 2]
    wanted = sorted([*beside, around.chosen])
    found = dict(zip(wanted, stream.aligned(frames, measured, wanted), strict=True))
    found[around.chosen][1]()  # Once is enough for all the choices.

    def version(choice: Settings) -> list[Array]:
        def draft(number: int) -> Draft:
            frame, noises = found[number]
            return stream.draft(frame, noises(), channels_for(choice))

        return finished(draft(around.chosen), lambda: list(map(draft, beside)))

    return concurrently(stream.runtime.threads, *(partial(version, each) for each in choices))


def _as_stack(
    stack: StackStream, part: Part, around: Surroundings, choices: Sequence[Settings]
) -> list[Samples]:
    stream, near = stack.stream, sources_of(stack, part, around.frames)
    settling = sources_of(stack, part, around.opening())
    if stream.settings.noise.is_estimated:
        runs = cut_at_noise_changes(settling + near, lambda frame: stream.look([frame]))
        found = [list(run) for run in runs]
        ends = itertools.accumulate(map(len, found))
        place = len(settling) + around.chosen
        own = next(run for run, end in zip(found, ends, strict=True) if end > place)
        settling = own[: len(settling)]
    run = examine(*stream.look(settling), stream.settings, stream.runtime.threads)
    stream.estimates.append(run.estimate)
    run = replace(run, source=stream.look(near)[0])
    region = Region(slice(around.chosen, around.chosen + 1))
    runs_by_choice = (
        replace(run, settings=replace(each, noise=run.settings.noise)) for each in choices
    )
    return [
        list(np.moveaxis(render(each, stream.runtime, region)[0], -1, 0)) for each in runs_by_choice
    ]


def versions_of(
    around: Surroundings, choices: Sequence[Settings], layout: FrameLayout, runtime: Runtime
) -> tuple[list[list[Array]], VideoDenoiser]:
    """Gives the frame for each of the settings, which may differ only in their strengths.

    Stripes that are to go must be off the frames already.
    The denoiser then holds the findings and the notes.
    """
    busiest = min(choices, key=lambda each: each.after_stripes().is_idle)
    denoiser = VideoDenoiser(busiest, layout, runtime)
    denoiser.look_for_stripes(around.frames[around.chosen])
    versions = [[plane.copy() for plane in around.frames[around.chosen]] for _ in choices]
    for part, stream in denoiser.streams:
        if isinstance(stream, AlignedStream):
            results = _along_motion(stream, part, around, choices)
        else:
            results = _as_stack(stream, part, around, [for_part(c, layout, part) for c in choices])
        for version, result in zip(versions, results, strict=True):
            for plane, new in zip(version[part.planes], result, strict=True):
                plane[part.rows] = new
    return versions, denoiser
