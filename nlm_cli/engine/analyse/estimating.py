"""Estimates an image's noise from an excerpt of it, with all that could mislead left out."""

from dataclasses import replace

import numpy as np

from nlm_cli.engine.analyse import bad_pixels, mosaic, outliers
from nlm_cli.engine.analyse.channels import is_grey
from nlm_cli.engine.analyse.holes import union, with_scattered_filled, with_zeroed_background
from nlm_cli.engine.analyse.traits import Excerpt, Traits
from nlm_cli.kernels.neighbourhoods import Mask
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.estimate.choice import Estimate, estimate_noise
from nlm_cli.noise.estimate.counts import photons_under_detail
from nlm_cli.noise.estimate.observation import Observation
from nlm_cli.noise.model import LATEST, NoiseModel

# Of a mosaic's busyness. Beyond the second, even its quietest blocks hold detail.
CALM, BUSY = 2.0, 6.0
BUSY_DISCOUNT = 0.7  # Beyond BUSY, the noise is taken to fall with this power of the busyness.
DARKEST_OF = 3000  # One pixel in so many may lie below the darkest that counts.
MANY_HOT = 3e-4  # a smaller share of hot pixels does not move the estimate
Like = NoiseModel | None  # the noise of other pages of the recording


def _observation(planes: Planes, holes: Mask | None, excerpt: Excerpt) -> Observation:
    source, levels = excerpt.source, excerpt.levels
    missing = None
    if holes is not None:
        missing = np.logical_or.reduce(holes)
        planes, holes = with_scattered_filled(planes, np.broadcast_to(holes, planes.shape))
        holes = np.logical_or.reduce(holes) if holes.any() else None
    rgb, zero = source.rgb and len(planes) == 3, levels.zero
    step = 0.0 if source.dtype.kind == "f" else levels.gain
    is_raw = planes.shape[2:] != excerpt.planes.shape[2:]  # Only a mosaic is seen at half its size.
    return Observation(planes, rgb, holes, zero, step, missing, excerpt.threads, is_raw)


def _of_planes(
    planes: Planes, holes: Mask | None, excerpt: Excerpt, kind: str, like: Like
) -> Estimate:
    if excerpt.source.dtype.itemsize > 1 and (ceiling := outliers.ceiling(planes)) is not None:
        holes = union(holes, planes > ceiling)
    observed = _observation(planes, holes, excerpt)
    found = estimate_noise(observed, kind, like)
    if found.model is None or found.model.opponent:
        return found
    hot = bad_pixels.hot_pixels(observed.planes, found.model)
    # Single photons and speckle's peaks stand out too, but they are noise.
    if not hot.any() or (hot & outliers.above_the_picture(observed.planes)).mean() < MANY_HOT:
        return found
    again = estimate_noise(_observation(planes, union(holes, hot), excerpt), kind, like)
    return again if again.model else found


def _under_the_darkest(found: Estimate, planes: Planes, holes: Mask | None) -> Estimate:
    """No result lies below a photon model's origin, and thin dark lines escape the blocks. Read
    noise takes a pixel at most four photons below it."""
    model = found.model
    if model is None or model.kind != "poisson":
        return found
    gains, origins = np.array(model.gain), np.array(model.origin)
    known = planes.reshape(len(planes), -1) if holes is None else map(np.extract, ~holes, planes)
    darkest = np.array([np.partition(v, len(v) // DARKEST_OF)[len(v) // DARKEST_OF] for v in known])
    lower = np.minimum(origins, darkest + 4 * gains)
    gains /= 1 + (origins - lower) * gains / model.sigma**2  # the typical noise stays
    model = replace(model, gain=tuple(gains.tolist()), origin=tuple(lower.tolist()))
    return replace(found, model=model)


def _of_mosaic(holes: Mask | None, excerpt: Excerpt, kind: str, like: Like) -> Estimate:
    plane, holes, busyness = mosaic.for_estimating(excerpt.planes, holes)
    if busyness > CALM and kind in ("auto", "poisson"):
        observed = _observation(plane, holes, excerpt)
        if observed.suffices():
            law = photons_under_detail(observed, min(BUSY / busyness, 1) ** BUSY_DISCOUNT)
            return Estimate(law)  # It gets no map, which would follow the aliased detail.
    return _of_planes(plane, holes, excerpt, kind, like)


def _estimates(excerpt: Excerpt, traits: Traits, kind: str, like: Like) -> list[Estimate]:
    """Gives one estimate, or one for each separate channel."""
    planes, holes = excerpt.planes, excerpt.holes
    if traits.zeroed_background:
        holes = with_zeroed_background(holes, excerpt.samples, excerpt.source)
    holes = None if holes is None else np.broadcast_to(holes, planes.shape)
    if traits.mosaic:
        return [_under_the_darkest(_of_mosaic(holes, excerpt, kind, like), planes, holes)]
    chosen = [slice(1, 2) if is_grey(planes) else slice(None)]
    if traits.separate:
        chosen = [slice(n, n + 1) for n in range(len(planes))]
    estimates = []
    for number, channels in enumerate(chosen):
        part = planes[channels], None if holes is None else holes[channels]
        own = like.parts[number] if like and len(like.parts) == len(chosen) else like
        estimates.append(_under_the_darkest(_of_planes(*part, excerpt, kind, own), *part))
    return estimates


def of_separate_channels(estimates: list[Estimate]) -> Estimate:
    """Joins the estimates of several separate channels into one."""
    if not any(each.model for each in estimates):
        return Estimate(None)
    model = NoiseModel.of_parts([each.model or NoiseModel.white(0) for each in estimates])
    doubts = [
        each.doubt.after(f"in channel {n}, ") for n, each in enumerate(estimates, 1) if each.doubt
    ]
    return Estimate(model, doubts[0] if doubts else None)


def estimated(excerpt: Excerpt, traits: Traits, kind: str, like: Like = None) -> Estimate:
    """The model is in the image's units."""
    estimates = [
        replace(each, model=each.model and replace(each.model, version=LATEST))
        for each in _estimates(excerpt, traits, kind, like)
    ]
    found = of_separate_channels(estimates) if traits.separate else estimates[0]
    if found.model is None:
        return found
    model = found.model.in_units(1 / excerpt.levels.gain, excerpt.levels.black)
    return replace(found, model=replace(model, dtype=excerpt.source.dtype.name))
