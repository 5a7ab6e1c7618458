"""Runs one case of an experiment: adds noise or loads the noisy twin, denoises, and scores."""

import time
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from nlm_cli.batch.cores import SMALL, Cores
from nlm_cli.batch.options import FileOptions
from nlm_cli.core.frame import Frame
from nlm_cli.core.notes import Note
from nlm_cli.core.samples import cast
from nlm_cli.core.source import Array, Source
from nlm_cli.core.stack import Stack
from nlm_cli.engine.analyse.analysis import Analysis, analyse
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.analyse.levels import Levels, infer_levels
from nlm_cli.engine.analyse.summary import summed_up
from nlm_cli.engine.analyse.whole_noise import whole_noise
from nlm_cli.engine.render.regions import render_all
from nlm_cli.engine.settings import Settings
from nlm_cli.evaluation.baselines import BASELINES
from nlm_cli.evaluation.pairs import Pair, open_test
from nlm_cli.evaluation.scores import Scores, score, score_in_time
from nlm_cli.io.stacks.arrays import stack_over
from nlm_cli.io.stacks.files import as_seen, open_stack
from nlm_cli.kernels.runtime import Progress, Runtime
from nlm_cli.noise.known import NoiseSettings
from nlm_cli.noise.synthesis.recipe import NoiseMaker, Recipe

DETAIL_SIDE = 96


@dataclass(frozen=True)
class Case:
    pair: Pair
    method: str
    recipe: Recipe | None = None  # None: the pair's test image is the noisy one
    seed: int = 0
    pictured: bool = False


@dataclass(frozen=True)
class Trial:
    row: Scores
    notes: list[Note]
    details: dict[str, Array] | None  # the same small crop of each stage, on the 0-255 scale


def _busiest_crop(clean: Array) -> tuple[int, slice, slice]:
    z = len(clean) // 2

    def crop(y: int, x: int) -> tuple[int, slice, slice]:
        return z, slice(y, y + DETAIL_SIDE), slice(x, x + DETAIL_SIDE)

    ys, xs = (
        np.linspace(0, max(side - DETAIL_SIDE, 0), 7).astype(int) for side in clean.shape[1:3]
    )
    return max((crop(y, x) for y in ys[1:-1] for x in xs[1:-1]), key=lambda at: clean[at].std())


def _by_baseline(name: str, analysis: Analysis, runtime: Runtime) -> Array:
    found, stack = whole_noise(analysis), analysis.stack
    levels, source = analysis.levels(analysis.frames[0]), stack.frames[0].source
    result = np.stack([frame.pixels() for frame in stack.frames])
    if found and found.model.sigma:
        planes = levels.to_planes(result[..., source.colours])
        planes = BASELINES[name](planes, found.model.sigma * levels.gain, runtime)
        values = np.moveaxis(planes, 0, -1).astype(float) / levels.gain + levels.black
        result[..., source.colours] = cast(values, result.dtype, source.peak)
    return result


def _with_noise(case: Case, stack: Stack, clean: Array, levels: Levels) -> Stack:
    assert case.recipe is not None
    rgb = stack.frames[0].source.rgb
    values = NoiseMaker(case.recipe, case.seed).add(clean, levels.black, levels.range, rgb)
    noisy = values.astype(np.float32 if clean.itemsize <= 4 and not levels.black else float)
    return stack_over(noisy, [Frame(Source.of(noisy[:1], rgb=rgb))] * len(noisy), stack.axes)


@dataclass(frozen=True)
class Experiment:
    options: FileOptions
    settings: dict[str, Settings]  # for each method
    told: NoiseSettings | None  # what denoisers hear of the noise; None: the truth
    crop: int
    folder: str = ""  # where relative paths start; a cluster's workers run elsewhere

    def _denoised(
        self, case: Case, noisy: Stack, levels: Levels, runtime: Runtime
    ) -> tuple[Array, Findings]:
        """A real noisy image goes just as in `nlm denoise`. Added noise keeps the clean range."""
        known = self.told or (case.recipe.known(levels.range) if case.recipe else NoiseSettings())
        settings = replace(self.settings[case.method], noise=known, seed=case.seed)
        analysis = analyse(noisy, settings, None, runtime.threads, levels if case.recipe else None)
        if case.method in BASELINES:
            return _by_baseline(case.method, analysis, runtime), summed_up(analysis)
        return render_all(analysis, runtime), summed_up(analysis)

    def __call__(self, case: Case, cores: Cores, progress: Progress) -> Trial:
        pair, options = case.pair, self.options
        if pair.problem:
            raise pair.problem
        with ExitStack() as held:
            files = pair.reference_files(self.folder)
            stack = held.enter_context(open_stack(files, options.limits, pair.spacing))
            source, runs = as_seen(stack), stack.sequences() if options.temporal else None
            levels = infer_levels([source], options.data_range)
            clean = source.whole()[..., source.colours]
            if case.recipe:
                noisy = _with_noise(case, stack, clean, levels)
                facts = case.recipe.facts(levels.range) | {"level": case.recipe.label}
            else:
                noisy = held.enter_context(open_test(pair, source, levels, options, self.folder))
                facts = {"noise": "real", "sigma": None, "peak": None, "level": "real"}
            with cores.claim(SMALL + 1) as threads:
                started, runtime = time.perf_counter(), Runtime(threads, progress)
                result, (model, notes, _) = self._denoised(case, noisy, levels, runtime)
                seconds = time.perf_counter() - started
        colours = noisy.frames[0].source.colours
        darkest = min(levels.black, float(clean.min()))
        brightest = max(levels.black + levels.range, float(clean.max()))
        result = np.clip(as_seen(noisy, result).whole()[..., colours], darkest, brightest)
        row = {"type": "result", "image": pair.reference, **facts, "method": case.method}
        row |= {"seed": case.seed} | score(clean, result, levels.range, self.crop)
        row |= {"seconds": seconds, "sigma_used": model.sigma if model else 0.0}
        if runs is not None:
            row |= score_in_time(clean, result, levels.range, self.crop, runs)
        if not case.pictured:
            return Trial(row, notes, None)
        stages = {"clean": clean, "noisy": as_seen(noisy).whole()[..., colours], "denoised": result}
        at = _busiest_crop(clean)
        details = {k: (v[at].astype(float) - levels.black) * levels.gain for k, v in stages.items()}
        return Trial(row, notes, details)
