"""How a TIFF's pages form stacks, how far apart they lie, and which planes have no directory."""

import functools
import html
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

from nlm_cli.core.errors import NlmError
from nlm_cli.core.parameters import as_number
from nlm_cli.core.stack import UNNAMED, Axes, Runs, cubes_along, first_axis, runs_along
from nlm_cli.io.formats.tiff import tags
from nlm_cli.io.formats.tiff.pages import Page
from nlm_cli.io.record import Damaged, guarded

SIDE_PAGES = 1 | 4  # the subfile types of reduced copies, and of masks
VOLUME_AXES = "ZTIQ"  # In tifffile's letters and by preference: depth, time, and two unnamed.
BAND_LETTERS = {
    "Z": "z",
    "T": "t",
    "C": "c",
    "E": "c",
    "H": "c",
}  # E is wavelength, and H lifetime.
MICRON_SPELLINGS = "um", "\u00b5m", "\u03bcm", r"\u00b5m", "micron", "microns", "micrometer"
ANGSTROM_SPELLINGS = "\u00e5", r"\u00c5", "angstrom"
METRES = {"pm": 1e-12, "nm": 1e-9, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "meter": 1.0}
METRES |= dict.fromkeys(MICRON_SPELLINGS, 1e-6) | dict.fromkeys(ANGSTROM_SPELLINGS, 1e-10)
METRES |= dict.fromkeys(("in", "inch"), 0.0254)


def _metres(unit: object) -> float:
    return METRES.get(str(unit).lower(), math.nan)


def _ratio(
    depth: object, width: object, depth_unit: Any = "", width_unit: Any = ""
) -> float | None:
    """Divides the depth by the width. Equal units cancel, even unknown ones."""
    factor = 1 if depth_unit == width_unit else _metres(depth_unit) / _metres(width_unit)
    deep, wide = factor * abs(as_number(depth)), as_number(width)  # a scan may run downwards
    return deep / wide if 0 < deep < math.inf and 0 < wide < math.inf else None


def _of_ome(description: str) -> float | None:
    """Gives the spacing that OME states. One value serves the file, so its volumes must agree."""
    ratios = set()
    for element in re.findall(r"<(?:\w+:)?Pixels\b([^>]*)>", description):
        pairs = re.findall(r"""\s(\w+)\s*=\s*["']([^"']*)""", element)
        said = {key: html.unescape(value) for key, value in pairs}
        if said.get("SizeZ") != "1":
            sizes = (said.get(f"PhysicalSize{axis}") for axis in "ZX")
            units = (said.get(f"PhysicalSize{axis}Unit", "um") for axis in "ZX")
            ratios.add(_ratio(*sizes, *units))
    return ratios.pop() if len(ratios) == 1 else None


def _of_imagej(said: dict[str, Any], page_tags: Any) -> float | None:
    pixels, length = page_tags.valueof(tags.X_RESOLUTION, (0, 0))
    unit = width_unit = said.get("unit")
    # The resolution is in the description's unit, unless another writer gave it in centimetres.
    if page_tags.valueof(tags.RESOLUTION_UNIT) == tags.CENTIMETRE and _metres(unit) > 0:
        width_unit = "cm"
    width = length / pixels if pixels else None
    return _ratio(said.get("spacing"), width, said.get("zunit", unit), width_unit)


def _slice_spacing(tiff: Any, pages: list[Page]) -> float | None:
    """Gives a voxel's depth over its width, as OME, ImageJ and Zeiss's LSM state it."""
    if {axis for axis, _ in _runs(tiff, pages, VOLUME_AXES)} != {"Z"}:
        return None
    if lsm := tiff.lsm_metadata:
        return _ratio(lsm.get("VoxelSizeZ"), lsm.get("VoxelSizeX"))
    of_ome = _of_ome(tiff.ome_metadata or "")
    return of_ome or _of_imagej(tiff.imagej_metadata or {}, tiff.pages.first.tags)


def _planes_claimed(tiff: Any, pages: list[Page]) -> int:
    first = pages[0].parsed
    if len(pages) > 1 and any('"truncated": true' in page.parsed.description for page in pages):
        raise NlmError("it holds several stacks without page directories; save each by itself")
    if first.is_imagej:
        images = re.search(r"\nimages=(\d+)", first.description + first.description1)
        planes = int(images[1]) if images else 1
        return 1 if pages[0].storage.planar and planes == first.samplesperpixel else planes
    if len(pages) > 1:
        return 1
    if tags.STK_PLANES in pages[0].directory:
        return pages[0].directory[tags.STK_PLANES].items
    described = tiff.shaped_metadata[0] if '"truncated": true' in first.description else {}
    return math.prod(described["shape"]) // first.size if described else 1


