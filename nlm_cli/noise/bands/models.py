"""Gives each of many bands a noise model, and turns such models into what removes the noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.bands import magnitudes
from nlm_cli.noise.bands.components import Components
from nlm_cli.noise.bands.deviations import band_deviations
from nlm_cli.noise.bands.photons import photon_origin, stabilised_deviations
from nlm_cli.noise.bands.removing import BandNoise
from nlm_cli.noise.estimate.blocks import SIDE
from nlm_cli.noise.model import LATEST, NoiseModel, Values
from nlm_cli.noise.remove.stabilise import stabiliser_for

FAINTEST_SIGNAL = 1e-3  # of a band's deviation


def _divided(cells: Planes, deviations: Values) -> Planes:
    return cells / deviations.astype(np.float32)[:, None]


def estimated_models(cells: Planes, kind: str, zero: float, threads: int) -> list[NoiseModel]:
    """Takes (cell, band, pixel) `cells`, in which `zero` stands for no signal."""
    deviations, origin = band_deviations(cells, threads), zero
    means = cells.mean(axis=2, dtype=float)
    if kind == "auto" and magnitudes.shows_air(_divided(cells - np.float32(zero), deviations)):
        kind = "rician"
    elif kind in ("auto", "poisson") and (found := photon_origin(cells, deviations)) is not None:
        kind, origin = "poisson", found
    elif kind == "poisson":
        origin = min(zero, float(means.min()))
    signals = np.maximum(means.mean(axis=0) - origin, FAINTEST_SIGNAL * deviations)
    if kind == "rician":
        sigmas = magnitudes.sigmas_of(deviations, means - zero).tolist()
        models = [NoiseModel(kind, sigma, origin=(zero,)) for sigma in sigmas]
    elif kind in ("poisson", "multiplicative"):
        gains = deviations ** (2 if kind == "poisson" else 1) / signals
        pairs = zip(deviations.tolist(), gains.tolist(), strict=True)
        models = [NoiseModel(kind, sigma, gain=(gain,), origin=(origin,)) for sigma, gain in pairs]
    else:
        models = [NoiseModel.white(sigma) for sigma in deviations.tolist()]
    return [replace(model, version=LATEST) for model in models]


def band_noise(
    cells: Planes, models: Sequence[NoiseModel], is_told: bool, zero: float, threads: int
) -> BandNoise:
    """What a user has told is taken as it is. Otherwise the cells fill in what a model leaves open.

    Bands whose models differ in kind count as Gaussian, with their typical deviations.
    """
    kind = models[0].kind if len({model.kind for model in models}) == 1 else "gaussian"
    deviations, stabiliser = np.array([model.sigma for model in models]), None
    sigmas, is_positive = None, bool(cells.min() >= np.float32(zero))
    if kind == "rician":
        sigmas = deviations
        deviations = magnitudes.deviations_of(sigmas, cells.mean(axis=2, dtype=float) - zero)
    elif kind in ("poisson", "multiplicative"):
        gains, origins = zip(*((each.gain[0], each.origin[0]) for each in models), strict=True)
        stabiliser = stabiliser_for(replace(models[0], gain=gains, origin=origins))
        assert stabiliser is not None
        photons = (cells.mean(axis=2, dtype=float) - origins) / gains
        squares = cells.swapaxes(0, 1).reshape(len(models), -1, SIDE, SIDE)
        cells = stabiliser.forward(squares).reshape(len(models), -1, SIDE**2).swapaxes(0, 1)
        if not is_told:
            deviations = band_deviations(cells, threads) * models[0].edited_by
        else:
            deviations = (
                stabilised_deviations(photons) if kind == "poisson" else np.ones(len(gains))
            )
    by_place = not is_told or kind in ("rician", "poisson")
    components = Components.of(_divided(cells, deviations), by_place)
    return BandNoise(
        deviations, components, by_place, stabiliser, sigmas, is_told, zero, is_positive
    )
