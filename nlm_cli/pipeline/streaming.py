"""Denoises frames as they come, holding only a short window of them."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlm_cli.kernels.runtime import Runtime
from nlm_cli.noise.estimate.choice import HARDLY_ANY
from nlm_cli.pipeline.blocks import FRAMES_AROUND, FRAMES_AT_ONCE
from nlm_cli.pipeline.denoiser import Denoiser
from nlm_cli.pipeline.levels import Levels, scene_levels
from nlm_cli.pipeline.settings import Settings
from nlm_cli.pipeline.survey import Survey, survey_of
from nlm_cli.source import Array, Source


def _shows_no_noise(survey: Survey) -> bool:
    """As a title or a black leader does."""
    return survey.estimate.model is None or survey.estimate.doubt == HARDLY_ANY


@dataclass
class FrameStream:
    """For frames of one shape and type, with the axes (y, x, channel). `traits` are a `Source`'s.

    The first frames that show noise settle the model for all that follow.
    """

    settings: Settings
    runtime: Runtime
    traits: dict[str, Any]
    survey: Survey | None = None
    levels: Levels | None = None

    def _denoiser(self, frames: list[Array]) -> Denoiser:
        source = Source.of(frames[0][None], **self.traits)

        def read(slices: slice, rows: slice) -> Array:
            return np.stack([frame[rows] for frame in frames[slices]])

        source = replace(source, shape=(len(frames), *source.shape[1:]), read=read)
        source = self.settings.content.marked(source, 0, len(frames))
        if self.levels is None or self.survey is None or _shows_no_noise(self.survey):
            self.levels = scene_levels([source], self.settings.data_range)
            self.survey = survey_of(source, self.levels, self.settings, self.runtime.threads)
        return Denoiser(source, self.settings, self.levels, self.survey)

    def denoised(self, frames: Iterable[Array]) -> Iterator[Array]:
        coming, window, done = iter(frames), list[Array](), 0
        while True:
            window += itertools.islice(coming, done + FRAMES_AT_ONCE + FRAMES_AROUND - len(window))
            if done == len(window):
                return
            denoiser, end = self._denoiser(window), min(done + FRAMES_AT_ONCE, len(window))
            parts = [slice(done, end)]
            if not self.settings.temporal:
                parts = [slice(z, z + 1) for z in range(done, end)]
            for part in parts:
                yield from denoiser.denoise(self.runtime, part)
            done = min(denoiser.plan.z_margin, end)
            window = window[end - done :]