def planes_without_directories(tiff: Any, pages: list[Page]) -> tuple[list[Page], int]:
    """Finds the planes that follow the last page's pixels, as in large ImageJ files and STK.

    It also gives the number of planes that are claimed but were never in this file.
    """
    count, last = _planes_claimed(tiff, pages) - len(pages), pages[-1]
    spans = last.storage.spans()
    if count <= 0 or not spans:
        return [], 0
    is_stk = tags.STK_PLANES in last.directory and not pages[0].parsed.is_imagej
    if is_stk and not last.storage.is_plain:
        raise NlmError("compressed STK is not supported; save it uncompressed")
    start, end = min(spans)[0], max(spans)[1]
    step, size = end - start, tiff.filehandle.size
    starts = [page.storage.offsets[0] for page in pages]
    # A page that was cut from a stack keeps the stack's description. Its file has no room for the
    # other planes: it ends with this one, or goes on with a directory.
    ends_here = size - end < 4 or any(end <= at < end + step for p in pages for at, _ in p.spans)
    is_run = last.storage.is_plain and all(b - a == step for a, b in pairwise(starts))
    if not is_stk and (ends_here or not is_run):
        return [], count
    if end + count * step > size:
        raise Damaged(f"it should hold {count + len(pages)} planes")

    def shifted(planes: int) -> Page:
        offsets = [offset + planes * step for offset in last.storage.offsets]
        return replace(last, storage=replace(last.storage, offsets=offsets), spans=[], children=[])

    return [shifted(planes) for planes in range(1, count + 1)], 0


def _stack_axes(series: Any) -> tuple[str, tuple[int, ...]]:
    count = len(series.axes) - len(series.keyframe.axes)
    return series.axes[:count], tuple(series.shape[:count])


def _members(series: Any, pages: list[Page]) -> list[Any]:
    """Gives the series' frame numbers, with None for planes that are in other files."""
    if not pages[-1].spans:
        return list(range(len(pages)))
    numbers = {page.spans[0][0]: number for number, page in enumerate(pages)}
    return [page and numbers[page.offset] for page in series]


def _grid(tiff: Any, pages: list[Page]) -> tuple[int, ...] | None:
    shape = _stack_axes(tiff.series[0])[1]
    if math.prod(shape) != len(pages):
        return None
    return shape if _members(tiff.series[0], pages) == list(range(len(pages))) else None


def _channels(tiff: Any, pages: list[Page]) -> list[int]:
    first = pages[0].parsed
    if len(pages) == 1 or not (first.is_imagej or first.is_ome or first.is_lsm or first.is_shaped):
        return []
    channels = [0] * len(pages)
    for _, run in _runs(tiff, pages, "C"):
        for channel, member in enumerate(run):
            if member is not None:
                channels[member] = channel
    return channels


def _runs(tiff: Any, pages: list[Page], wanted: str) -> Iterator[tuple[str, list[Any]]]:
    """Gives each run with its axis: in each series, the first of `wanted` that is longer than 1."""
    for series in (level for each in tiff.series for level in each.levels):
        axes, shape = _stack_axes(series)
        along = first_axis(axes, shape, wanted)
        if along is not None and math.prod(shape) <= len(members := _members(series, pages)):
            for run in runs_along(shape, along):
                yield axes[along], [members[n] for n in run]


def _sequences(tiff: Any, pages: list[Page]) -> list[list[int]]:
    return [run for _, run in _runs(tiff, pages, "T") if None not in run]


def _volumes(tiff: Any, pages: list[Page]) -> list[list[int]]:
    volumes = [run for _, run in _runs(tiff, pages, VOLUME_AXES)]
    if not volumes and not (tiff.is_imagej or tiff.is_ome or tiff.is_lsm):
        # Written one page at a time, perhaps with reduced copies and masks.
        return [[n for n, page in enumerate(pages) if not page.parsed.subfiletype & SIDE_PAGES]]
    return [run for run in volumes if None not in run]


def _cubes(tiff: Any, pages: list[Page], volume: bool) -> list[Runs]:
    cubes = []
    for series in (level for each in tiff.series for level in each.levels):
        axes, shape = _stack_axes(series)
        names = "".join(BAND_LETTERS.get(axis, UNNAMED) for axis in axes)
        if shape and math.prod(shape) <= len(members := _members(series, pages)):
            for grid in cubes_along(names, shape, volume):
                cubes.append([[members[n] for n in row] for row in grid])
    if not cubes and not any(_runs(tiff, pages, VOLUME_AXES)):
        return [[run] for run in _volumes(tiff, pages)]
    return [grid for grid in cubes if not any(None in row for row in grid)]


def axes_of(parsed: Callable[[], Any], pages: list[Page]) -> Axes:
    """Gives the axes, which are worked out on demand.

    A description that cannot be understood stops only the work that cannot do without it.
    """

    def required(find: Callable[[Any, list[Page]], Any]) -> Callable[[], Any]:
        return guarded(lambda: find(parsed(), pages))

    def optional(find: Callable[[Any, list[Page]], Any], default: object) -> Any:
        with suppress(NlmError):
            return required(find)()
        return default

    return Axes(
        z=required(_volumes),
        t=lambda: optional(_sequences, []),
        c=lambda: optional(_channels, []),
        slice_spacing=lambda: optional(_slice_spacing, None),
        shape=required(_grid),
        cubes=lambda volume: required(functools.partial(_cubes, volume=volume))(),
    )
