"""The entry point. Commands are imported only when run, so that `nlm --help` is quick."""

import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from nlm_cli import __version__, methods

GROUPS = {
    "Everyday commands": {
        "denoise": "Denoise files, folders or standard input.",
        "preview": "Show a few crops at several strengths, before a long run.",
        "estimate": "Describe the noise that nlm sees in an image.",
        "reconstruct": "Tomography: parallel, fan and cone beam.",
    },
    "Research": {
        "evaluate": "Add noise to clean images, denoise them and score the results.",
        "compare": "PSNR, SSIM and MSE of two files, or of two folders.",
        "add-noise": "Add seeded noise, for experiments.",
        "weights": "Draw the weights that one pixel gives to its neighbours.",
    },
    "Setup": {
        "profiles": "List the profiles, or print one.",
        "completion": "Print a shell completion script.",
        "info": "Version, instruction set, threads and formats.",
    },
}
# These are here because loading a method loads NumPy. A method works without a title.
METHOD_TITLES = {
    "gnlm": "Generalized NL-means, in two stages (Luo, Pan and Nguyen).",
    "inlm": "Improved NL-means, which drops unlike candidates (Dhivya).",
    "lpca": "Local principal components (for many bands).",
    "mctf": "Motion-compensated temporal filtering (for video).",
    "nlm": "NL-means (Buades, Coll and Morel, 2005).",
    "ordering": "NL-means along orderings of the patches (Ram, Elad and Cohen).",
    "ridge": "GNL-means, then collaborative ridge regression (the best quality).",
}
COMMANDS = [name for commands in GROUPS.values() for name in commands]
EXAMPLES = """\b
Examples:
  nlm denoise photo.jpg
  nlm preview photo.jpg
  nlm denoise img.png --sigma 20 --method gnlm
  nlm denoise -r scans -o clean --profile fast
  nlm evaluate clean.png --sigma 10,20,30 --method nlm,gnlm
"""
FAILED, WRONG_USAGE, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141


def _loaded(command: str) -> Any:
    """Imports leave no garbage, and searching them for some takes a tenth of a short run."""
    gc.disable()
    try:
        return import_module(f"nlm_cli.cli.{command}")
    finally:
        gc.freeze()
        gc.enable()


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS, *methods.NAMES]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in methods.NAMES:
            return _loaded("denoise").method_command(cmd_name)
        return _loaded(cmd_name.replace("-", "_")).command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, commands in GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl(list(commands.items()))
        with formatter.section("Denoise with one method, and set its parameters"):
            formatter.write_dl([(name, METHOD_TITLES.get(name, "")) for name in methods.NAMES])


@click.group(
    cls=LazyGroup, epilog=EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, message="nlm %(version)s")
@click.option("--debug", is_flag=True, expose_value=False, help="Show tracebacks.")
def group() -> None:
    """Remove noise from images with non-local means and its successors."""


def _fail(error: Exception) -> int:
    from nlm_cli.cli.console import complain
    from nlm_cli.core.errors import UsageError, describe

    if isinstance(error, click.exceptions.NoArgsIsHelpError):
        error.show()
    elif isinstance(error, click.UsageError):
        command = error.ctx.command_path if error.ctx else "nlm"
        complain(f"{' '.join(error.format_message().split())} See '{command} --help'.")
    else:
        import traceback

        complain(describe(error), traceback.format_exc())
    return WRONG_USAGE if isinstance(error, click.UsageError | UsageError) else FAILED


def _leave_at_once(status: int) -> None:
    """Without waiting for the worker threads, which may be deep in a codec."""
    if atomic := sys.modules.get("nlm_cli.io.storage.atomic"):
        atomic.remove_partial_files()
    os._exit(status)


def _run() -> int:
    if "_NLM_COMPLETE" in os.environ:
        group.main(prog_name="nlm")
    try:
        # Not through group.main(), which has its own ideas about Ctrl-C and closed pipes.
        with group.make_context("nlm", sys.argv[1:]) as context:
            status = group.invoke(context) or 0
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except BrokenPipeError:
        raise
    except Exception as error:
        return _fail(error)
    return status


def main() -> None:
    # NumPy's BLAS would start threads that nlm has no use for.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        sys.exit(_run())
    except KeyboardInterrupt:
        os.write(2, b"\n" * os.isatty(2) + b"nlm: interrupted\n")
        _leave_at_once(INTERRUPTED)
    except BrokenPipeError:
        _leave_at_once(CLOSED_PIPE)
