"""Decides all that the filter must know about a cube."""

from dataclasses import replace

import numpy as np

from nlm_cli.core.source import Source
from nlm_cli.engine.analyse.cube_runs import CubeRun
from nlm_cli.engine.analyse.cube_sample import CubeSample, sample_of
from nlm_cli.engine.analyse.cubes import Cube
from nlm_cli.engine.analyse.impulses import Impulses
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.own_noise import deviation_alone
from nlm_cli.engine.analyse.runs import given_noise
from nlm_cli.engine.analyse.traits import PLAIN, Excerpt, Traits
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.stripes.suggesting import shows_stripes
from nlm_cli.kernels.bands import side_by_side
from nlm_cli.noise.bands.deviations import FEWEST_IN_BULK
from nlm_cli.noise.bands.models import band_noise, estimated_models
from nlm_cli.noise.estimate.choice import Estimate
from nlm_cli.noise.model import NoiseModel

MANY_BANDS = 24  # Beyond so many, each band has neighbours that share its texture.
FAR_NOISIER = 2.0  # than the median band
OWN_SLACK, SAME_NOISE = 1.1, 1.4  # ratios of a band's deviation to that which it shows alone
LEAST_SHARE = 0.02  # of a deviation; it keeps a clean band among those that tell of the others


def _mended(cube: Cube, levels: Levels) -> Cube:
    def mended(source: Source) -> Source:
        impulses = Impulses.of(source, levels, is_mosaic=False)
        return impulses.taken_from(source) if impulses else source

    return replace(cube, sources={n: mended(source) for n, source in cube.sources.items()})


def _given_models(cube: Cube, levels: Levels, by_band: list[Settings]) -> list[NoiseModel | None]:
    models = (given_noise(cube.band(n), levels, own.noise) for n, own in enumerate(by_band))
    return [
        model.of_channel(channel) for model in models for channel in range(cube.first.colour_count)
    ]


def _estimated_models(
    sample: CubeSample, source: Source, levels: Levels, kind: str, threads: int
) -> list[NoiseModel | None]:
    models: list[NoiseModel | None] = [None] * source.colour_count
    if sample.live:
        found = estimated_models(sample.cells, kind, levels.zero, threads)
        for channel, model in zip(sample.live, found, strict=True):
            in_units = model.in_units(1 / levels.gain, levels.black)
            models[channel] = replace(in_units, dtype=source.dtype.name)
    return [models[sample.copies.get(channel, channel)] for channel in range(len(models))]


def _held_to_own(
    models: list[NoiseModel | None], cube: Cube, levels: Levels, settings: Settings, threads: int
) -> list[NoiseModel | None]:
    """Texture that no other band shares looks like noise to them, so the picture has a say too.

    With few bands, that holds for all. With more, it holds for one that seems far noisier than the
    rest, unless the picture shows just that noise.
    """
    sigmas = {
        n: model.sigma for n, model in enumerate(models) if model and model.kind == "gaussian"
    }
    if not 0 < len(sigmas) <= MANY_BANDS:
        return models
    held, is_few = list(models), len(sigmas) < FEWEST_IN_BULK
    usual = FAR_NOISIER * float(np.median(list(sigmas.values())))

    def hold(channel: int) -> None:
        model, own = models[channel], deviation_alone(cube.channel(channel), levels, settings)
        assert model is not None
        if is_few:
            held[channel] = model.scaled(
                float(np.clip(OWN_SLACK * own / model.sigma, LEAST_SHARE, 1))
            )
        elif not model.sigma / SAME_NOISE < own < model.sigma * SAME_NOISE:
            held[channel] = model.scaled(usual / model.sigma)

    side_by_side(hold, [n for n, sigma in sigmas.items() if is_few or sigma > usual], threads)
    return held


def _with_one_map(by_band: list[Settings], sigma: float) -> Settings:
    """Where each band has a sigma map of its own, their mean shape serves them all."""
    maps = [own.noise.sigma_map for own in by_band]
    if all(own is maps[0] for own in maps):
        return by_band[0]
    variances = (np.square(own, dtype=np.float32) for own in maps if own is not None and own.any())
    shape = sum(own / own.mean() for own in variances) / len(maps)
    return by_band[0].with_noise(sigma_map=sigma * np.sqrt(shape))


def _is_striped(band: Source, levels: Levels) -> bool:
    return not band.corrections and shows_stripes(Excerpt.of(band, levels), PLAIN)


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
        models = _held_to_own(models, cube, levels, settings.for_lone_frames(), threads)
    else:
        models = _given_models(cube, levels, by_band)
    on_scale = {
        channel: levels.on_scale(model)
        for channel in sample.live
        if (model := models[channel]) and model.sigma
    }
    noise, middle = None, None
    if live := list(on_scale):
        cells = sample.cells if live == sample.live else sample.cells[:, np.isin(sample.live, live)]
        is_told = not known.is_estimated and known.model is None
        noise = band_noise(cells, list(on_scale.values()), is_told, levels.zero, threads)
        middle = models[sorted(live, key=lambda channel: on_scale[channel].sigma)[len(live) // 2]]
    if middle and known.sigma_map is not None:
        settings = _with_one_map(by_band, middle.sigma)
    return CubeRun(
        source,
        settings,
        levels,
        Estimate(middle),
        Traits(zeroed_background=sample.has_zeroed_background),
        is_striped=bool(live) and _is_striped(cube.channel(live[len(live) // 2]), levels),
        cube=cube,
        models=models if live else [None] * len(models),
        live=live,
        copies={copy: first for copy, first in sample.copies.items() if first in on_scale},
        noise=noise,
    )
