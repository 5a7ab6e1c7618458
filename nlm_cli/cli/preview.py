"""`nlm preview`."""

import functools
import os
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

from nlm_cli.batch.options import FileOptions
from nlm_cli.cli import console, options
from nlm_cli.cli.declaring import PATH, option
from nlm_cli.cli.file_batch import require_piped
from nlm_cli.cli.flags import Flags
from nlm_cli.cli.headings import Headed
from nlm_cli.cli.side_files import require_free
from nlm_cli.core.errors import UsageError, about
from nlm_cli.core.machine import thread_count
from nlm_cli.core.source import Array
from nlm_cli.engine.analyse.whole_noise import TOO_FLAT
from nlm_cli.engine.settings import Settings, make_settings
from nlm_cli.io import formats
from nlm_cli.io.files import format_for, open_input, read_image, save_by_product
from nlm_cli.io.storage.atomic import STANDARD_STREAM
from nlm_cli.io.storage.pipes import first_bytes
from nlm_cli.kernels.bands import concurrently
from nlm_cli.kernels.runtime import keep_freed_memory
from nlm_cli.preview.sheet import Strip, drawn, lettering, map_strip, shown
from nlm_cli.profiles import STRENGTH

if TYPE_CHECKING:
    from nlm_cli.preview.making import Preview

EXAMPLES = """\b
Examples:
  nlm preview photo.jpg
  nlm preview scan.tif -o sheet.png --strengths 1,2,4 --grain 0.3
  nlm preview clip.mp4 --at 12:30
"""
USUAL_STRENGTHS, MOST_STRENGTHS = (0.7, 1, 1.4), 12
OF_THE_SHEET = {"path", "output", "listed", "at", "strength"}
OF_THE_SHEET |= {"overwrite", "threads", "as_json", "quiet"}
TIME = re.compile(r"(?:(\d{1,6}):)??(?:(\d{1,6}):)?(\d{1,9}(?:\.\d*)?|\.\d+)", re.ASCII)


