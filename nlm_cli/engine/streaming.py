"""Runs the engine on frames that can be read only once, holding a short window of them."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from nlm_cli.core.notes import Note
from nlm_cli.core.source import Array, Source, stacked
from nlm_cli.engine.analyse.findings import Findings, findings_of
from nlm_cli.engine.analyse.levels import Levels, scene_levels
from nlm_cli.engine.analyse.noise_changes import cut_at_noise_changes
from nlm_cli.engine.analyse.runs import doubt_about_units, examine
from nlm_cli.engine.render.blocks import FRAMES_AROUND, FRAMES_AT_ONCE
from nlm_cli.engine.render.filtering import Filter
from nlm_cli.engine.render.regions import Region, render
from nlm_cli.engine.settings import Settings
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.noise.estimate.choice import Estimate
from nlm_cli.noise.remove.check import Tally


@dataclass
class Stream:
    """The frames have one shape and type. The first ones settle the noise, until it changes."""

    settings: Settings
    runtime: Runtime
    levels: Levels | None = None
    estimates: list[Estimate] = field(default_factory=list)  # one for each run
    notes: list[Note] = field(default_factory=list)  # on the options
    tally: Tally = field(default_factory=Tally)

    def __post_init__(self) -> None:
        if (model := self.settings.noise.model) is not None:  # Its map is of another picture.
            self.settings = self.settings.with_noise(model=model.law())

    def look(self, window: list[Source]) -> tuple[Source, Levels]:
        source = self.settings.content.marked(stacked(window), 0, len(window))
        if self.levels is None:
            self.levels = scene_levels([source], self.settings.data_range)
            self.notes += doubt_about_units(source, self.levels, self.settings.noise)
        return source, self.levels

    def denoised(self, frames: Iterable[Source]) -> Iterator[Array]:
        """Gives each result with the axes (y, x, channel)."""
        runs: Iterable[Iterator[Source]] = [iter(frames)]
        if self.settings.noise.is_estimated:
            runs = cut_at_noise_changes(frames, lambda frame: self.look([frame]))
        for run in runs:
            yield from self._of_one_noise(run)

    def _of_one_noise(self, coming: Iterator[Source]) -> Iterator[Array]:
        window, done, run = list[Source](), 0, None
        while True:
            window += itertools.islice(coming, done + FRAMES_AT_ONCE + FRAMES_AROUND - len(window))
            if done == len(window):
                self.estimates += [run.estimate] if run else []
                return
            source, levels = self.look(window)
            if run is None or run.estimate.model is None:
                run = examine(source, levels, self.settings, self.runtime.threads)
            run, end = replace(run, source=source), min(done + FRAMES_AT_ONCE, len(window))
            step = end - done if self.settings.temporal else 1
            for z in range(done, end, step):
                yield from render(run, self.runtime, Region(slice(z, z + step)))
            self.tally.add(run.tally)
            done = min(Filter.of(run).plan().z_margin, end)
            window, run = window[end - done :], replace(run, source=window[-1])

    def findings(self, part: str) -> Findings:
        """A run that is too flat, such as a black leader, is worth a note only if all are."""
        found = [each for each in self.estimates if each.model] or self.estimates[:1]
        return findings_of(found, self.tally.notes(), self.settings, f"its {part}", part)
