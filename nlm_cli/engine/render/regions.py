"""Renders any region of a run: reads it block by block, and prepares and filters each block."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlm_cli.core.source import ALL, Array, Source
from nlm_cli.engine.analyse.analysis import Analysis
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.levels import cast_colours, convert
from nlm_cli.engine.analyse.runs import Run
from nlm_cli.engine.render.blocks import Span
from nlm_cli.engine.render.filtering import Filter
from nlm_cli.engine.render.planes import Prepared
from nlm_cli.engine.rounding import is_evened, with_rounding_evened
from nlm_cli.kernels.bands import bands_of, side_by_side
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes, Runtime

if TYPE_CHECKING:
    from nlm_cli.engine.render.cubes import CubeFilter

Spans = tuple[Span, Span, Span]
Window = Callable[[slice, slice, slice], tuple[Array, Array | None]]  # samples, and their mask


class Region(NamedTuple):
    slices: slice = ALL
    rows: slice = ALL
    columns: slice = ALL


WHOLE = Region()


def _variance_map(run: Run, z: Span, y: Span, x: Span) -> Planes | None:
    deviations = run.settings.noise.sigma_map
    if run.slice_factors:
        deviations = run.model.sigma * np.reshape(run.slice_factors, (-1, 1, 1))
    if deviations is None:
        return None
    part = np.broadcast_to(deviations, run.source.shape[:3])[None, z.read, y.read, x.read]
    variance = np.maximum(np.square(part / run.model.sigma), 1e-8).astype(np.float32, order="C")
    return halve(variance) if run.traits.mosaic else variance


def _fill(
    target: Array, run: Run, block: Prepared, filtered: Planes, spans: Spans, threads: int
) -> None:
    """Puts the kept part's colour channels into `target`, which has its shape."""
    source, dtype, (z, y, x) = run.source, target.dtype, spans
    channels, top = np.arange(source.shape[3])[source.colours], y.kept_in_read.start
    rounding = run.rounding if dtype.kind != "f" and dtype.name == source.dtype.name else None

    if rounding and is_evened(run.model):
        gain = run.levels.gain
        filtered = with_rounding_evened(filtered, gain, -(run.levels.black % 1) * gain)
    block, filtered = block.unpacked(filtered)

    def fill_rows(rows: slice) -> None:
        kept = z.kept_in_read, slice(top + rows.start, top + rows.stop), x.kept_in_read
        result = block.restored(filtered, kept, rounded=dtype.kind != "f")
        for channel, plane in zip(channels, result, strict=True):
            target[:, rows, :, channel] = cast_colours(plane, source, run.levels, dtype)
        if rounding:
            rounding.count(result)

    depth, height, width, _ = target.shape
    side_by_side(fill_rows, bands_of(height, depth * width), threads)


def filter_for(run: Run) -> "Filter | CubeFilter":
    if not isinstance(run, CubeRun):
        return Filter.of(run)
    from nlm_cli.engine.render.cubes import CubeFilter

    return CubeFilter(run)


def _window_of(source: Source) -> Window:
    """Reads whole rows, and keeps them for the next block."""
    latest: list[Any] = [None]

    def window(slices: slice, rows: slice, columns: slice) -> tuple[Array, Array | None]:
        if latest[0] != (slices, rows):
            latest.clear()  # The next rows need their memory.
            band = source.unrounded(source.read(slices, rows), slices, rows)
            latest[:] = (slices, rows), band, source.mask and source.mask.read(slices, rows)
        _, band, inside = latest
        return band[:, :, columns], None if inside is None else inside[:, :, columns]

    return window


def render(
    run: Run, runtime: Runtime, region: Region = WHOLE, window: Window | None = None
) -> Array:
    """Gives that part of the result, with the axes (z, y, x, channel).

    `window` is for a caller that can read the run's blocks faster.
    """
    source, levels, (slices, rows, columns) = run.source, run.levels, region
    dtype = source.dtype if run.dtype is None else run.dtype
    source = run.impulses.taken_from(source) if run.impulses else source
    if run.is_unfiltered:
        samples = source.read(slices, rows)
        if dtype.name != source.dtype.name:
            samples = source.unrounded(samples, slices, rows)
        runtime.progress(1.0)
        return convert(samples[:, :, columns], source, levels, dtype)
    filter = filter_for(run)
    window = window or (run.cube.window if isinstance(run, CubeRun) else _window_of(source))
    filter.check_size()
    plan, (depth, height, width, channels) = filter.plan(), source.shape
    zs, ys, xs = range(depth)[slices], range(height)[rows], range(width)[columns]
    bands, pieces = plan.bands(zs, ys), plan.columns(columns)
    output = np.empty((len(zs), len(ys), len(xs), channels), dtype)
    if isinstance(run, CubeRun):  # Its bands are written one by one.
        output = np.moveaxis(output.reshape(channels, *output.shape[:3]), 0, -1)
    steps = iter(runtime.split([1] * (len(bands) * len(pieces))))
    for z, y in bands:
        target = output[z.kept_from(zs.start), y.kept_from(ys.start)]
        for x in pieces:
            samples, within = window(z.read, y.read, x.read)
            part = target[:, :, x.kept_from(xs.start)]
            if source.alpha is not None:
                kept = z.kept_in_read, y.kept_in_read, x.kept_in_read
                part[:] = convert(samples[kept], source, levels, dtype)
            block = Prepared.of(samples, source, levels, run.traits, within, runtime.threads)
            variance = _variance_map(run, z, y, x)
            filtered = filter.apply(block.planes, variance, block.missing, next(steps))
            _fill(part, run, block, filtered, (z, y, x), runtime.threads)
            del samples, block, filtered  # The next block needs their memory.
    runtime.progress(1.0)
    return output


def render_all(analysis: Analysis, runtime: Runtime) -> Array:
    """Gives all frames, which must be of one shape, with the axes (frame, y, x, channel)."""
    members, first = analysis.members, analysis.frames[0]
    if members == [list(range(len(analysis.frames)))] and not analysis.cubes:
        return render(analysis.run(0), runtime)
    dtype = first.source.dtype if analysis.dtype is None else analysis.dtype
    output = np.empty((len(analysis.frames), *first.shape), dtype)
    for index, step in enumerate(runtime.split([len(numbers) for numbers in members])):
        result = render(analysis.run(index), step)
        for number in members[index]:
            output[number] = result[analysis.places[number][1], ..., analysis.channels_of(number)]
    return output
