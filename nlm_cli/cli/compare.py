"""`nlm compare`."""

import os
from typing import Any

import click

from nlm_cli.batch.cores import Cores
from nlm_cli.batch.outcome import Outcome
from nlm_cli.cli import options
from nlm_cli.cli.declaring import PATH, switch
from nlm_cli.cli.flags import Flags
from nlm_cli.cli.outcomes import run_and_report
from nlm_cli.cli.tables import Printer
from nlm_cli.evaluation.pairs import Pair, compared, pairs_of
from nlm_cli.evaluation.scores import SEQUENCE_MEASURES, VIDEO_MEASURES, Scores, mean_of
from nlm_cli.evaluation.sequences import joined
from nlm_cli.kernels.runtime import Progress

EXAMPLES = """\b
Examples:
  nlm compare clean.png result.png
  nlm compare clean results --crop 20 --json
  nlm compare frames frames_denoised --temporal
  nlm compare clean.mp4 result.mkv
"""
COLUMNS = ("reference", "test", "psnr", "ssim", "mse", "data_range")
OF_VIDEO = (*VIDEO_MEASURES, "frames")


@click.command("compare", epilog=EXAMPLES)
@click.argument("reference", type=PATH)
@click.argument("test", type=PATH)
@options.recursive
@options.videos
@switch(
    "--temporal",
    "Score a folder of frames as one sequence; add the worst frame's PSNR and flicker.",
)
@options.crop
@options.data_range
@options.threads
@options.as_json
@options.as_csv
@options.general
def command(reference: str, test: str, **values: Any) -> int:
    """PSNR, SSIM and MSE of two files, or of two folders paired by name.

    A stack or a video is scored as a whole. Alpha is not scored. Identical images have no finite
    PSNR: it is null in JSON, and the mean says how many it left out.
    """

    flags = Flags(**values)
    in_time = SEQUENCE_MEASURES if flags.temporal else ()
    printer = Printer(COLUMNS, ("type", *COLUMNS), flags.as_json, flags.as_csv, in_time)
    printer.widen(OF_VIDEO if flags.videos and os.path.isdir(reference) else ())
    pairs = pairs_of(reference, test, flags)
    if flags.temporal:
        pairs = joined(pairs, flags.limits)

    def compare(pair: Pair, cores: Cores, progress: Progress) -> Scores:
        return compared(pair, flags, flags.crop, cores, progress)

    rows: list[Scores] = []

    def report(pair: Pair, outcome: Outcome[Scores]) -> None:
        names = {"reference": pair.reference, "test": pair.test}
        if outcome.result:
            printer.widen(OF_VIDEO if "frames" in outcome.result else ())
            rows.append({"type": "result"} | names | outcome.result)
            printer.add(rows[-1])
        else:
            printer.add({"type": "error"} | names | {"error": outcome.error})

    status = run_and_report(compare, pairs, flags, lambda pair: pair.reference, report)
    if rows and os.path.isdir(reference):
        printer.add({"type": "mean"} | mean_of(rows))
    printer.finish()
    return status