def _parse_time(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> float | None:
    if text is None:
        return None
    if not (match := TIME.fullmatch(text)):
        raise UsageError(f"--at takes seconds, mm:ss or h:mm:ss, such as 1:30, not {text!r}")
    hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return 3600 * hours + 60 * minutes + seconds


def _strengths(listed: str | None, usual: float) -> list[float]:
    if listed is None:
        return [float(f"{usual * share:.4g}") for share in USUAL_STRENGTHS]
    if len(words := listed.split(",")) > MOST_STRENGTHS:
        raise UsageError(f"--strengths takes at most {MOST_STRENGTHS} numbers")
    return [STRENGTH.check("each of --strengths", word) for word in words]


def _choices(
    listed: str | None, wanted: FileOptions, settings_of: Callable[[FileOptions], Settings]
) -> tuple[list[str], list[Settings]]:
    """Gives each column's heading and its settings."""
    default = settings_of(replace(wanted, strength=None)).strength
    strengths = _strengths(listed, default if wanted.strength is None else wanted.strength)
    labels = [f"--strength {s:g}" + (" (default)" if s == default else "") for s in strengths]
    return labels, [settings_of(replace(wanted, strength=each)) for each in strengths]


def _captions(preview: "Preview", pages: int) -> list[str]:
    """Says what is shown, and what noise it has."""
    model = preview.findings.model
    noise = model.summary() if model else console.worded(TOO_FLAT)
    if preview.time is None:
        return [f"page {preview.page + 1} of {pages}, {noise}" if pages > 1 else noise]
    minutes, seconds = divmod(round(preview.time, 3), 60)
    place = f"frame {preview.page + 1}, at {minutes:.0f}:{seconds:06.3f}"
    if preview.chroma is None:
        return [f"{place}, {noise}"]
    return [place, f"luma: {noise}", f"chroma: {preview.chroma.summary()}"]


def _shared_words(context: click.Context) -> Iterator[str]:
    """Gives the options that every panel shares, as `nlm denoise` would take them."""
    for parameter in context.command.params:
        name = parameter.name or ""
        source, value = context.get_parameter_source(name), context.params.get(name)
        if source != click.core.ParameterSource.COMMANDLINE or name in OF_THE_SHEET:
            continue
        flag = max(parameter.opts, key=len)
        if name == "parameters":
            yield from (word for pair in (value or {}).items() for word in (flag, "=".join(pair)))
        elif isinstance(value, bool):
            yield flag if value else parameter.secondary_opts[0]
        elif isinstance(value, str | int | float):
            yield from (flag, f"{value:.10g}" if isinstance(value, float) else str(value))


def _sheet(preview: "Preview", titles: list[str], labels: list[str]) -> tuple[Array, list[Any]]:
    """Draws the sheet, and lists where each crop came from and where it went."""
    rows = []
    for crop, samples in preview.versions.items():
        panels, remark = shown(samples, preview.frame, crop)
        rows.append(Strip(f"{crop.kind}, at x {crop.left}, y {crop.top}{remark}", panels))
    if preview.deviations is not None:
        rows.append(map_strip(preview.deviations, preview.frame, list(preview.versions)))
    pixels, corners = drawn([console.printable(title) for title in titles], labels, rows)
    crops = zip(preview.versions, corners, strict=False)
    return pixels, [asdict(crop) | {"panels": places} for crop, places in crops]


@click.command("preview", cls=Headed, epilog=EXAMPLES)
@click.argument("path", metavar="INPUT", type=PATH)
@option("-o --output", PATH, "The sheet.  [default: NAME_preview.png]")
@option("--strengths listed", "X,Y,...", "One column for each.  [default: 0.7,1,1.4 of --strength]")
@option(
    "--at",
    "TIME",
    "The moment of a video, in seconds or as mm:ss.  [default: near the middle]",
    callback=_parse_time,
)
@options.method
@options.sigma
@options.filtering
@options.assignments
@options.known_noise
@options.noise_model
@options.content
@options.hot_pixels
@options.stripes
@options.seed
@options.overwrite
@options.threads
@options.as_json
@options.general
def command(path: str, listed: str | None, at: float | None, **values: Any) -> None:
    """Show a flat, a detailed and a dark crop at 100%: noisy, and at several strengths.

    The noise is measured on the whole image, so each column shows what 'nlm denoise' gives with
    the options above it. Of a stack, the middle page is shown, and of a video one frame.
    """
    flags = Flags(**values)
    if flags.output is None and path == STANDARD_STREAM:
        raise UsageError("standard input has no name to give the sheet; add -o")
    output = flags.output or formats.split_suffix(path)[0] + "_preview.png"
    target, wanted, threads = format_for(output), flags.for_tasks(), thread_count(flags.threads)
    if os.path.realpath(output) == os.path.realpath(path):
        raise UsageError("the sheet would replace the input; change -o")
    require_free(output, flags.overwrite)
    require_piped(path)
    keep_freed_memory()

    def prepare() -> tuple[list[str], list[Settings]]:
        from nlm_cli.noise.estimate.choice import get_ready

        get_ready()
        import_module("nlm_cli.preview.making")
        import_module(target.module)
        lettering()
        return _choices(listed, wanted, make_settings)

    with about(path), first_bytes(path, formats.HEAD_BYTES) as head, ExitStack() as held:
        if format := formats.video_by_content(head):
            from nlm_cli.engine.video.settings import video_settings
            from nlm_cli.preview.video import preview_video

            labels, choices = _choices(listed, wanted, video_settings)
            preview, pages = preview_video(path, format, at, choices, wanted, threads), 1
        else:
            image = read_image(held.enter_context(open_input(path)), flags.limits)
            if at is not None:
                raise UsageError(f"{path} is no video, so it has no moments; leave out --at")
            # Decoding takes longest, and lets go of Python's lock.
            decode = functools.partial(image.frames[0].pixels, slice(1))
            labels, choices = concurrently(threads, decode, prepare)[1]
            making, pages = import_module("nlm_cli.preview.making"), len(image.frames)
            preview = making.make_preview(image.stack, choices, threads)
    model, shared = preview.findings.model, list(_shared_words(click.get_current_context()))
    strengths = [each.strength for each in choices]
    notes = [note for note in preview.findings.notes if note.severity != "info"]
    title = shlex.join(["nlm", "denoise", os.path.basename(path), *shared])
    sheet, crops = _sheet(preview, [title, *_captions(preview, pages)], ["noisy", *labels])
    icc = preview.frame.metadata.icc if preview.frame.source.rgb else None
    save_by_product(sheet, output, flags.overwrite, icc)
    for note in () if flags.quiet else notes:
        console.tell(f"{path}: {console.worded(note)}")
    if flags.as_json:
        record: dict[str, Any] = {"input": path, "output": output, "status": "done"}
        record |= {"sigma": model and model.sigma}
        record |= {"page": preview.page, "strengths": strengths, "crops": crops}
        record |= {} if preview.time is None else {"time": round(preview.time, 6)}
        console.emit_json(record | console.notes_as_json(notes))
    else:
        console.emit(output)
