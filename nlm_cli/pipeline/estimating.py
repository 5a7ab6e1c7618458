"""Estimates an image's noise from a glimpse of it, with all that could mislead left out."""

from dataclasses import replace

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.neighbourhoods import Mask
from nlm_cli.noise.estimate.choice import Estimate, estimate_noise
from nlm_cli.noise.estimate.envelope import photons_under_detail
from nlm_cli.noise.estimate.evidence import Evidence
from nlm_cli.noise.model import NoiseModel
from nlm_cli.pipeline import mosaic, outliers
from nlm_cli.pipeline.channels import is_grey
from nlm_cli.pipeline.holes import union, with_scattered_filled, with_zeroed_background
from nlm_cli.pipeline.makeup import Glimpse, Makeup

# Of a mosaic's busyness. Beyond the second, even its quietest blocks hold detail.
CALM, BUSY = 2.0, 6.0
MANY_HOT = 3e-4  # a smaller share of hot pixels does not move the estimate


def _evidence(planes: Planes, holes: Mask | None, glimpse: Glimpse) -> Evidence:
    source, levels = glimpse.source, glimpse.levels
    missing = None
    if holes is not None:
        missing = np.logical_or.reduce(holes)
        planes, holes = with_scattered_filled(planes, np.broadcast_to(holes, planes.shape))
        holes = np.logical_or.reduce(holes) if holes.any() else None
    rgb, zero = source.rgb and len(planes) == 3, -levels.black * levels.gain
    step = levels.gain * (source.dtype.kind != "f")
    return Evidence(planes, rgb, holes, zero, source.hints, step, missing, glimpse.threads)


def _of_planes(planes: Planes, holes: Mask | None, glimpse: Glimpse, kind: str) -> Estimate:
    if glimpse.source.dtype.itemsize > 1 and (ceiling := outliers.ceiling(planes)) is not None:
        holes = union(holes, planes > ceiling)
    evidence = _evidence(planes, holes, glimpse)
    found = estimate_noise(evidence, kind)
    if found.model is None or found.model.opponent or glimpse.source.hints.jpeg_tables:
        return found
    hot = outliers.hot_pixels(evidence.planes, found.model)[0]
    # Single photons and speckle's peaks stand out too, but they are noise.
    if not hot.any() or (hot & outliers.above_the_picture(evidence.planes)).mean() < MANY_HOT:
        return found
    again = estimate_noise(_evidence(planes, union(holes, hot), glimpse), kind)
    return again if again.model else found


def _under_the_darkest(found: Estimate, planes: Planes, holes: Mask | None) -> Estimate:
    """No result lies below a photon model's origin, and thin dark lines escape the blocks. Read
    noise takes a pixel at most four photons below it."""
    model = found.model
    if model is None or model.kind != "poisson":
        return found
    gains, origins = np.array(model.gain), np.array(model.origin)
    known = planes.reshape(len(planes), -1) if holes is None else map(np.extract, ~holes, planes)
    darkest = np.array([np.partition(v, len(v) // 3000)[len(v) // 3000] for v in known])
    lower = np.minimum(origins, darkest + 4 * gains)
    gains /= 1 + (origins - lower) * gains / model.sigma**2  # the typical noise stays
    model = replace(model, gain=tuple(gains.tolist()), origin=tuple(lower.tolist()))
    return replace(found, model=model)


def _of_mosaic(holes: Mask | None, glimpse: Glimpse, kind: str) -> Estimate:
    plane, holes, busyness = mosaic.for_estimating(glimpse.planes, holes)
    if busyness > CALM and kind in ("auto", "poisson"):
        evidence = _evidence(plane, holes, glimpse)
        if evidence.suffices():
            return Estimate(photons_under_detail(evidence, min(BUSY / busyness, 1) ** 0.7))
    return _of_planes(plane, holes, glimpse, kind)


def _estimates(glimpse: Glimpse, makeup: Makeup, kind: str) -> list[Estimate]:
    """One, or one for each separate channel."""
    planes, holes = glimpse.planes, glimpse.holes
    if makeup.zeroed_background:
        holes = with_zeroed_background(holes, glimpse.samples, glimpse.source)
    holes = None if holes is None else np.broadcast_to(holes, planes.shape)
    if makeup.mosaic:
        return [_under_the_darkest(_of_mosaic(holes, glimpse, kind), planes, holes)]
    chosen = [slice(1, 2) if is_grey(planes) else slice(None)]
    if makeup.separate:
        chosen = [slice(n, n + 1) for n in range(len(planes))]
    parts = [(planes[n], None if holes is None else holes[n]) for n in chosen]
    return [_under_the_darkest(_of_planes(*part, glimpse, kind), *part) for part in parts]


def joined(estimates: list[Estimate]) -> Estimate:
    """One for each of several separate channels."""
    if not any(each.model for each in estimates):
        return Estimate(None)
    model = NoiseModel.of_parts([each.model or NoiseModel.white(0) for each in estimates])
    doubts = [f"in channel {n}, {each.doubt}" for n, each in enumerate(estimates, 1) if each.doubt]
    return Estimate(model, doubts[0] if doubts else None)


def estimated(glimpse: Glimpse, makeup: Makeup, kind: str) -> Estimate:
    """The model is in the image's units."""
    estimates = _estimates(glimpse, makeup, kind)
    found, levels = joined(estimates) if makeup.separate else estimates[0], glimpse.levels
    if found.model is None:
        return found
    model = found.model.in_units(1 / levels.gain, levels.black)
    return replace(found, model=replace(model, dtype=glimpse.source.dtype.name))
