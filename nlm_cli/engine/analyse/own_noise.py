"""Holds the noise that was found in many pages against what one of them would get alone."""

from dataclasses import replace

import numpy as np

from nlm_cli.core.source import Source
from nlm_cli.engine.analyse.channels import is_grey
from nlm_cli.engine.analyse.floors import FLOOR_PIXELS, SCATTER, NoiseFloor
from nlm_cli.engine.analyse.holes import filled
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.engine.analyse.runs import Run, examine
from nlm_cli.engine.analyse.traits import Excerpt
from nlm_cli.engine.settings import Settings
from nlm_cli.kernels.bands import side_by_side
from nlm_cli.kernels.neighbourhoods import box_means
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.estimate.blocks import SIDE
from nlm_cli.noise.estimate.places import level_of, variance_by_place
from nlm_cli.noise.expected import by_brightness, octaves_of
from nlm_cli.noise.model import NoiseModel

AS_HARD = 1.06  # a ratio of deviations that makes no difference worth a change of model
LEAST_FACTOR = 0.02


def _variances(model: NoiseModel, planes: Planes, rgb: bool) -> Planes:
    """Gives the variance that the filter would meet in each pixel."""
    if model.parts:
        pairs = zip(model.parts, planes, strict=True)
        return np.mean([_variances(part, plane[None], False) for part, plane in pairs], axis=0)
    by_place = np.ones_like(planes[:1])
    if not model.sigma:
        return 0 * by_place
    if model.by_place:
        model, by_place = model.mapped(), variance_by_place(model, planes, rgb, 1)
    factors = by_brightness(model, box_means(planes, 2))
    return by_place * np.square(np.float32(level_of(octaves_of(model))) * factors)


def _hardness(run: Run, excerpt: Excerpt) -> float:
    model, planes, holes = run.levels.on_scale(run.model), excerpt.planes, excerpt.holes
    model = model.law() if run.traits.mosaic else model  # Its map is drawn at another size.
    planes = planes if holes is None else filled(planes, holes)
    planes = planes[1:2] if model.channels == 1 and is_grey(planes) else planes
    variances = _variances(model, planes, run.source.rgb and len(planes) == 3)[0]
    counted = True if holes is None or holes.all() else ~holes.all(axis=0)
    return float(np.sqrt(variances.mean(where=counted, dtype=float)))


def deviation_alone(source: Source, levels: Levels, settings: Settings) -> float:
    """Gives the root mean square of what the filter would take for noise, in the image's units."""
    excerpt = Excerpt.of(source, levels, FLOOR_PIXELS)
    return _hardness(examine(source, levels, settings), excerpt) / levels.gain


def dissent(shared: Run, source: Source, floor: NoiseFloor) -> tuple[Run, float] | None:
    """Gives a page's own run and how hard it is beside the shared one, if they really differ.

    White noise that lies in plain sight settles it at once. Texture and coarse noise do not.
    """
    levels = shared.levels
    if floor.confirms(levels.on_scale(shared.model)):
        return None
    own = examine(source, levels, shared.settings)
    if own.estimate.model is None:
        return None
    excerpt = Excerpt.of(source, levels, FLOOR_PIXELS)
    ratio = (_hardness(own, excerpt) + 1e-9) / (_hardness(shared, excerpt) + 1e-9)
    leeway = np.log(AS_HARD) + SCATTER / 3 / floor.pixels**0.5
    return (own, ratio) if abs(np.log(ratio)) > leeway else None


def with_slice_factors(run: Run, threads: int) -> Run:
    """Eases a volume's model on the slices that would get less alone.

    It is raised only where more noise is in plain sight, as the volume's is the surer estimate.
    """
    depth, height, width, _ = run.source.shape
    if not run.model.sigma or min(height, width) < 2 * SIDE:
        return run
    factors = [1.0] * depth

    def compare(z: int) -> None:
        floor = NoiseFloor.of(own := run.source.part(z, z + 1), run.levels)
        if (found := dissent(run, own, floor)) and (found[1] < 1 or floor.is_white):
            factors[z] = float(np.clip(found[1], LEAST_FACTOR, 1 / LEAST_FACTOR))

    side_by_side(compare, range(depth), threads)
    return replace(run, slice_factors=tuple(factors)) if {*factors} != {1} else run
