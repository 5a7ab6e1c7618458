"""`nlm denoise`, and one command like it for each method."""

import inspect
from importlib import import_module
from typing import Any

import click

from nlm_cli import methods
from nlm_cli.cli import console, options
from nlm_cli.cli.declaring import PATH, combined, option, switch
from nlm_cli.cli.file_batch import FileBatch, task_options
from nlm_cli.cli.flags import Flags
from nlm_cli.cli.headings import Headed
from nlm_cli.core.parameters import POSITIVE, specs_of
from nlm_cli.engine.settings import make_settings
from nlm_cli.tasks.denoising import TAG, DenoiseTask, with_folders_joined

EXAMPLES = """\b
Examples:
  nlm denoise photo.jpg
  nlm denoise img.png --sigma 20 --method gnlm -o clean.png
  nlm denoise -r scans -o clean --skip-existing --json
  nlm denoise stack.tif --volume --noise poisson
  nlm denoise dwi.nii.gz --bands --volume
  nlm denoise clip.mp4 --profile fast
  cat img.png | nlm denoise - --sigma 8% > clean.png
"""

shared_options = combined(
    options.inputs,
    options.sigma,
    options.filtering,
    options.outputs,
    options.videos,
    switch("--lossless", "Encode video exactly.  [default: visually lossless]"),
    option("--residual", PATH, "Also write input minus output, the method noise."),
    option("--residual-gain", POSITIVE, "Its contrast.  [default: made visible]"),
    options.known_noise,
    options.noise_model,
    options.content,
    options.hot_pixels,
    options.stripes,
    options.seed,
    options.machines,
    options.as_json,
    options.general,
)


def _run(flags: Flags) -> int:
    wanted = task_options(flags)
    task = DenoiseTask(wanted, make_settings(wanted), show_frames=console.show_frames)
    batch = FileBatch(flags, TAG, takes_video=True)
    jobs = batch.jobs
    if not flags.dry_run:
        task, jobs = with_folders_joined(task, jobs, on_cluster=bool(flags.scheduler))
    return batch.run(task, jobs, one_at_a_time=task.folders is not None)


@click.command("denoise", cls=Headed, epilog=EXAMPLES)
@options.method
@shared_options
@options.assignments
def command(**values: Any) -> int:
    """Denoise pictures, videos, folders, or standard input (-).

    Without -o, a.png becomes a_denoised.png and the folder d becomes d_denoised. The output keeps
    the input's format, depth and metadata. Without --sigma, the noise is estimated.
    """
    return _run(Flags(**values))


def method_command(name: str) -> click.Command:
    about = inspect.getdoc(import_module(f"nlm_cli.methods.{name}"))
    has_window = "window" in specs_of(methods.get(name).parameters)
    second = "img.png --profile fast --window 15" if has_window else "clip.mp4 --profile fast"
    examples = f"\b\nExamples:\n  nlm {name} img.png --sigma 20\n  nlm {name} {second}"

    @click.command(
        name,
        cls=Headed,
        help=f"{about}\n\nParameters that are not given come from the profile.",
        epilog=examples,
    )
    @options.method_parameters(name)
    @shared_options
    def with_method(**values: Any) -> int:
        parameters = {key: values.pop(key) for key in specs_of(methods.get(name).parameters)}
        return _run(Flags(**values, method=name, parameters=parameters))

    return with_method
