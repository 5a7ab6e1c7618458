"""`nlm estimate`."""

import os
from typing import Any, NamedTuple

import click
import numpy as np

from nlm_cli.batch.cores import Cores
from nlm_cli.batch.inputs import Input, find_inputs
from nlm_cli.batch.outcome import Outcome
from nlm_cli.cli import console, options
from nlm_cli.cli.declaring import FILE, option
from nlm_cli.cli.explaining import wrapped
from nlm_cli.cli.file_batch import require_piped
from nlm_cli.cli.flags import Flags
from nlm_cli.cli.headings import Headed
from nlm_cli.cli.outcomes import run_and_report
from nlm_cli.cli.side_files import require_free
from nlm_cli.core.errors import NlmError, UsageError
from nlm_cli.core.frame import Frame
from nlm_cli.core.source import Array, Source
from nlm_cli.engine.analyse.analysis import Analysis, analyse
from nlm_cli.engine.analyse.whole_noise import TOO_FLAT, WholeNoise, median_noise, whole_noise
from nlm_cli.engine.render.deviations import deviations, overview
from nlm_cli.engine.settings import make_settings
from nlm_cli.evaluation import plots
from nlm_cli.io import formats
from nlm_cli.io.by_products import is_by_product
from nlm_cli.io.files import format_for, open_input, read_image, save_about, save_by_product
from nlm_cli.io.storage.atomic import write_bytes
from nlm_cli.io.storage.pipes import first_bytes
from nlm_cli.kernels.runtime import Progress
from nlm_cli.noise.saved import as_document, saved_bytes

EXAMPLES = """\b
Examples:
  nlm estimate photo.jpg --plot noise.png
  nlm estimate scan.dcm --map deviations.tif
  nlm estimate shoot --save camera.json
  nlm denoise shoot --noise-model camera.json
  nlm estimate clip.mp4
"""


class Seen(NamedTuple):
    noise: WholeNoise | None
    is_by_product: bool
    overview: Array | None  # of the middle page's deviations, for a plot
    is_video: bool = False  # `noise` is then luma's.
    chroma: WholeNoise | None = None
    has_bands: bool = False


def _require_float_format(path: str) -> None:
    target = format_for(path)
    if target.needs_own_header or (target.dtypes and "float32" not in target.dtypes):
        raise UsageError(f"{path} cannot hold a map of floats; end --map in .tif or .npy")


def _save_map(analysis: Analysis, path: str, overwrite: bool) -> None:
    def frame(page: int) -> Frame:
        def read(slices: slice, rows: slice) -> Array:
            return deviations(analysis, page, rows)[None, ..., None]

        height, width, _ = analysis.frames[page].shape
        return Frame(Source((1, height, width, 1), np.dtype(np.float32), read))

    save_about([frame(page) for page in range(len(analysis.frames))], path, overwrite)


def _facts(noise: WholeNoise) -> dict[str, Any]:
    facts = {"sigma": noise.model.sigma, "noise": noise.model.kind}
    return facts | {"data_range": noise.levels.range, "model": as_document(noise.model)}


def _report(path: str, seen: Seen, as_json: bool) -> None:
    noise, chroma = seen.noise, seen.chroma
    if as_json:
        record = {"input": path} | (_facts(noise) if noise else {"sigma": None})
        record |= {"chroma": chroma and _facts(chroma)} if seen.is_video else {}
        doubts = noise.doubt if noise else TOO_FLAT, chroma and chroma.doubt
        console.emit_json(record | console.notes_as_json([each for each in doubts if each]))
        return
    if noise and seen.has_bands:
        sigmas = " ".join(f"{part.sigma:.3g}" for part in noise.model.parts or [noise.model])
        console.emit(
            f"{console.printable(path)}: {noise.model.kind}, with sigmas by band: {sigmas}"
        )
        return
    summary = noise.model.summary() if noise else console.worded(TOO_FLAT)
    summary = f"luma: {summary}; chroma: {chroma.model.summary()}" if chroma else summary
    for line in f"{console.printable(path)}: {summary}", *(wrapped(noise, chroma) if noise else ()):
        console.emit(line)


