"""Declares the options that commands share, each once."""

import itertools
import re
from typing import Any

import click

from nlm_cli import methods
from nlm_cli.batch.options import PIXEL_LIMIT, QUALITY, checked_format
from nlm_cli.cli.console import silence_libraries
from nlm_cli.cli.declaring import FILE, PATH, Decorator, combined, option, switch
from nlm_cli.cli.headings import MethodParameter
from nlm_cli.core.errors import UsageError
from nlm_cli.core.machine import MAX_THREADS
from nlm_cli.core.options import DTYPES
from nlm_cli.core.parameters import POSITIVE, Spec, specs_of
from nlm_cli.engine.content import CHANNEL_MODE, HOT_PIXELS, MOSAIC, STRIPES
from nlm_cli.engine.settings import SEED
from nlm_cli.io.record import MAX_PIXELS
from nlm_cli.noise.known import NOISE
from nlm_cli.profiles import GRAIN, STRENGTH, shipped_names


def _parse_shard(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not match or not int(match[1]) <= int(match[2]) > 0:
        raise UsageError(f"--shard must be I/N with I from 1 to N (or from 0 to N-1), not {text!r}")
    return int(match[1]), int(match[2])


def _parse_assignments(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise UsageError(f"--set takes NAME=VALUE, such as window=11, not {text!r}")
    return {
        name.replace("-", "_"): value for name, _, value in (text.partition("=") for text in texts)
    }


def _parse_format(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | None:
    takes_video = any(each.name == "videos" for each in context.command.params)
    return None if text is None else checked_format("--format", text, takes_video)


def complete_profile(context: click.Context, parameter: click.Parameter, start: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    names = [name for name in shipped_names() if name.startswith(start)]
    return names or [CompletionItem(start, type="file")]


def method_parameters(name: str) -> Decorator:
    def declared(key: str, spec: Spec) -> Decorator:
        help = spec.help if spec.choices else f"{spec.help}  [{spec.allowed}]"
        return option(f"--{key.replace('_', '-')}", spec, help, cls=MethodParameter)

    return combined(*itertools.starmap(declared, specs_of(methods.get(name).parameters).items()))


recursive = switch("-r --recursive", "Look in subfolders too.")
videos = switch("--videos", "In folders, take the videos too.")
inputs = combined(
    click.argument("inputs", nargs=-1, type=PATH),
    recursive,
    option("--files-from", FILE, "Read inputs from a list; - is standard input."),
    switch("-0 --null", "The list's names end in NUL, as from find -print0."),
)
overwrite = switch("-f --overwrite", "Replace existing outputs.")
outputs = combined(
    option("-o --output", PATH, "A file, a folder, or - for standard output."),
    overwrite,
    switch("--skip-existing", "Leave existing outputs, to resume a run."),
    switch("--dry-run", "Print the plan, and do nothing."),
    option(
        "--format",
        "NAME",
        "Such as png, tiff or mp4; 'nlm info' lists them.  [default: the input's]",
        callback=_parse_format,
    ),
    option("--dtype", DTYPES, f"One of {', '.join(DTYPES)}.", metavar="TYPE"),
    option(
        "--quality",
        QUALITY,
        "For lossy formats and video; less is smaller.  [default: visually lossless]",
    ),
)
sigma = option(
    "-s --sigma",
    "S",
    "Deviation in the file's units, or as a share of the range (8%).  [default: auto]",
)
noise_kind = option("--noise", NOISE, "The kind of noise.", default="auto")
known_noise = combined(
    noise_kind,
    option("--gain", "X", "Poisson noise: file units for each photon."),
    option("--read-noise", "X", "Poisson noise: the added Gaussian deviation, in file units."),
    option("--black-level", "X", "Poisson noise: the value for no light."),
    option("--sigma-map", FILE, "An image of each pixel's deviation."),
)
noise_model = option("--noise-model", FILE, "A model saved by 'nlm estimate --save'.")
data_range = option("--data-range", POSITIVE, "White minus black.  [default: inferred]")
seed = option("--seed", SEED, "For the random numbers.", default=0)
method = option("-m --method", methods.NAMES, "The filter.  [default: the profile's]")
profile = option(
    "-p --profile",
    "NAME",
    "fast, balanced, best, paper, buades2005, or a YAML file.",
    default="balanced",
    shell_complete=complete_profile,
)
assignments = option(
    "--set parameters",
    "NAME=VALUE",
    "Set a method's parameter; may be repeated.",
    multiple=True,
    callback=_parse_assignments,
)
strength = option("--strength", STRENGTH, "Scales the sigma.  [default: the profile's, or 1]")
bands = switch(
    "--bands", "The pages or channels measure one scene in many ways; filter them as one."
)
filtering = combined(
    profile,
    strength,
    option(
        "--chroma-strength", STRENGTH, "The same for colour noise alone.  [default: --strength]"
    ),
    option(
        "--grain", GRAIN, "Put back this share (0-1) of the removed brightness noise.  [default: 0]"
    ),
    switch("--volume", "Filter a stack in 3-D."),
    switch(
        "--temporal/--no-temporal",
        "Use the frames around each, following motion.  [default: for video]",
        default=None,
    ),
    bands,
    option(
        "--slice-spacing",
        POSITIVE,
        "A volume's step between slices, in pixels.  [default: the file's, or 1]",
    ),
    data_range,
)
content = combined(
    option("--no-data", "VALUE", "Samples of this value stay, and affect no others."),
    option("--mask", FILE, "The same for where this image is zero."),
    option("--mosaic", MOSAIC, "Whether one channel holds a colour filter array.", default="auto"),
    option(
        "--channel-mode",
        CHANNEL_MODE,
        "Colours of one scene, or separate measurements.",
        default="auto",
    ),
    switch("--alpha-is-data", "Treat alpha as a channel like the others."),
)
hot_pixels = option(
    "--hot-pixels",
    HOT_PIXELS,
    "Whether to mend hot and dead pixels, and salt and pepper.",
    default="keep",
)
stripes = option(
    "--stripes",
    STRIPES,
    "Whether to take out offsets of rows and columns, and a sequence's fixed pattern.",
    default="keep",
)
threads = option(
    "--threads",
    Spec("", int, 1, MAX_THREADS),
    "How many to use.  [default: OMP_NUM_THREADS, or all cores]",
)
machines = combined(
    threads,
    option("--scheduler", "ADDRESS", "Run on a Dask cluster; 'local' starts one."),
    option(
        "--shard", "I/N", "Take only the I-th of N shares of the inputs.", callback=_parse_shard
    ),
)
crop = option(
    "--crop", Spec("", int, 0, 10**6), "Leave out a border this wide when scoring.", default=0
)
as_json = switch("--json as_json", "Print one JSON object a line.")
as_csv = switch("--csv as_csv", "Print CSV.")
debug = switch(
    "--debug", "Show tracebacks.", expose_value=False, callback=lambda *_: silence_libraries()
)
general = combined(
    option("--max-pixels", PIXEL_LIMIT, "Refuse larger pictures.", default=MAX_PIXELS),
    switch("-q --quiet", "No progress, notes or summary; only errors."),
    debug,
)
