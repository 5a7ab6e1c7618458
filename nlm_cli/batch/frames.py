"""Turns a file's frames into denoised frames, computed as the writer asks for them."""

import functools
import statistics
from collections import defaultdict
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import numpy as np

from nlm_cli.batch.cores import SMALL, Cores, map_ahead
from nlm_cli.errors import NlmError
from nlm_cli.io.record import Frame, ImageFile
from nlm_cli.kernels.runtime import Progress, Runtime
from nlm_cli.noise.estimate.choice import TOO_LITTLE, Estimate
from nlm_cli.noise.known import NoiseSettings, Sigma
from nlm_cli.noise.model import NoiseModel
from nlm_cli.pipeline.denoiser import Denoiser
from nlm_cli.pipeline.levels import Levels, infer_levels, infer_stack_levels, is_rescaled
from nlm_cli.pipeline.noise_of import doubt_about_units
from nlm_cli.pipeline.settings import Settings
from nlm_cli.source import ALL, Array, Source


def levels_by_frame(
    image: ImageFile, data_range: float | None, dtype: np.dtype[Any] | None = None
) -> Callable[[Frame], Levels]:
    """Frames of one type share a data range. It is inferred when first needed."""
    groups = defaultdict(list)
    for frame in image.frames:
        groups[frame.source.dtype, frame.source.peak].append(frame.source)
        if is_rescaled(frame.source, dtype) and frame.source.no_data is not None:
            raise NlmError(f"its no-data value has no place in {dtype}; use a float --dtype")

    @functools.cache
    def of_group(key: tuple[np.dtype[Any], int | None]) -> Levels:
        # Where the range decides the output's values, a sample of the frames will not do.
        infer = infer_levels if is_rescaled(groups[key][0], dtype) else infer_stack_levels
        return infer(groups[key], data_range)

    return lambda frame: of_group((frame.source.dtype, frame.source.peak))


def _stacked(frames: list[Frame]) -> Source:
    if len({(frame.shape, frame.source.dtype) for frame in frames}) > 1:
        raise NlmError(
            "its pages differ in size or type, so they are no volume; leave out --volume"
        )

    def read(slices: slice, rows: slice) -> Array:
        return np.stack([frame.pixels(rows) for frame in frames[slices]])

    if len(frames) == 1:
        return frames[0].source
    return replace(frames[0].source, shape=(len(frames), *frames[0].shape), read=read)