@click.command("estimate", cls=Headed, epilog=EXAMPLES)
@options.inputs
@options.videos
@options.noise_kind
@options.content
@options.stripes
@options.bands
@option("--save", FILE, "Save the model, for --noise-model.")
@option("--plot", FILE, "Draw the noise by brightness, scale and place (PNG, SVG or PDF).")
@option("--map map_path", FILE, "Save each pixel's deviation as floats, for --sigma-map.")
@options.overwrite
@options.data_range
@options.threads
@options.as_json
@options.general
def command(save: str | None, plot: str | None, map_path: str | None, **values: Any) -> int:
    """Describe the noise that nlm sees in each image or video.

    Of several inputs, --save and --plot take the one with the median noise. A video is measured in
    a few short stretches; --save and --plot are of its luma, and --map is of one frame.
    """

    flags = Flags(**values)
    settings = make_settings(wanted := flags.for_tasks())
    if flags.bands and (plot or map_path):
        raise UsageError("--plot and --map are of single pages; leave out --bands")
    figure_format = os.path.splitext(plot or "")[1][1:].lower()
    if plot is not None and figure_format not in plots.FIGURE_FORMATS:
        raise UsageError("--plot takes a name that ends in .png, .svg or .pdf")
    for path in save, plot, map_path:
        require_free(path, flags.overwrite)
    if plot:
        plots.new_figure()
    inputs = find_inputs(flags.arguments(), flags, "_denoised")
    for item in inputs:
        require_piped(item.path)
    if map_path:
        _require_float_format(map_path)
        if len(inputs) != 1:
            raise UsageError("a map is of one image; give --map a single file")
    taken = {os.path.realpath(item.path) for item in inputs}
    for path in filter(None, (save, plot, map_path)):
        if (place := os.path.realpath(path)) in taken:
            raise UsageError(f"{path} is an input or another output; choose another name")
        taken.add(place)
    found: list[Seen] = []

    def of_video(path: str, format: str, cores: Cores, progress: Progress) -> Seen:
        from nlm_cli.tasks.video_noise import video_noise

        luma, chroma, whole = video_noise(
            path, format, wanted, cores, progress, bool(plot or map_path)
        )
        if map_path and whole is not None:
            save_by_product(whole[..., None], map_path, flags.overwrite)
        shown = plots.thinned(whole) if plot and whole is not None else None
        return Seen(luma, False, shown, True, chroma)

    def of_image(path: str, cores: Cores) -> Seen:
        with open_input(path) as file:
            image = read_image(file, flags.limits)
            with cores.room_for(image.frames[0].samples):
                analysis = analyse(image.stack, settings)
                noise, middle = whole_noise(analysis), len(image.frames) // 2
                if noise and map_path:
                    _save_map(analysis, map_path, flags.overwrite)
                shown = overview(analysis, middle) if noise and plot else None
                return Seen(noise, is_by_product(image), shown, has_bands=bool(analysis.cubes))

    def estimate(item: Input, cores: Cores, progress: Progress) -> Seen:
        if item.problem:
            raise item.problem
        with first_bytes(item.path, formats.HEAD_BYTES) as head:
            format = formats.video_by_content(head)
            if format:
                return of_video(item.path, format, cores, progress)
            return of_image(item.path, cores)

    def report(item: Input, outcome: Outcome[Seen]) -> None:
        if (seen := outcome.result) is None:
            if flags.as_json:
                console.emit_json({"input": item.path, "error": outcome.error})
        elif not (seen.is_by_product and item.folder):
            _report(item.path, seen, flags.as_json)
            # A shell pattern names the sheets too, and they must not speak for the camera.
            if seen.noise and not (seen.is_by_product and len(inputs) > 1):
                found.append(seen)

    status = run_and_report(estimate, inputs, flags, lambda item: item.path, report)
    if not (save or plot or map_path) or (map_path and status):
        return status
    if (median := median_noise([seen.noise for seen in found if seen.noise])) is None:
        raise NlmError("no noise could be estimated, so there is nothing to save or plot")
    if save:
        write_bytes(save, saved_bytes(median.model), flags.overwrite)
    if plot:
        black = median.levels.black
        shown = next(seen.overview for seen in found if seen.noise is median)
        assert shown is not None
        figure = plots.noise_figure(median.model, black, black + median.levels.range, shown)
        write_bytes(plot, plots.rendered(figure, figure_format), flags.overwrite)
    return status
