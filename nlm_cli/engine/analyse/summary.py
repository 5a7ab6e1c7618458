"""Gathers the estimates and notes of a stack's runs, once they are rendered."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nlm_cli.core.notes import Note
from nlm_cli.engine.analyse.analysis import Analysis
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.findings import Findings, findings_of
from nlm_cli.engine.analyse.runs import Run
from nlm_cli.noise.estimate.choice import Estimate

BILEVEL = Note("bilevel", "bilevel pictures have no grey levels to average, and are copied")


def _lacking_axes(analysis: Analysis, subject: str) -> Iterator[Note]:
    if analysis.lacks_bands:
        yield Note("no_axis", f"{subject} has no bands, so it was denoised as usual")
    if analysis.has_axis or not analysis.settings.joins_slices:
        return
    if analysis.cubes:
        yield Note("no_axis", f"{subject} has no slices beside its bands, so it is no volume")
    else:
        yield Note("no_axis", f"{subject} has no z or time axis, so it was denoised plane by plane")


def _estimates(analysis: Analysis, run: Run, numbers: Sequence[int]) -> list[Estimate]:
    """Gives one for each band, and for each slice of a volume if they differ."""
    if isinstance(run, CubeRun):
        bands = sorted({analysis.channels[number] - run.cube.first_band for number in numbers})
        models = (model for band in bands for model in run.models_of(band))
        return [Estimate(model) for model in models if model or not run.live]
    if not run.slice_factors:
        return [run.estimate]
    factors = (run.slice_factors[analysis.places[number][1]] for number in numbers)
    return [replace(run.estimate, model=run.model.edited(factor)) for factor in factors]


def summed_up(analysis: Analysis, numbers: Sequence[int] = (), subject: str = "it") -> Findings:
    """Sums up the frames with these numbers, or else all runs that were asked for."""
    by_run = defaultdict[int, list[int]](list)
    for number in numbers or (n for index in analysis.runs for n in analysis.members[index]):
        by_run[analysis.places[number][0]].append(number)
    notes = [*analysis.settings.notes, *analysis.of_the_whole, *_lacking_axes(analysis, subject)]
    estimates = []
    for index, own in sorted(by_run.items()):
        run, first = analysis.run(index), analysis.frames[analysis.members[index][0]]
        if not first.is_mask:
            notes += [BILEVEL] if first.is_bilevel else run.notes()
            estimates += _estimates(analysis, run, own)
    return findings_of(estimates, list(dict.fromkeys(notes)), analysis.settings, subject)
