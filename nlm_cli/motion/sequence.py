"""Goes through frames that can be read only once, and aligns to each the ones around it."""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from nlm_cli.kernels.bands import concurrently
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.aligning import Moment, Steps, nearest, stack_of, tracks_from
from nlm_cli.motion.repeats import Samples, showings

Result = TypeVar("Result")
PIXELS_AT_ONCE = 2**25  # Each takes up to 150 bytes, so large frames leave some threads idle.
LEAST_BATCH = 4  # frames; with fewer, the threads would often wait for each other
SURVEYED = 4  # A survey sees so many neighbours, and a frame hears of the surveys of as many.


def frames_at_once(pixels: int, threads: int) -> int:
    return min(threads, max(PIXELS_AT_ONCE // pixels, 1))


class Aligned(NamedTuple):
    number: int  # of the frame, from 0
    first: int  # the number of the frame that it repeats, or its own
    samples: Samples
    stacks: list[Planes]  # for each plane, on the 0-255 scale
    distances: list[int]  # of a stack's other frames; repeats do not count
    surveys: list[Any]  # of this frame, and then of the nearest


class Seen(NamedTuple):
    number: int
    showings: list[Samples]
    moment: Moment
    survey: list[Any]  # It is empty until it is made.


@dataclass(frozen=True)
class Aligner(Generic[Result]):
    """Does the `work` on each frame. The result does not depend on the threads."""

    work: Callable[[Aligned], Result]
    steps: Sequence[Steps]  # for each plane
    neighbours: int
    thorough: bool
    planes_of: Callable[[Samples], list[Planes]] = list
    reuses: bool = True  # An exact repeat gets the result of the frame before it.
    only: Container[int] | None = None  # The other frames are just neighbours, with no result.
    survey: Callable[[list[Planes]], Any] | None = None  # It looks at each frame's stacks first.

    def _seen(self, number: int, group: list[Samples]) -> Seen:
        return Seen(number, group, Moment.of(self.planes_of(group[0])), [])

    def _turns(self, seen: Seen) -> list[tuple[int, Samples]]:
        turns = enumerate(seen.showings)
        return [(n, each) for n, each in turns if self.only is None or seen.number + n in self.only]

    def _stacks(self, window: list[Seen], index: int, count: int) -> list[Planes]:
        moments = [each.moment for each in window]
        tracks = tracks_from(moments, index, count, self.thorough)
        others = [moments[index + track.offset].planes for track in tracks]
        return [
            stack_of(plane, [other[n] for other in others], tracks, steps)
            for n, (plane, steps) in enumerate(zip(moments[index].planes, self.steps, strict=True))
        ]

    def _heard_of(self, window: list[Seen], index: int) -> list[int]:
        offsets = [0, *nearest(index, len(window), min(SURVEYED, self.neighbours))]
        return [index + offset for offset in offsets] if self.survey else []

    def _make_survey(self, window: list[Seen], index: int) -> None:
        assert self.survey
        stacks = self._stacks(window, index, min(SURVEYED, self.neighbours))
        window[index].survey.append(self.survey(stacks))

    def _results_at(self, window: list[Seen], index: int) -> list[Result]:
        first, turns, results = window[index].number, self._turns(window[index]), list[Result]()
        stacks, last = self._stacks(window, index, self.neighbours), window[index].showings[0]
        window[index].moment.tracked.clear()
        distances = [abs(offset) for offset in nearest(index, len(window), self.neighbours)]
        surveys = [window[n].survey[0] for n in self._heard_of(window, index)]
        for turn, samples in turns:
            is_same = results and self.reuses and all(map(np.array_equal, samples, last))
            last = samples
            if is_same:
                results.append(results[-1])
                continue
            if turn:
                pairs = zip(self.planes_of(samples), stacks, strict=True)
                stacks = [np.concatenate([plane[None], stack[1:]]) for plane, stack in pairs]
            frame = Aligned(first + turn, first, samples, stacks, distances, surveys)
            results.append(self.work(frame))
        return results

    def _extend(self, window: list[Seen], groups: list[list[Samples]], threads: int) -> None:
        start = window[-1].number + len(window[-1].showings) if window else 0
        numbers = itertools.accumulate(map(len, groups), initial=start)
        unlinked = max(len(window) - 1, 0)
        tasks = (partial(self._seen, *each) for each in zip(numbers, groups, strict=False))
        window += concurrently(threads, *tasks)
        links = list[Callable[[], None]]()
        for earlier, later in itertools.pairwise(each.moment for each in window[unlinked:]):
            links += partial(earlier.link, later, 1), partial(later.link, earlier, -1)
        concurrently(threads, *links if self.neighbours else ())

    def results(self, frames: Iterable[Samples], threads: int) -> Iterator[Result]:
        coming, window, done = showings(frames), list[Seen](), 0
        groups = list(itertools.islice(coming, 1))
        threads = frames_at_once(groups[0][0][0].size, threads) if groups else 1
        batch = -(-LEAST_BATCH // threads) * threads
        ahead = max(self.neighbours // 2, SURVEYED if self.survey else 0)
        while True:
            # The first and the last frames take all their neighbours from one side.
            wanted = max(done + batch + ahead, self.neighbours + 1, 2 * ahead)
            groups += itertools.islice(coming, max(wanted - len(window) - len(groups), 0))
            self._extend(window, groups, threads)
            if (end := min(done + batch, len(window))) == done:
                return
            due = [index for index in range(done, end) if self._turns(window[index])]
            new = {
                n for index in due for n in self._heard_of(window, index) if not window[n].survey
            }
            concurrently(threads, *(partial(self._make_survey, window, n) for n in new))
            tasks = (partial(self._results_at, window, index) for index in due)
            yield from itertools.chain.from_iterable(concurrently(threads, *tasks))
            done = min(end, max(self.neighbours, ahead))
            window, groups = window[end - done :], []
