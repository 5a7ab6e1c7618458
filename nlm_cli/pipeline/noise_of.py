"""The noise model for one image: as the user gave it, or else estimated."""

from dataclasses import replace

import numpy as np

from nlm_cli.errors import NlmError
from nlm_cli.noise.estimate.choice import Estimate, estimate_noise
from nlm_cli.noise.estimate.evidence import Evidence
from nlm_cli.noise.known import NoiseSettings
from nlm_cli.noise.model import NoiseModel
from nlm_cli.pipeline.holes import find_holes
from nlm_cli.pipeline.levels import Levels
from nlm_cli.pipeline.planes import is_grey
from nlm_cli.source import Source


def _estimated(source: Source, levels: Levels, kind: str) -> Estimate:
    sample = source.sample()
    planes = levels.to_planes(sample[..., source.colours])
    holes = find_holes(planes, sample, source)
    if holes is not None:
        planes, holes = np.where(holes, np.float32(0), planes), np.logical_or.reduce(holes)
    planes = planes[1:2] if is_grey(planes) else planes
    rgb, zero = source.rgb and len(planes) == 3, -levels.black * levels.gain
    step = levels.gain * (source.dtype.kind != "f")
    found = estimate_noise(Evidence(planes, rgb, holes, zero, source.hints, step), kind)
    if found.model is None:
        return found
    model = found.model.in_units(1 / levels.gain, levels.black)
    return replace(found, model=replace(model, dtype=source.dtype.name))


def _saved(model: NoiseModel, source: Source) -> NoiseModel:
    channels = source.shape[3] - (source.alpha is not None)
    both_float = str(model.dtype).startswith("float") and source.dtype.kind == "f"
    if model.dtype not in (None, source.dtype.name) and not both_float:
        raise NlmError(
            f"the noise model is for {model.dtype} files and this is {source.dtype.name}"
        )
    if model.channels not in (1, channels):
        raise NlmError(f"the noise model has {model.channels} channels and this has {channels}")
    return model


def _given(source: Source, levels: Levels, known: NoiseSettings) -> NoiseModel:
    if known.model is not None:
        return _saved(known.model, source)
    if known.sigma_map is not None:
        if known.sigma_map.shape not in (source.shape[1:3], source.shape[:3]):
            sizes = (
                "x".join(map(str, s[::-1])) for s in (known.sigma_map.shape, source.shape[1:3])
            )
            raise NlmError("the sigma map is {} and the image {}; they must match".format(*sizes))
        return NoiseModel.white(float(np.sqrt(np.square(known.sigma_map, dtype=float).mean())))
    if known.gain is not None:
        origin = known.black_level - known.read_noise * known.read_noise / known.gain
        at_mid_grey = known.gain * max(levels.black + levels.range / 2 - origin, known.gain)
        return NoiseModel("poisson", at_mid_grey**0.5, gain=(known.gain,), origin=(origin,))
    assert known.sigma is not None
    sigma = known.sigma.in_units(levels.range)
    if known.kind == "multiplicative":
        return NoiseModel(known.kind, sigma, gain=(sigma / levels.range,), origin=(0.0,))
    if known.kind == "rician":
        return NoiseModel(known.kind, sigma, origin=(0.0,))
    return NoiseModel.white(sigma)


def noise_of(source: Source, levels: Levels, known: NoiseSettings) -> Estimate:
    """The model is in the image's units."""
    if known.is_estimated:
        return _estimated(source, levels, known.kind)
    return Estimate(_given(source, levels, known))


def doubt_about_units(source: Source, levels: Levels, known: NoiseSettings) -> str | None:
    """A warning for a sigma that was probably meant for another scale."""
    if known.sigma is None or known.sigma.is_share or known.sigma.amount == 0:
        return None
    sigma = known.sigma.amount
    advice = f"sigma is in the file's units (range {levels.range:g}); or give a share, such as 8%"
    if sigma > levels.range:
        return f"sigma {sigma:g} exceeds the data range: {advice}"
    if sigma * levels.gain < 2:
        seen = _estimated(source, levels, "gaussian").model
        if seen and seen.sigma > 10 * sigma:
            return f"sigma {sigma:g} is far below the noise seen, about {seen.sigma:.3g}: {advice}"
    return None
