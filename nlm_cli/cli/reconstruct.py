"""`nlm reconstruct`."""

from typing import Any

import click
import numpy as np

from nlm_cli.batch.cores import map_ahead
from nlm_cli.cli import console, options
from nlm_cli.cli.side_files import require_free
from nlm_cli.errors import about
from nlm_cli.evaluation.scores import score
from nlm_cli.io.convert import for_format
from nlm_cli.io.files import format_for, save_stack
from nlm_cli.io.record import ImageFile, array_frames
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.machine import thread_count
from nlm_cli.parameters import Spec
from nlm_cli.pipeline.settings import make_settings
from nlm_cli.samples import cast
from nlm_cli.source import Array
from nlm_cli.tomography.angles import Angles
from nlm_cli.tomography.reconstruct import Loop, Round, back_project, iterate, projectors
from nlm_cli.tomography.stacks import load_reference, load_sinograms

EXAMPLES = """\b
Examples:
  nlm reconstruct sinogram.tif -o slice.tif
  nlm reconstruct sinogram.tif -o fbp.tif --method fbp --angles 0:180:3
  nlm reconstruct scan.npy -o volume.tif --angles angles.txt --reference truth.tif
"""


def _report(row: dict[str, Any], as_json: bool) -> None:
    if as_json:
        console.emit_json(row)
    elif "psnr" in row:
        stage = (
            f"round {row['round']}, change {row['change']:.3%}"
            if row["round"]
            else "back-projection"
        )
        console.emit(
            f"slice {row['slice']}, {stage}: PSNR {row['psnr']:.2f} dB, MSE {row['mse']:.5g}"
        )


@click.command("reconstruct", epilog=EXAMPLES)
@click.argument("path", metavar="SINOGRAM", type=options.PATH)
@click.option(
    "-o", "--output", type=options.PATH, required=True, help="The image or stack to write."
)
@click.option(
    "--angles",
    default="0:180",
    metavar="RANGE|FILE",
    help="Degrees: START:STOP[:STEP] without STOP, or a file of them.  [default: 0:180]",
)
@click.option(
    "--views",
    type=click.Choice(["columns", "rows"]),
    default="columns",
    help="Where each view lies.  [default: columns]",
)
@click.option(
    "-m",
    "--method",
    type=click.Choice(["inlm", "fbp"]),
    default="inlm",
    help="fbp is filtered back-projection.  [default: inlm]",
)
@click.option(
    "--reference", type=options.PATH, help="The true image: print the error of each round."
)
@click.option(
    "--rounds",
    type=options.typed(Spec("", int, 1, 10000)),
    default=Loop.rounds,
    show_default=True,
    help="At most so many.",
)
@click.option(
    "--tolerance",
    type=options.typed(Spec("", float, 0, 1)),
    default=Loop.tolerance,
    show_default=True,
    help="Stop when a round changes the image by this share.",
)
@click.option(
    "--relaxation",
    type=options.typed(Spec("", float, 0.001, 1.5)),
    default=Loop.relaxation,
    show_default=True,
    help="The sweep's step.",
)
@options.sigma
@options.strength
@options.profile
@options.assignments
@options.data_range
@click.option(
    "--dtype",
    type=click.Choice(options.DTYPES),
    default="float32",
    metavar="TYPE",
    help="Integers are rounded and clipped.  [default: float32]",
)
@options.overwrite
@options.threads
@options.as_json
@options.general
def command(path: str, **values: Any) -> None:
    """Reconstruct parallel-beam sinograms, or a stack of them.

    Repeats an algebraic sweep, positivity and INLM until the image settles. The rotation axis is
    the detector's middle. --sigma is the filter's, in the units of the image.
    """
    filtering = make_settings(
        options.known_noise_of(values),
        method="inlm",
        parameters=values["assignments"],
        **{key: values[key] for key in ("profile", "strength", "data_range")},
    )
    loop = Loop(filtering, values["relaxation"], values["rounds"], values["tolerance"])
    given, output, dtype = (
        Angles.parse(values["angles"]),
        values["output"],
        np.dtype(values["dtype"]),
    )
    target = format_for(output)
    require_free(output, values["overwrite"])
    projectors()
    with about(path):
        sinograms = load_sinograms(path, values["views"] == "rows", values["limits"])
        count, side, views = sinograms.shape
        angles = given.for_views(views, side)
    if views > 8 and np.ptp(angles) < 7 and not values["quiet"]:
        console.tell("warning: the angles span under 7 degrees; they must be degrees, not radians")
    result = np.zeros((count, side, side, 1), dtype)
    with about(output):
        for_format(ImageFile("", array_frames(result)), target)
    truth = None
    if values["reference"]:
        with about(values["reference"]):
            truth = load_reference(
                values["reference"], sinograms, values["limits"], values["data_range"]
            )

    def record(z: int, number: int, step: Round) -> dict[str, Any]:
        row: dict[str, Any] = {
            "slice": z,
            "round": number,
            "change": step.change if number else None,
        }
        if truth is None:
            return row
        return row | score(truth[0][z][None, ..., None], step.image[None, ..., None], truth[1], 0)

    def reconstruct(z: int) -> tuple[Array, list[dict[str, Any]]]:
        step = Round(back_project(sinograms[z], angles), 0)
        rows = [record(z, 0, step)]
        runtime = Runtime(max(1, threads // count), lambda share: bar.advance(z, share))
        rounds = iterate(sinograms[z], angles, loop, runtime) if values["method"] == "inlm" else ()
        for number, step in enumerate(rounds, 1):
            rows.append(record(z, number, step))
        return step.image, rows

    threads = thread_count(values["threads"])
    with console.ProgressBar(count, values["quiet"]) as bar:
        for z, (image, rows) in enumerate(map_ahead(reconstruct, range(count), threads, threads)):
            result[z, ..., 0] = cast(image, dtype)
            bar.finish(z)
            for row in rows:
                _report(row, values["as_json"])
    save_stack(result, output, values["overwrite"])
    if values["as_json"]:
        console.emit_json({"input": path, "output": output, "status": "done"})
    else:
        console.emit(output)
