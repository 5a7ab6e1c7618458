"""Makes every decision about a stack, once: its runs, and each one's levels, traits and noise."""

import functools
import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.frame import Frame
from nlm_cli.core.notes import Note
from nlm_cli.core.source import ALL, Array, Source, spread, stacked
from nlm_cli.core.stack import Runs, Stack
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.cubes import Cube, cubes_of
from nlm_cli.engine.analyse.levels import Levels, is_rescaled, scene_levels
from nlm_cli.engine.analyse.noise_changes import cut_at_noise_changes
from nlm_cli.engine.analyse.own_noise import with_slice_factors
from nlm_cli.engine.analyse.pooling import NoisePool
from nlm_cli.engine.analyse.runs import Run, doubt_about_units
from nlm_cli.engine.analyse.stack_notes import advice_on_axes
from nlm_cli.engine.content import Content
from nlm_cli.engine.settings import Settings
from nlm_cli.noise.estimate.choice import Estimate
from nlm_cli.noise.model import NoiseModel

Dtype = np.dtype[Any] | None
NO_NOISE = Estimate(NoiseModel.white(0))
FINGERPRINT_FRAMES = 16


def levels_by_frame(
    frames: Sequence[Frame], data_range: float | None, dtype: Dtype = None
) -> Callable[[Frame], Levels]:
    """Frames of one type and group share a data range. It is inferred when first needed."""
    groups = defaultdict(list)
    for frame in frames:
        groups[frame.source.dtype, frame.source.peak, frame.group].append(frame.source)
        if is_rescaled(frame.source, dtype) and frame.source.no_data is not None:
            raise NlmError(f"its no-data value has no place in {dtype}", "use a float {--dtype}")

    @functools.cache
    def of_group(key: tuple[np.dtype[Any], int | None, int]) -> Levels:
        # Where the range decides the output's values, a sample of the frames will not do.
        return scene_levels(groups[key], data_range, exact=is_rescaled(groups[key][0], dtype))

    return lambda frame: of_group((frame.source.dtype, frame.source.peak, frame.group))


def _marked(stack: Stack, content: Content) -> list[Frame]:
    """A mask may have one plane for all frames, for each frame, or for each slice of a volume."""
    frames, mask = stack.frames, content.mask
    places = {number: (number, len(frames)) for number in range(len(frames))}
    if mask is not None and len(mask) not in (1, len(frames)):
        places |= {n: (z, len(run)) for run in stack.volumes() for z, n in enumerate(run)}

    def marked(number: int, frame: Frame) -> Frame:
        said = content
        if mask is not None and frame.shape[0] < mask.shape[1] == frames[0].shape[0]:
            said = replace(content, mask=_shrunk(mask, frame.shape))  # a pyramid's level
        return replace(frame, source=said.marked(frame.source, *places[number]))

    return [frame if frame.is_mask else marked(n, frame) for n, frame in enumerate(frames)]


def _corrected(stack: Stack, settings: Settings) -> Stack:
    marked = replace(stack, frames=_marked(stack, settings.content))
    if settings.content.stripes == "keep":
        return marked
    from nlm_cli.engine.stripes.frames import destriped

    return destriped(marked, settings)


