"""Decides all that the filter must know about a cube."""

from dataclasses import replace

import numpy as np

from nlm_cli.core.source import Source
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.cube_sample import CubeSample, sample_of
from nlm_cli.engine.analyse.cubes import Cube
from nlm_cli.engine.analyse.impulses import Impulses
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.runs import given_noise
from nlm_cli.engine.analyse.traits import Traits
from nlm_cli.engine.settings import Settings
from nlm_cli.noise.bands.models import band_noise, estimated_models
from nlm_cli.noise.estimate.choice import Estimate
from nlm_cli.noise.model import NoiseModel


def _mended(cube: Cube, levels: Levels) -> Cube:
    def mended(source: Source) -> Source:
        impulses = Impulses.of(source, levels, is_mosaic=False)
        return impulses.taken_from(source) if impulses else source

    return replace(cube, sources={n: mended(source) for n, source in cube.sources.items()})


def _given_models(cube: Cube, levels: Levels, by_band: list[Settings]) -> list[NoiseModel | None]:
    models = (given_noise(cube.band(n), levels, own.noise) for n, own in enumerate(by_band))
    return [model.of_channel(channel) for model in models for channel in range(cube.colours)]


def _estimated_models(
    sample: CubeSample, source: Source, levels: Levels, kind: str, threads: int
) -> list[NoiseModel | None]:
    models: list[NoiseModel | None] = [None] * (source.shape[3] - (source.alpha is not None))
    if sample.live:
        found = estimated_models(sample.cells, kind, -levels.black * levels.gain, threads)
        for channel, model in zip(sample.live, found, strict=True):
            in_units = model.in_units(1 / levels.gain, levels.black)
            models[channel] = replace(in_units, dtype=source.dtype.name)
    return [models[sample.copies.get(channel, channel)] for channel in range(len(models))]


def _with_one_map(by_band: list[Settings], sigma: float) -> Settings:
    """Where each band has a sigma map of its own, their mean shape serves them all."""
    maps = [own.noise.sigma_map for own in by_band]
    if all(own is maps[0] for own in maps):
        return by_band[0]
    variances = (np.square(own, dtype=np.float32) for own in maps if own is not None and own.any())
    shape = sum(own / own.mean() for own in variances) / len(maps)
    return by_band[0].with_noise(sigma_map=sigma * np.sqrt(shape))


def examine_cube(
    cube: Cube, levels: Levels, by_band: list[Settings], spacing: float, threads: int
) -> CubeRun:
    """The settings `by_band` differ only in the noise that is known."""
    settings = by_band[0]
    known = settings.noise
    cube = _mended(cube, levels) if settings.content.hot_pixels == "remove" else cube
    source = cube.source(spacing)
    sample = sample_of(cube, source, levels)
    if known.is_estimated:
        models = _estimated_models(sample, source, levels, known.kind, threads)
    else:
        models = _given_models(cube, levels, by_band)
    on_scale = {
        channel: model.in_units(levels.gain, -levels.black * levels.gain)
        for channel in sample.live
        if (model := models[channel]) and model.sigma
    }
    noise, middle = None, None
    if live := list(on_scale):
        cells = sample.cells if live == sample.live else sample.cells[:, np.isin(sample.live, live)]
        is_told = not known.is_estimated and known.model is None
        noise = band_noise(cells, list(on_scale.values()), is_told, threads)
        middle = models[sorted(live, key=lambda channel: on_scale[channel].sigma)[len(live) // 2]]
    if middle and known.sigma_map is not None:
        settings = _with_one_map(by_band, middle.sigma)
    return CubeRun(
        source,
        settings,
        levels,
        Estimate(middle),
        Traits(zeroed_background=sample.has_zeroed_background),
        cube=cube,
        models=models if live else [None] * len(models),
        live=live,
        copies={copy: first for copy, first in sample.copies.items() if first in on_scale},
        noise=noise,
    )
