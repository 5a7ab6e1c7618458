"""Filters luma and chroma along one motion, each frame by the noise that is measured in it."""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial

import numpy as np

from nlm_cli.core.notes import Note
from nlm_cli.core.source import Array, Source
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.analyse.holes import filled
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.motion import is_on_its_own
from nlm_cli.engine.analyse.runs import doubt_about_units, given_noise
from nlm_cli.engine.render.filtering import parameters_for
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.video.channels import Channel
from nlm_cli.engine.video.colours import Colours
from nlm_cli.engine.video.drafts import Draft, all_finished
from nlm_cli.engine.video.parts import CHROMA, LUMA
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.kernels.stacks import BandNoise
from nlm_cli.methods.mctf import Parameters
from nlm_cli.motion.repeats import Samples
from nlm_cli.motion.sequence import Aligned, Aligner, Result, frames_at_once
from nlm_cli.noise.footage.laws import white_variance
from nlm_cli.noise.footage.measuring import measure_noise, steadied
from nlm_cli.profiles import TEMPORAL

USUAL_SIGMA = 10.0  # It selects a profile's row, where the noise is yet to be measured.


def can_align(settings: Settings, layout: FrameLayout) -> bool:
    """A named kind of noise needs the remover of stacks. So does deep grey video that is left to
    the estimate, since it holds an instrument's counts, which may fill any part of the range."""
    noise = settings.noise
    if noise.is_estimated:
        is_suited = noise.kind == "auto" and bool(layout.steps or layout.bits <= 8)
    else:
        is_suited = (noise.model or noise).kind in ("gaussian", "measured")
        is_suited &= not (noise.sigma and noise.sigma.amount == 0)  # It is only copied.
    is_plain = settings.temporal and settings.content.hot_pixels == "keep" and not settings.is_idle
    return settings.method == "mctf" and is_plain and is_suited


class AlignedStream:
    """`settings` are those of luma, and then those of chroma, if there is any."""

    def __init__(self, settings: list[Settings], layout: FrameLayout, runtime: Runtime) -> None:
        self.runtime, self.notes, self.parameters = runtime, list[Note](), Parameters()
        self.levels = Levels(0.0, settings[0].data_range or layout.peak)
        self.colours = Colours(layout, self.levels.gain)
        steps = (1, 1), layout.steps or (1, 1)
        described = zip(("luma", "chroma"), settings, steps, strict=False)
        self.channels = [Channel(*each, self.colours) for each in described]
        self.by_plane = self.channels + self.channels[1:]

    def _settle(self, first: Samples) -> None:
        luma, source = self.channels[0], Source.of(first[0][None, ..., None])
        for channel, plane in zip(self.channels, first, strict=False):
            if not (known := channel.settings.noise).is_estimated:
                channel.given = given_noise(Source.of(plane[None, ..., None]), self.levels, known)
        self.notes += doubt_about_units(source, self.levels, luma.settings.noise)
        sigma = luma.given.sigma * self.levels.gain if luma.given else USUAL_SIGMA
        self.parameters = parameters_for(luma.settings, 1, sigma, TEMPORAL)

    def noise_of(self, frame: Aligned) -> list[BandNoise]:
        """Gives each plane's noise, on the 0-255 scale."""
        if whites := [channel.white for channel in self.by_plane if channel.white]:
            return whites
        noises, brightness = zip(*frame.surveys, strict=True)
        steady = map(steadied, zip(*noises, strict=True))
        return list(map(Channel.noise, self.by_plane, steady, brightness[0]))

    def draft(self, frame: Aligned, noises: list[BandNoise], by_plane: list[Channel]) -> Draft:
        """Where the noise is white, the filters that were made for it have their say too."""
        p, luma = self.parameters, by_plane[0]
        planes = zip(by_plane, frame.stacks, noises, strict=True)
        cleaned = [
            each.cleaned(stack, frame.distances, noise, p.effort) for each, stack, noise in planes
        ]
        alone: list[Array | None] = [None] * len(cleaned)
        stack, due = frame.stacks[0], None
        if (variance := white_variance(noises[0], stack.shape)) is not None:
            if not self.colours.layout.is_rgb and is_on_its_own(stack, variance):
                for channel, own in zip(by_plane, (LUMA, CHROMA), strict=False):
                    alone[own] = channel.alone(frame.samples[own])
            elif p.finish == "ridge" and not luma.is_idle:
                due = variance * np.float32(luma.settings.strength**2)
        return Draft(frame.first, by_plane, frame.samples, stack[0].copy(), cleaned, due, alone)

    def _planes(self, samples: Samples) -> list[Planes]:
        """What a mask hides must have no say, so it is filled from the rest."""
        masks = (channel.settings.content.mask for channel in self.by_plane)
        return [
            plane if mask is None else filled(plane[None, None], ~mask[None])[0, 0]
            for plane, mask in zip(self.colours.planes(samples), masks, strict=True)
        ]

    def aligned(
        self,
        frames: Iterable[Samples],
        work: Callable[[Aligned], Result],
        only: Container[int] | None = None,
    ) -> Iterator[Result]:
        """Does the work on each frame, with the others moved onto it."""
        coming = iter(frames)
        if (first := next(coming, None)) is None:
            return
        self._settle(first)
        steps, p = [channel.steps for channel in self.by_plane], self.parameters
        survey = None if self.channels[0].white else partial(measure_noise, steps=steps)
        aligner = Aligner(
            work, steps, p.neighbours, p.is_thorough, self._planes, True, only, survey
        )
        yield from aligner.results(itertools.chain([first], coming), self.runtime.threads)

    def denoised(self, frames: Iterable[Samples]) -> Iterator[Samples]:
        def draft(frame: Aligned) -> Draft:
            return self.draft(frame, self.noise_of(frame), self.by_plane)

        pixels = self.colours.layout.height * self.colours.layout.width
        threads = frames_at_once(pixels, self.runtime.threads)
        return all_finished(self.aligned(frames, draft), threads)

    def findings(self) -> list[Findings]:
        return [channel.findings() for channel in self.channels]
