"""One cell of an experiment: add noise to an image (or load its noisy twin), denoise, score."""

import os
import time
from dataclasses import dataclass, replace

import numpy as np

from nlm_cli.batch.cores import SMALL, Cores
from nlm_cli.errors import NlmError
from nlm_cli.evaluation.baselines import BASELINES
from nlm_cli.evaluation.pairs import Pair, load_test
from nlm_cli.evaluation.scores import Row, score
from nlm_cli.io.files import load_stack
from nlm_cli.io.record import Limits
from nlm_cli.kernels.runtime import Progress, Runtime
from nlm_cli.noise.known import NoiseSettings
from nlm_cli.noise.synthesis.recipe import NoiseMaker, Recipe
from nlm_cli.pipeline.denoiser import Denoiser
from nlm_cli.pipeline.levels import Levels, infer_levels
from nlm_cli.pipeline.series import Series
from nlm_cli.pipeline.settings import Settings, make_settings
from nlm_cli.pipeline.survey import survey_of
from nlm_cli.source import NO_HINTS, Array, Source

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
    row: Row
    details: dict[str, Array] | None  # the same small crop of each stage, on the 0-255 scale


def _busiest_crop(clean: Array) -> tuple[int, slice, slice]:
    z = len(clean) // 2

    def crop(y: int, x: int) -> tuple[int, slice, slice]:
        return z, slice(y, y + DETAIL_SIDE), slice(x, x + DETAIL_SIDE)

    ys, xs = (
        np.linspace(0, max(side - DETAIL_SIDE, 0), 7).astype(int) for side in clean.shape[1:3]
    )
    return max((crop(y, x) for y in ys[1:-1] for x in xs[1:-1]), key=lambda at: clean[at].std())


@dataclass(frozen=True)
class Experiment:
    settings: dict[str, Settings]  # for each method that is not a baseline
    told: NoiseSettings | None  # what denoisers hear of the noise; None: the truth
    data_range: float | None
    crop: int
    limits: Limits
    folder: str = ""  # where relative paths start; a cluster's workers run elsewhere

    def _denoise(
        self, case: Case, noisy: Source, levels: Levels, runtime: Runtime
    ) -> tuple[Array, float]:
        known = self.told or (case.recipe.known(levels.range) if case.recipe else NoiseSettings())
        if case.method not in BASELINES:
            settings = replace(self.settings[case.method], noise=known, seed=case.seed)
            if settings.joins_slices or noisy.shape[0] == 1:
                parts = [noisy]
            else:
                parts = [
                    Source.of(plane[None], rgb=noisy.rgb, hints=noisy.hints)
                    for plane in noisy.whole()
                ]
            series = Series(parts, levels, settings)
            denoisers = [
                Denoiser(p, settings, levels, series.survey(n)) for n, p in enumerate(parts)
            ]
            results = [each.denoise(runtime) for each in denoisers]
            return np.concatenate(results), float(np.median([each.sigma for each in denoisers]))
        model = survey_of(noisy, levels, make_settings(known)).estimate.model
        planes, sigma = levels.to_planes(noisy.whole()), model.sigma if model else 0.0
        if sigma:
            planes = BASELINES[case.method](planes, sigma * levels.gain, runtime)
        return np.moveaxis(planes, 0, -1).astype(float) / levels.gain + levels.black, sigma

    def __call__(self, case: Case, cores: Cores, progress: Progress) -> Trial:
        if case.pair.problem:
            raise NlmError(case.pair.problem)
        source = load_stack(os.path.join(self.folder, case.pair.reference), self.limits)
        levels, clean = infer_levels([source], self.data_range), source.whole()[..., source.colours]
        if case.recipe:
            values = NoiseMaker(case.recipe, case.seed).add(
                clean, levels.black, levels.range, source.rgb
            )
            hints = NO_HINTS
            noisy = values.astype(np.float32 if clean.itemsize <= 4 and not levels.black else float)
            facts = case.recipe.facts(levels.range) | {"level": case.recipe.label}
        else:
            assert case.pair.test is not None
            test = load_test(
                os.path.join(self.folder, case.pair.test),
                source,
                levels,
                self.limits,
                self.data_range is not None,
            )
            noisy = test.whole()[..., test.colours].astype(np.result_type(test.dtype, np.float32))
            hints = test.hints
            facts = {"noise": "real", "sigma": None, "peak": None, "level": "real"}
        with cores.claim(SMALL + 1) as threads:
            started = time.perf_counter()
            runtime = Runtime(threads, progress)
            given = Source.of(noisy, rgb=source.rgb, hints=hints)
            result, sigma = self._denoise(case, given, levels, runtime)
            seconds = time.perf_counter() - started
        darkest, brightest = float(clean.min()), float(clean.max())
        result = np.clip(
            result, min(levels.black, darkest), max(levels.black + levels.range, brightest)
        )
        row = {
            "type": "result",
            "image": case.pair.reference,
            **facts,
            "method": case.method,
            "seed": case.seed,
        }
        row |= score(clean, result, levels.range, self.crop) | {
            "seconds": seconds,
            "sigma_used": sigma,
        }
        if not case.pictured:
            return Trial(row, None)
        at, stages = _busiest_crop(clean), {"clean": clean, "noisy": noisy, "denoised": result}
        return Trial(
            row, {k: (v[at].astype(float) - levels.black) * levels.gain for k, v in stages.items()}
        )
