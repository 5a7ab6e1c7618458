"""`nlm evaluate`."""

import itertools
import os
from dataclasses import dataclass, replace
from typing import Any

import click

from nlm_cli import __version__, methods
from nlm_cli.batch.inputs import find_inputs
from nlm_cli.batch.outcome import Outcome
from nlm_cli.batch.plan import in_shard
from nlm_cli.cli import console, options
from nlm_cli.cli.add_noise import recipe_of
from nlm_cli.cli.declaring import FILE, PATH, option, switch
from nlm_cli.cli.flags import Flags
from nlm_cli.cli.headings import Headed
from nlm_cli.cli.outcomes import run_and_report
from nlm_cli.cli.side_files import require_free
from nlm_cli.cli.tables import Printer
from nlm_cli.core.errors import UsageError
from nlm_cli.core.options import Options
from nlm_cli.core.parameters import specs_of, unknown
from nlm_cli.engine.settings import SEED, Settings, make_settings
from nlm_cli.evaluation import plots, report
from nlm_cli.evaluation.baselines import BASELINES, load_library_for
from nlm_cli.evaluation.experiment import Case, Experiment, Trial
from nlm_cli.evaluation.pairs import Pair, pair_up
from nlm_cli.evaluation.scores import MEASURES, SEQUENCE_MEASURES, means_by
from nlm_cli.evaluation.sequences import joined
from nlm_cli.io.storage.atomic import STANDARD_STREAM, write_bytes
from nlm_cli.noise.known import NoiseSettings, noise_settings
from nlm_cli.noise.synthesis.recipe import Recipe

EXAMPLES = """\b
Examples:
  nlm evaluate clean --sigma 10,20,30 --method nlm,gnlm --profile paper --crop 20
  nlm evaluate clean --sigma 25 --method ridge,tv --seed 0,1,2 --report out.html
  nlm evaluate clean --noise poisson --peak 30 --blind --csv
  nlm evaluate clean --noisy photos --method noisy,ridge
  nlm evaluate stack.tif --sigma 20 --volume
  nlm evaluate frames --sigma 20 --temporal
"""
CASE_FIELDS = "type", "image", "noise", "level", "sigma", "peak", "method", "seed"
FIELDS = *CASE_FIELDS, *MEASURES, "sigma_used"
ALL_METHODS = [*methods.NAMES, *BASELINES]


@dataclass(frozen=True)
class ExperimentFlags(Flags):
    """The first four are lists, with commas."""

    sigmas: str | None = None
    methods: str | None = None
    seeds: str = "0"
    peaks: str | None = None
    blind: bool = False
    noisy: str | None = None
    pair: str | None = None
    report: str | None = None


def _listed(text: str | None) -> list[Any]:
    return [None] if text is None else list(dict.fromkeys(part.strip() for part in text.split(",")))


def _settings(flags: ExperimentFlags) -> dict[str, Settings]:
    """Gives each method those of the parameters that it has. The noise is filled in later."""
    plain = replace(
        flags, noise="auto", gain=None, read_noise=None, black_level=None, sigma_map=None
    )
    hinting = (
        flags.parameters if flags.volume or flags.bands else {}
    )  # One method's parameters may choose it.
    usual = None if flags.methods else make_settings(replace(plain, parameters=hinting))
    settings, unused = {}, set(flags.parameters)
    for name in [usual.method] if usual else _listed(flags.methods):
        if name not in ALL_METHODS:
            raise unknown("method", name, ALL_METHODS)
        load_library_for(name)
        if name in BASELINES:
            settings[name] = make_settings(Options(data_range=flags.data_range))
            continue
        known = specs_of(methods.get(name).parameters)
        own = {key: value for key, value in flags.parameters.items() if key in known}
        chosen = make_settings(replace(plain, method=name, parameters=own))
        settings[name] = replace(chosen, notes=(usual or chosen).notes)
        unused -= own.keys()
    if unused:
        raise UsageError(f"none of these methods has the parameter {min(unused)!r}")
    return settings


def _pairs(flags: ExperimentFlags) -> list[Pair]:
    arguments, noisy = flags.arguments(), flags.noisy
    if STANDARD_STREAM in (*arguments, noisy):
        raise UsageError("evaluate reads each image several times; name files, not standard input")
    clean = find_inputs(arguments, flags)
    keys = {item.path: item.relative if item.folder else item.path for item in clean}
    if noisy is None and flags.pair is None:
        pairs = [Pair(item.path, problem=item.problem) for item in clean]
    elif noisy is not None and len(clean) == 1 and not os.path.isdir(noisy):
        pairs = [Pair(clean[0].path, noisy)]
    else:
        clean_ending, colon, noisy_ending = (flags.pair or ":").partition(":")
        if not colon:
            raise UsageError("--pair takes the two name endings, such as _mean:_real")
        twins = clean if noisy is None else find_inputs([noisy], flags)
        if not (pairs := pair_up(clean, twins, (clean_ending, noisy_ending))):
            raise UsageError(f"no names end in {clean_ending!r} or {noisy_ending!r}; check --pair")
    if flags.temporal or flags.volume or flags.bands:
        pairs = joined(pairs, flags.limits, flags.volume, flags.bands)
    firsts = ((pair, pair.reference_files()[0]) for pair in pairs)
    return [pair for pair, first in firsts if in_shard(keys.get(first, first), flags.shard)]