class DenoisedFrames:
    """The frames of `result` must be read in order."""

    def __init__(
        self,
        image: ImageFile,
        settings: Settings,
        dtype: np.dtype[Any] | None,
        cores: Cores,
        progress: Progress,
    ) -> None:
        self.frames, self.settings, self.dtype = image.frames, settings, dtype
        self.cores, self.progress = cores, progress
        self.levels = levels_by_frame(image, settings.data_range, dtype)
        self.estimates: dict[int, Estimate] = {}
        self.notes: list[str] = []
        runs = [run for run in image.volumes() if len(run) > 1] if settings.volume else []
        if settings.volume and not runs:
            self.notes.append("it has no z or time axis, so it was denoised plane by plane")
        self.places = {number: (run, z) for run in runs for z, number in enumerate(run)}
        self.denoiser = functools.lru_cache(max(len(runs), 2 * cores.threads + 2))(self._denoiser)
        self.slabs: dict[int, tuple[range, Array]] = {}
        self.ahead: Generator[Array, None, None] | None = None
        count, threads = len(self.frames), cores.threads
        if not runs and count > 1 and max(frame.samples for frame in self.frames) <= SMALL:
            self.ahead = map_ahead(self._plane, range(count), threads, threads)

    def result(self, image: ImageFile) -> ImageFile:
        readers = (functools.partial(self._rows, number) for number in range(len(self.frames)))
        pairs = zip(self.frames, readers, strict=True)
        frames = [frame.reading(read, self.dtype) for frame, read in pairs]
        return replace(image, frames=frames)

    def close(self) -> None:
        """Breaks the cycles that would keep the pixels until the next garbage collection."""
        if self.ahead is not None:
            self.ahead.close()
        del self.denoiser, self.ahead

    def _denoiser(self, first: int) -> Denoiser:
        """For the frame or the volume that starts with frame number `first`."""
        frames = [self.frames[number] for number in self.places.get(first, ([first], 0))[0]]
        settings, levels = self.settings, self.levels(frames[0])
        if frames[0].bilevel or frames[0].source.dtype.kind == "b":
            if not frames[0].is_mask:
                self.notes.append("bilevel pictures have no grey levels to average, and are copied")
            settings = replace(settings, noise=NoiseSettings("gaussian", Sigma(0)))
        denoiser = Denoiser(_stacked(frames), settings, levels)
        self.estimates[first] = denoiser.estimate
        if levels.overflows and is_rescaled(denoiser.source, self.dtype):
            self.notes.append(
                f"warning: values outside 0 to {levels.range:g} were clipped; see --data-range"
            )
        if first == 0 and (doubt := doubt_about_units(denoiser.source, levels, settings.noise)):
            self.notes.append(f"warning: {doubt}")
        return denoiser

    def _plane(self, number: int, rows: slice = ALL) -> Array:
        frame, count = self.frames[number], len(self.frames)
        denoiser, wanted = self.denoiser(number), range(frame.shape[0])[rows]
        with self.cores.claim(frame.samples, count if self.ahead else 1) as threads:
            runtime = Runtime(threads, self.progress).part(number / count, 1 / count)
            runtime = runtime.part(wanted.start / frame.shape[0], len(wanted) / frame.shape[0])
            return denoiser.denoise(runtime, rows=rows, dtype=self.dtype)[0]

    def _slice_of_volume(self, number: int) -> Array:
        run, z = self.places[number]
        if run[0] not in self.slabs or z not in self.slabs[run[0]][0]:
            self.slabs.pop(run[0], None)
            denoiser, count = self.denoiser(run[0]), len(self.frames)
            slab = range(z, min(z + denoiser.plan.size[0], len(run)))
            with self.cores.claim(SMALL + 1) as threads:
                runtime = Runtime(threads, self.progress).part(number / count, len(slab) / count)
                result = denoiser.denoise(runtime, slice(slab.start, slab.stop), dtype=self.dtype)
            self.slabs[run[0]] = slab, result
        slab, result = self.slabs.pop(run[0]) if z == len(run) - 1 else self.slabs[run[0]]
        return result[z - slab.start]

    def _rows(self, number: int, rows: slice) -> Array:
        if self.ahead is not None:
            return next(self.ahead)[rows]
        return (
            self._slice_of_volume(number)[rows]
            if number in self.places
            else self._plane(number, rows)
        )

    def changes_nothing(self) -> bool:
        if len(self.frames) > 1 and not all(frame.bilevel for frame in self.frames):
            return False
        return self.denoiser(0).is_copy

    def findings(self) -> tuple[NoiseModel | None, list[str]]:
        """After the work: the median frame's noise, and what to tell the user."""
        found = {each.model.sigma: each for _, each in sorted(self.estimates.items()) if each.model}
        middle = found[statistics.median_low(found)] if found else Estimate(None)
        typical, notes = middle.model, list(dict.fromkeys(self.notes))
        if doubts := [each.doubt for each in found.values() if each.doubt]:
            pages = f"on {len(doubts)} of its pages, " if len(self.estimates) > 1 else ""
            notes.append(pages + (middle.doubt or doubts[0]))
        if untouched := sum(each.model is None for each in self.estimates.values()):
            which = f"{untouched} of its pages are" if typical else "it is"
            notes.append(f"{which} {TOO_LITTLE}, and passed through unchanged; give --sigma")
        return typical, notes