def _shrunk(mask: Array, shape: tuple[int, int, int]) -> Array:
    rows, columns = ((np.arange(shape[n]) + 0.5) * mask.shape[n + 1] // shape[n] for n in (0, 1))
    return mask[:, rows.astype(int)][:, :, columns.astype(int)]


def _joined(stack: Stack, frames: Sequence[Frame], numbers: list[int], spacing: float) -> Source:
    sources = [frames[n].source for n in numbers]
    if len(sources) == 1:
        return sources[0]
    if len({(source.shape, source.dtype) for source in sources}) > 1:
        cause = "its pages differ in size or type, so they are no volume or sequence"
        raise NlmError(cause, "leave out {--volume} and {--temporal}")
    whole = stacked(sources)
    read = stack.run_reader(numbers) if stack.run_reader else whole.read
    return replace(whole, read=read, hints=replace(whole.hints, slice_spacing=spacing))


def model_of_channel(model: NoiseModel, channel: int, channels: int) -> NoiseModel:
    """Where pages are channels, each gets its part of a saved model."""
    if channels == 1 or not model.parts:
        return model
    if len(model.parts) != channels:
        raise NlmError(f"the noise model has {model.channels} channels and this has {channels}")
    return replace(model.parts[channel], dtype=model.dtype)


def fingerprint(frames: Sequence[Frame]) -> str:
    """Tells one stack from another by a sample of its values."""
    checksum = len(frames)
    for number in spread(len(frames), 1, FINGERPRINT_FRAMES):
        checksum = zlib.crc32(frames[number].source.sample(2**16).astype("<f8").tobytes(), checksum)
    return f"{checksum:08x}"


class Analysis:
    """Holds the runs of a stack. A run is examined when it is first asked for, so that a long
    stack is read as it is filtered.

    `members` lists each run's frames, and `places` gives each frame's run and its depth in it.
    `cubes` holds those of the runs that have bands.
    """

    def __init__(
        self, stack: Stack, settings: Settings, dtype: Dtype, threads: int, levels: Levels | None
    ) -> None:
        self._as_given, self.settings, self.dtype, self.threads = stack, settings, dtype, threads
        self.stack = _corrected(stack, settings)
        self.frames = frames = self.stack.frames
        inferred = levels_by_frame(frames, settings.data_range, dtype)
        self.levels: Callable[[Frame], Levels] = lambda frame: levels or inferred(frame)
        model = settings.noise.model
        if model and (model.frames or model.has_map) and model.fingerprint != fingerprint(frames):
            self.settings = settings.with_noise(model=(model := model.law()))
        self.by_frame = model.frames if model and len(model.frames) == len(frames) else ()
        # A model of each frame's noise brings back the very runs that it was estimated on.
        by_noise = settings.noise.is_estimated or bool(self.by_frame)
        cubes, self.of_the_whole = self._cubes(), list[Note]()
        self.members = self._members(by_noise, cubes)
        self.places = {n: (i, z) for i, run in enumerate(self.members) for z, n in enumerate(run)}
        self.cubes = {self.places[cube.grid[0][0]][0]: cube for cube in cubes}
        by_channel = by_noise or (model and model.parts)
        self.channels = list(stack.channels()) if by_channel else [0] * len(frames)
        for index, cube in self.cubes.items():
            for z, row in enumerate(cube.grid):
                for band, number in enumerate(row, cube.first_band):
                    self.places[number], self.channels[number] = (index, z), band
        self._channel_count = max(self.channels) + 1
        self._pools = self._pooled(by_noise)
        self.runs: dict[int, Run] = {}  # that have been examined

    def _cubes(self) -> list[Cube]:
        settings, sigma = self.settings, self.settings.noise.sigma
        wanted = settings.bands and not (settings.is_idle or (sigma and not sigma.amount))
        cubes = list(cubes_of(self.stack, settings.volume)) if wanted else []
        self.lacks_bands = wanted and not cubes
        self.settings = settings if cubes else settings.for_lone_frames()
        return cubes

    def _members(self, by_noise: bool, cubes: list[Cube]) -> Runs:
        frames, settings, runs = self.frames, self.settings, list[list[int]]()
        in_cubes = [sorted(cube.sources) for cube in cubes]
        if settings.joins_slices:
            along = self.stack.sequences() if settings.temporal else self.stack.volumes()
            taken = {number for numbers in in_cubes for number in numbers}
            runs = [run for run in along if len(run) > 1 and taken.isdisjoint(run)]
        self.has_axis = bool(runs) or any(len(cube.grid) > 1 for cube in cubes)
        if settings.temporal and by_noise:

            def look(number: int) -> tuple[Source, Levels]:
                return frames[number].source, self.levels(frames[number])

            runs = [list(part) for run in runs for part in cut_at_noise_changes(run, look)]
        alone = set(range(len(frames))).difference(*runs, *in_cubes)
        return sorted(runs + in_cubes + [[number] for number in alone])

    @property
    def _spacing(self) -> float:
        if not self.settings.volume:
            return 1.0
        return self.settings.slice_spacing or self.stack.slice_spacing()

    def _pooled(self, by_noise: bool) -> dict[int, tuple[NoisePool, int]]:
        spacing = self._spacing
        alike = defaultdict[Hashable, dict[int, Source]](dict)
        for index, numbers in enumerate(self.members):
            if index in self.cubes:
                continue
            first = self.frames[numbers[0]]
            source = _joined(self.stack, self.frames, numbers, spacing)
            kind = source.shape, source.dtype, source.peak, source.rgb, source.alpha, source.no_data
            alike[self.channels[numbers[0]], first.group, first.is_bilevel, *kind][index] = source
        pools: dict[int, tuple[NoisePool, int]] = {}
        for sources in alike.values():
            levels = self.levels(self.frames[self.members[min(sources)][0]])
            pool = NoisePool(list(sources.values()), levels, by_noise)
            pools |= {index: (pool, place) for place, index in enumerate(sources)}
        return pools

    def _settings_for(self, numbers: list[int]) -> Settings:
        settings, deviations = self.settings, self.settings.noise.sigma_map
        if self.by_frame:
            own = sorted((self.by_frame[n] for n in numbers), key=lambda model: model.sigma)
            return settings.with_noise(model=replace(own[len(own) // 2], slice_factor=1.0))
        if (model := settings.noise.model) is not None:
            channel = self.channels[numbers[0]]
            return settings.with_noise(model=model_of_channel(model, channel, self._channel_count))
        if deviations is None or deviations.ndim == 2 or len(numbers) == len(deviations):
            return settings
        is_by_frame = len(deviations) == len(self.frames)
        return settings.with_noise(sigma_map=deviations[numbers]) if is_by_frame else settings

    def _examined(self, index: int) -> Run:
        numbers = self.members[index]
        if (cube := self.cubes.get(index)) is not None:
            from nlm_cli.engine.analyse.cube_noise import examine_cube

            by_band = [self._settings_for(list(own)) for own in zip(*cube.grid, strict=True)]
            levels = self.levels(self.frames[numbers[0]])
            return examine_cube(cube, levels, by_band, self._spacing, self.threads)
        pool, place = self._pools[index]
        if self.frames[numbers[0]].is_bilevel:
            return Run(pool.sources[place], self.settings, pool.levels, NO_NOISE)
        settings = self._settings_for(numbers).for_lone_frames()
        run = pool.run(place, settings, self.threads)
        if len(numbers) > 1 and settings.volume and settings.noise.is_estimated:
            return with_slice_factors(run, self.threads)
        factors = tuple(self.by_frame[n].slice_factor for n in numbers) if self.by_frame else ()
        return replace(run, slice_factors=factors) if {*factors} - {1} else run

    def run(self, index: int) -> Run:
        if index not in self.runs:
            self.runs[index] = run = replace(self._examined(index), dtype=self.dtype)
            if index == 0:
                self.of_the_whole = self._notes_from(run, self.members[index])
        return self.runs[index]

    def channels_of(self, number: int) -> slice:
        """Says which of its run's channels are a frame's."""
        cube = self.cubes.get(self.places[number][0])
        return ALL if cube is None else cube.channels_of(self.channels[number] - cube.first_band)

    def estimate_of(self, number: int) -> Estimate:
        index, z = self.places[number]
        if isinstance(run := self.run(index), CubeRun):
            return run.estimate_of(self.channels[number] - run.cube.first_band)
        if not run.slice_factors:
            return run.estimate
        return replace(run.estimate, model=replace(run.model, slice_factor=run.slice_factors[z]))

    def _notes_from(self, run: Run, numbers: list[int]) -> list[Note]:
        """The first run speaks for the whole stack here, since finding these takes time."""
        source = run.cube.band(0) if isinstance(run, CubeRun) else run.source
        notes = doubt_about_units(source, run.levels, run.settings.noise)
        asked_for_bands = self.settings.bands or self.lacks_bands
        return notes if asked_for_bands else notes + advice_on_axes(self._as_given, run, numbers)


def analyse(
    stack: Stack,
    settings: Settings,
    dtype: Dtype = None,
    threads: int = 1,
    levels: Levels | None = None,
) -> Analysis:
    """`dtype` is the result's. `levels` is for a caller that knows better than the picture."""
    return Analysis(stack, settings, dtype, threads, levels)