def _noise(
    flags: ExperimentFlags, given: Options
) -> tuple[list[Recipe | None], NoiseSettings | None]:
    """Gives the noises to add, and what the denoisers are told if not the truth."""
    if flags.noisy is not None or flags.pair is not None:
        if flags.peaks is not None or (flags.blind and flags.sigmas is not None):
            raise UsageError("the images are noisy already; leave out --peak, or --sigma")
        return [None], noise_settings(replace(given, sigma=flags.sigmas))
    levels = itertools.product(_listed(flags.sigmas), _listed(flags.peaks))
    # Rician noise cannot be told from the picture, so a blind run is still given its kind.
    blind = NoiseSettings("rician" if flags.noise == "rician" else "auto")
    return [
        recipe_of(replace(given, sigma=s), peak) for s, peak in levels
    ], blind if flags.blind else None


def _cases(flags: ExperimentFlags, names: list[str], recipes: list[Recipe | None]) -> list[Case]:
    seeds = [SEED.check("--seed", seed) for seed in _listed(flags.seeds)]
    grid = itertools.product(_pairs(flags), recipes, names, seeds)
    cases = [Case(pair, method, recipe, seed) for pair, recipe, method, seed in grid]
    firsts = [n for n, case in enumerate(cases) if flags.report and case.seed == seeds[0]]
    for number in firsts[: report.MOST_PICTURED]:
        cases[number] = replace(cases[number], pictured=True)
    return cases


@click.command("evaluate", cls=Headed, epilog=EXAMPLES)
@options.inputs
@option(
    "-s --sigma sigmas", "S,...", "The deviations to add, in the file's units or as shares (8%)."
)
@option(
    "-m --method methods", "NAME,...", f"Any of {', '.join(ALL_METHODS)}.  [default: the profile's]"
)
@option("--seed seeds", "N,...", "One run for each seed.", default="0")
@option("--peak peaks", "X,...", "Poisson noise: photons at full brightness.")
@options.known_noise
@switch("--blind", "Do not tell the methods what noise was added.")
@option(
    "--noisy", PATH, "Add no noise: denoise this file, or this folder's files of the same names."
)
@option("--pair", "CLEAN:NOISY", "Add no noise: pair names by these endings, such as _mean:_real.")
@options.crop
@options.filtering
@options.assignments
@option("--report", FILE, "Also write an HTML page, with a plot and pictures.")
@options.overwrite
@options.machines
@options.as_json
@options.as_csv
@options.general
def command(**values: Any) -> int:
    """Add noise to clean images, denoise them and score the results.

    Runs every image, sigma, method and seed. The noise is neither rounded nor clipped; the result
    is clipped to the data range before scoring. A stack is scored as a whole, and with --temporal,
    --volume or --bands so is a folder of frames, slices or bands. With --noisy or --pair, the
    result is the one that 'nlm denoise' would write.
    """
    flags = ExperimentFlags(**values)
    in_time = SEQUENCE_MEASURES if flags.temporal else ()
    printer = Printer(report.COLUMNS, FIELDS, flags.as_json, flags.as_csv, in_time)
    if flags.volume and flags.temporal:
        raise UsageError("choose --volume or --temporal, not both")
    settings, given = _settings(flags), flags.for_tasks()
    recipes, told = _noise(flags, given)
    cases = _cases(flags, list(settings), recipes)
    require_free(flags.report, flags.overwrite)
    if flags.report:
        plots.new_figure()
    experiment = Experiment(given, settings, told, flags.crop, os.getcwd())
    trials, said = list[Trial](), set[str]()

    def add_row(case: Case, outcome: Outcome[Trial]) -> None:
        if trial := outcome.result:
            trials.append(trial)
            printer.add(trial.row | console.notes_as_json(trial.notes))
            for note in trial.notes:
                line = f"{case.pair.reference}: {console.worded(note)}"
                if note.severity != "info" and line not in said and not flags.quiet:
                    said.add(line)
                    console.tell(line)
        else:
            printer.add({"type": "error", "image": case.pair.reference, "error": outcome.error})

    status = run_and_report(
        experiment,
        cases,
        flags,
        lambda case: case.pair.reference,
        add_row,
        one_at_a_time=True,
        each_error_once=True,
    )
    means = means_by((trial.row for trial in trials), ("level", "method"))
    for mean in means:
        printer.add(mean)
    printer.finish()
    if flags.report and trials:
        blind = ", noise estimated" if told and told.is_estimated else ""
        about = f"nlm {__version__}, profile {flags.profile}, crop {flags.crop}{blind}."
        write_bytes(flags.report, report.render_report(trials, means, about), flags.overwrite)
    return status
