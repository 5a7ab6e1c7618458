"""Where slices lie in the patient, and so which of them make a volume."""

import statistics
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from nlm_cli.core.stack import FEWEST_BANDS, Runs

GE_IMAGE_TYPE = 0x0043, 0x102F  # a private tag: magnitude, phase, real or imaginary
GAP = 2.5  # times the usual step, from which on slices are no neighbours


def frame_value(dataset: Any, index: int, group: str, key: str) -> Any:
    """Finds a value for one frame.

    An enhanced file states it for each frame or for all, and a classic one at its top.
    """
    own = dataset.get("PerFrameFunctionalGroupsSequence") or ()
    for holder in (*own[index : index + 1], *(dataset.get("SharedFunctionalGroupsSequence") or ())):
        for item in holder.get(group) or ():
            if item.get(key) is not None:
                return item.get(key)
    return dataset.get(key)


def _part(dataset: Any, index: int) -> tuple[str, ...]:
    """Tells magnitudes, phases and computed maps apart, where one series holds several."""
    keys = "FrameType", "ComplexImageComponent"
    stated = (frame_value(dataset, index, "MRImageFrameTypeSequence", key) for key in keys)
    return *map(str, stated), str(getattr(dataset.get(GE_IMAGE_TYPE), "value", ""))


def _band(dataset: Any, index: int) -> tuple[float, ...]:
    echo = frame_value(dataset, index, "MREchoSequence", "EffectiveEchoTime")
    weighting = frame_value(dataset, index, "MRDiffusionSequence", "DiffusionBValue")
    turned = frame_value(
        dataset, index, "MRDiffusionSequence", "DiffusionGradientDirectionSequence"
    )
    direction = (turned[0] if turned else dataset).get("DiffusionGradientOrientation")
    stated = np.hstack([echo or dataset.get("EchoTime") or 0, weighting or 0, direction or 0])
    return tuple(stated.astype(float).round(2).tolist())


def is_one_of_bands(dataset: Any) -> bool:
    """Tells a diffusion scan or a later echo, whose fellows may be in other files."""
    echo = np.max(np.array(dataset.get("EchoNumbers") or 0, float))
    is_weighted = frame_value(dataset, 0, "MRDiffusionSequence", "DiffusionBValue")
    kinds = dataset.get("ImageType") or ()
    return "ORIGINAL" in kinds and bool(echo >= FEWEST_BANDS or is_weighted or "DIFFUSION" in kinds)


@dataclass(frozen=True)
class Place:
    series: Hashable  # equal for slices that may lie in one volume
    depth: float
    pixel: float
    turn: tuple[float, ...]  # orders the slices that lie in the same place
    scene: Hashable  # equal for slices that may lie in one cube, as its echoes or directions
    band: tuple[float, ...]  # the echo, the b-value and the direction, as far as they are stated

    @classmethod
    def of(cls, dataset: Any, index: int = 0) -> "Place | None":
        position = frame_value(dataset, index, "PlanePositionSequence", "ImagePositionPatient")
        axes = frame_value(dataset, index, "PlaneOrientationSequence", "ImageOrientationPatient")
        pixel = frame_value(dataset, index, "PixelMeasuresSequence", "PixelSpacing")
        if np.shape(position) != (3,) or np.shape(axes) != (6,):
            return None
        axes = np.array(axes, float)
        same = "SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel", "EchoNumbers", "ImageType"
        turn = "TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber"
        series = *(str(dataset.get(key)) for key in same), *axes.round(2).tolist()
        depth = float(np.cross(axes[:3], axes[3:]) @ np.array(position, float))
        width = float(pixel[1]) if np.shape(pixel) == (2,) else 0
        turns = tuple(float(dataset.get(key) or 0) for key in turn)
        scene = (
            *(str(dataset.get(key)) for key in same if key != "EchoNumbers"),
            *axes.round(2).tolist(),
        )
        return cls(
            series, depth, width, turns, (*scene, *_part(dataset, index)), _band(dataset, index)
        )


@dataclass(frozen=True)
class Volume:
    numbers: list[int]
    spacing: float | None  # in pixels


def _split_at_gaps(numbers: list[int], places: Sequence[Any]) -> list[Volume]:
    steps = [places[b].depth - places[a].depth for a, b in pairwise(numbers)]
    usual, pixel = statistics.median_low(steps or [0]), places[numbers[0]].pixel
    cuts = [0, *(n for n, step in enumerate(steps, 1) if step > GAP * usual), len(numbers)]
    return [Volume(numbers[a:b], usual / pixel if pixel else None) for a, b in pairwise(cuts)]


def volumes_of(places: Sequence[Place | None]) -> list[Volume]:
    """Gives volumes ordered by position. A series that visits its places again holds several."""
    visits = defaultdict[Hashable, int](int)
    volumes = defaultdict[Hashable, list[int]](list)
    known = {number: place for number, place in enumerate(places) if place}
    for number, place in sorted(known.items(), key=lambda pair: pair[1].turn):
        visits[spot := (place.series, round(place.depth, 2))] += 1
        volumes[place.series, visits[spot]].append(number)
    ordered = (sorted(each, key=lambda n: known[n].depth) for each in volumes.values())
    return [volume for numbers in ordered for volume in _split_at_gaps(numbers, places)]


def cubes_of(places: Sequence[Place | None]) -> list[Runs]:
    """Gives the slices by position and band, wherever a series visits its places several times."""
    spots = defaultdict[Hashable, list[int]](list)
    known = {number: place for number, place in enumerate(places) if place}
    for number, place in sorted(known.items(), key=lambda pair: (pair[1].band, pair[1].turn)):
        spots[place.scene, round(place.depth, 2)].append(number)
    rows, alike = {row[0]: row for row in spots.values()}, defaultdict[Hashable, list[int]](list)
    for first in sorted(rows, key=lambda number: known[number].depth):
        alike[known[first].scene, len(rows[first])].append(first)
    volumes = (volume for firsts in alike.values() for volume in _split_at_gaps(firsts, places))
    grids = ([rows[first] for first in volume.numbers] for volume in volumes)
    return [grid for grid in grids if len(grid[0]) > 1]


def spacing_of(grid: Runs, places: Sequence[Place | None]) -> float | None:
    return _split_at_gaps([row[0] for row in grid], places)[0].spacing
