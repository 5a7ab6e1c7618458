"""Gives the noise of a whole stack as one model, which can be saved and given back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from nlm_cli.core.notes import Note
from nlm_cli.core.source import spread
from nlm_cli.engine.analyse.analysis import Analysis, fingerprint, model_of_channel
from nlm_cli.engine.analyse.estimating import of_separate_channels
from nlm_cli.engine.analyse.levels import Levels
from nlm_cli.noise.estimate.choice import TOO_LITTLE, Estimate
from nlm_cli.noise.model import LATEST, NoiseModel

RUNS_SAMPLED = 5
TOO_FLAT = Note("too_flat", f"it is {TOO_LITTLE}", "denoise it with {--sigma}")


@dataclass(frozen=True)
class WholeNoise:
    model: NoiseModel
    levels: Levels
    doubt: Note | None


def median_noise(found: Sequence[WholeNoise]) -> WholeNoise | None:
    ordered = sorted(found, key=lambda each: each.model.sigma / each.levels.range)
    return ordered[(len(ordered) - 1) // 2] if ordered else None


def _of_frames(analysis: Analysis, numbers: list[int]) -> WholeNoise | None:
    found = []
    for number in (numbers[n] for n in spread(len(numbers), 1, RUNS_SAMPLED)):
        if (estimate := analysis.estimate_of(number)).model:
            levels = analysis.run(analysis.places[number][0]).levels
            found.append(
                WholeNoise(replace(estimate.model, slice_factor=1.0), levels, estimate.doubt)
            )
    return median_noise(found)


def _of_channels(analysis: Analysis) -> WholeNoise | None:
    by_channel = defaultdict(list)
    for index, members in enumerate(analysis.members):
        for first in analysis.cubes[index].grid[0] if index in analysis.cubes else members[:1]:
            if not analysis.frames[first].is_mask:
                by_channel[analysis.channels[first]].append(first)
    channels = [_of_frames(analysis, by_channel[channel]) for channel in sorted(by_channel)]
    found = [each for each in channels if each]
    if len(channels) == 1 or not found or any(each.model.channels > 1 for each in found):
        return median_noise(found)
    joined = of_separate_channels(
        [Estimate(c.model, c.doubt) if c else Estimate(None) for c in channels]
    )
    assert joined.model is not None
    return WholeNoise(
        replace(joined.model, dtype=found[0].model.dtype), found[0].levels, joined.doubt
    )


def whole_noise(analysis: Analysis) -> WholeNoise | None:
    """Gives the median run's noise; where pages are channels, that of each channel."""
    found = _of_channels(analysis)
    if found is None or not found.model.has_map:
        return found
    return replace(found, model=replace(found.model, fingerprint=fingerprint(analysis.frames)))


def with_each_frame(model: NoiseModel, analysis: Analysis) -> NoiseModel:
    """Adds every frame's own noise to the stack's model, unless that model serves them all."""
    estimates = map(analysis.estimate_of, range(len(analysis.frames)))
    frames = tuple(each.model or NoiseModel.white(0) for each in estimates)
    count = max(analysis.channels) + 1
    bare = replace(model, fingerprint="")
    served = [model_of_channel(bare, channel, count) for channel in range(count)]
    if all(own == served[c] for own, c in zip(frames, analysis.channels, strict=True)):
        return model
    return replace(model, version=LATEST, frames=frames, fingerprint=fingerprint(analysis.frames))
