"""Makes one estimate for all pages of a channel, unless their noise really differs.

Estimates of single pages scatter, and a result that followed them would flicker. But no page
is filtered much harder, or much less, than it would be alone.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nlm_cli.core.source import Source, spread, stacked
from nlm_cli.engine.analyse.floors import NoiseFloor
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.own_noise import dissent
from nlm_cli.engine.analyse.runs import Run, examine
from nlm_cli.engine.settings import Settings
from nlm_cli.noise.estimate.blocks import SIDE
from nlm_cli.noise.model import NoiseModel

PAIRS_SAMPLED = 8  # of neighbouring pages, so that two kinds of page that take turns both show


@dataclass
class _Kind:
    """A kind is the sampled pages that have one noise."""

    floors: list[NoiseFloor] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    run: Run | None = None


class NoisePool:
    """Shares decisions among runs of one channel, size and type. Threads may ask together.

    With `by_noise`, only runs whose noise floors are alike share them.
    """

    def __init__(self, sources: Sequence[Source], levels: Levels, by_noise: bool) -> None:
        self.sources, self.levels, self.lock = sources, levels, threading.Lock()
        self.by_noise = by_noise and min(sources[0].shape[1:3]) >= SIDE
        self.sampled = list(range(len(sources)))
        if len(sources) > 2 * PAIRS_SAMPLED:
            starts = spread(len(sources), 2, PAIRS_SAMPLED)
            self.sampled = [start + n for start in starts for n in range(2)]
        self.floors: dict[int, NoiseFloor] = {}
        self.kinds = [] if self.by_noise else [_Kind([], [sources[n] for n in self.sampled])]

    def _floor(self, number: int) -> NoiseFloor:
        return self.floors.get(number) or NoiseFloor.of(self.sources[number], self.levels)

    def _nearest(self, floor: NoiseFloor) -> _Kind | None:
        distances = [np.median([floor.distance(f) for f in kind.floors]) for kind in self.kinds]
        return self.kinds[int(np.argmin(distances))] if min(distances, default=1) < 1 else None

    def _sort_sampled(self) -> None:
        with self.lock:
            for sampled in () if self.kinds else self.sampled:
                floor = self.floors[sampled] = self._floor(sampled)
                if (kind := self._nearest(floor)) is None:
                    self.kinds.append(kind := _Kind())
                kind.floors.append(floor)
                kind.sources.append(self.sources[sampled])

    def run(self, number: int, settings: Settings, threads: int) -> Run:
        source = self.sources[number]
        if len(self.sources) == 1 or settings.noise.sigma_map is not None:
            return examine(source, self.levels, settings, threads)
        if not self.by_noise:
            return replace(self._run_of(self.kinds[0], settings), source=source)
        self._sort_sampled()
        kind, like = self._nearest(floor := self._floor(number)), None
        usual = max(self.kinds, key=lambda each: len(each.sources))
        if settings.noise.is_estimated and kind is not usual:
            like = self._run_of(usual, settings).estimate.model
        if kind is None:
            shared = examine(source, self.levels, settings, like=like)
        else:
            shared = replace(self._run_of(kind, settings, like), source=source)
        differing = settings.noise.is_estimated and dissent(shared, source, floor)
        return differing[0] if differing else shared

    def _run_of(self, kind: _Kind, settings: Settings, like: NoiseModel | None = None) -> Run:
        with self.lock:
            kind.run = kind.run or examine(stacked(kind.sources), self.levels, settings, like=like)
            return kind.run
