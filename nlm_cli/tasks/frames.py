"""Renders a stack's frames as a writer asks for them."""

import functools
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace

from nlm_cli.batch.cores import SMALL, Cores, map_ahead
from nlm_cli.core.source import ALL, Array
from nlm_cli.engine.analyse.analysis import Analysis
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.analyse.summary import summed_up
from nlm_cli.engine.render.filtering import Filter
from nlm_cli.engine.render.regions import Region, render
from nlm_cli.engine.settings import Settings
from nlm_cli.io.record import ImageFile
from nlm_cli.io.storage.spool import Spool
from nlm_cli.kernels.runtime import Progress, Runtime, ignore_progress
from nlm_cli.tasks.cubes import render_into


class DenoisedFrames:
    """With `in_order`, every frame must be asked for once and in turn, and is made ahead."""

    def __init__(self, analysis: Analysis, cores: Cores, in_order: bool) -> None:
        self.analysis, self.cores, self.count = analysis, cores, len(analysis.frames)
        self.progress: Progress = ignore_progress
        self.slabs: dict[int, tuple[range, Array]] = {}  # the latest of each run
        self.cubes: dict[int, tuple[Spool, set[int]]] = {}  # results, and frames yet to be read
        self.in_cubes = 0  # How many frames have been rendered in cubes.
        self.z_margin = 0  # How many frames before a slab the latest one read.
        self.ahead: Generator[Array, None, None] | None = None
        are_small = max(frame.samples for frame in analysis.frames) <= SMALL
        if in_order and self.count > 1 and are_small and not (analysis.has_axis or analysis.cubes):
            self.ahead = map_ahead(self._plane, range(self.count), cores.threads, cores.threads)

    def close(self) -> None:
        """Breaks the cycle that would keep the pixels until the next garbage collection."""
        if self.ahead is not None:
            self.ahead.close()
        self.ahead = None
        while self.cubes:
            self.cubes.popitem()[1][0].close()

    @property
    def settings(self) -> Settings:
        return self.analysis.settings

    def _runtime(self, threads: int, first: float, frames: float) -> Runtime:
        return Runtime(threads, self.progress).part(first / self.count, frames / self.count)

    def _plane(self, number: int, rows: slice = ALL) -> Array:
        frame, (index, _) = self.analysis.frames[number], self.analysis.places[number]
        run = self.analysis.run(index)
        wanted = range(height := frame.shape[0])[rows]
        with self.cores.claim(frame.samples, self.count if self.ahead else 1) as threads:
            runtime = self._runtime(threads, number + wanted.start / height, len(wanted) / height)
            return render(run, runtime, Region(rows=rows))[0]

    def _of_slab(self, number: int, rows: slice) -> Array:
        index, z = self.analysis.places[number]
        run = self.analysis.run(index)
        depth, height, _, _ = run.source.shape
        if index not in self.slabs or z not in self.slabs[index][0]:
            self.slabs.pop(index, None)
            plan = Filter.of(run).plan()
            size, self.z_margin = plan.size[0], plan.z_margin
            slab = range(depth)[z - z % size :][:size]
            with self.cores.claim(SMALL + 1) as threads:
                runtime = self._runtime(threads, number, len(slab))
                self.slabs[index] = slab, render(run, runtime, Region(slice(slab.start, slab.stop)))
        is_last = z == depth - 1 and range(height)[rows].stop == height
        slab, result = self.slabs.pop(index) if is_last else self.slabs[index]
        return result[z - slab.start, rows]

    def _rendered(self, run: CubeRun) -> Spool:
        dtype, count = run.source.dtype if run.dtype is None else run.dtype, len(run.cube.sources)
        with ExitStack() as on_failure, self.cores.claim(SMALL + 1) as threads:
            results = on_failure.enter_context(closing(Spool(run.cube.first.shape[1:], dtype)))
            render_into(results, run, self._runtime(threads, self.in_cubes % self.count, count))
            on_failure.pop_all()
        self.in_cubes += count
        return results

    def _of_cube(self, number: int, rows: slice) -> Array:
        run = self.analysis.run(index := self.analysis.places[number][0])
        assert isinstance(run, CubeRun)
        if index not in self.cubes:
            self.cubes[index] = self._rendered(run), set(run.cube.sources)
        results, waiting = self.cubes[index]
        values, height = results.get(number, rows, ALL), results.shape[0]
        if range(height)[rows].stop == height:
            waiting.discard(number)
        if not waiting:  # A hyperstack may have a cube for each of many moments.
            self.cubes.pop(index)[0].close()
        return values

    def rows(self, number: int, rows: slice) -> Array:
        if self.ahead is not None:
            return next(self.ahead)[rows]
        if self.analysis.places[number][0] in self.analysis.cubes:
            return self._of_cube(number, rows)
        is_alone = len(self.analysis.members[self.analysis.places[number][0]]) == 1
        return self._plane(number, rows) if is_alone else self._of_slab(number, rows)

    def result(self, image: ImageFile) -> ImageFile:
        readers = (functools.partial(self.rows, number) for number in range(self.count))
        pairs = zip(image.frames, readers, strict=True)
        return replace(
            image, frames=[frame.reading(read, self.analysis.dtype) for frame, read in pairs]
        )

    def changes_nothing(self) -> bool:
        return all(self.analysis.run(index).is_copy for index in range(len(self.analysis.members)))

    def findings(self) -> Findings:
        return summed_up(self.analysis)
