"""Which pages a TIFF has, and how they form stacks."""

import math
from typing import Any

from nlm_cli.errors import NlmError
from nlm_cli.io.record import Damaged, runs_along


def all_pages(tiff: Any) -> list[Any]:
    """Each page, followed by its sub-pages (usually a pyramid)."""
    pages = []
    for page in tiff.pages:
        pages += [page, *(page.pages or [])]
        if len(page.pages or []) != len(page.subifds or ()):
            raise Damaged("a sub-page is missing")
    if not pages:
        raise Damaged("the TIFF has no pages")
    # At a broken link tifffile only logs, and returns the pages so far.
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    if tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise Damaged(f"the pages break off after {len(pages)}")
    return pages


def planes_in_first(tiff: Any, pages: list[Any]) -> int:
    """More than one where a stack has a single directory."""
    page = pages[0]
    if len(pages) > 1 and any('"truncated": true' in each.description for each in pages):
        raise NlmError("it holds several stacks without page directories; save each by itself")
    if len(pages) > 1 or not (page.is_imagej or page.is_shaped):
        return 1
    if page.is_imagej:
        planes = int(tiff.imagej_metadata.get("images", 1))
        planes = 1 if planes == page.samplesperpixel and page.planarconfig == 2 else planes
    else:
        described = tiff.shaped_metadata[0]
        planes = math.prod(described["shape"]) // page.size if described.get("truncated") else 1
    end = page.dataoffsets[0] + planes * page.nbytes
    if planes > 1 and (not page.is_final or end > tiff.filehandle.size):
        raise Damaged(f"it should hold {planes} planes")
    return max(planes, 1)


def is_contiguous(pages: list[Any]) -> bool:
    first = pages[0]
    return all(
        page.is_final
        and page.hash == first.hash
        and page.dataoffsets[0] == first.dataoffsets[0] + number * first.nbytes
        for number, page in enumerate(pages)
    )


def _stack_axes(series: Any) -> tuple[str, tuple[int, ...]]:
    count = len(series.axes) - len(series.keyframe.axes)
    return series.axes[:count], series.shape[:count]


def _members(series: Any, pages: list[Any], count: int) -> list[Any]:
    """The series' frame numbers; None for planes that are in other files."""
    if count > len(pages):
        return list(range(count))
    numbers = {page.offset: number for number, page in enumerate(pages)}
    return [page and numbers[page.offset] for page in series]


def find_grid(tiff: Any, pages: list[Any], count: int) -> tuple[int, ...] | None:
    shape = _stack_axes(tiff.series[0])[1]
    in_order = math.prod(shape) == count and _members(tiff.series[0], pages, count) == list(
        range(count)
    )
    return shape if in_order else None


def find_volumes(tiff: Any, pages: list[Any], count: int) -> list[list[int]]:
    volumes = []
    for series in (level for each in tiff.series for level in each.levels):
        axes, shape = _stack_axes(series)
        along = next((axes.rindex(axis) for axis in "ZTIQ" if axis in axes), None)
        if along is not None:
            members = _members(series, pages, count)
            volumes += [[members[n] for n in run] for run in runs_along(shape, along)]
    if not volumes and not (tiff.is_imagej or tiff.is_ome):
        return [list(range(count))]  # written one page at a time
    return [run for run in volumes if None not in run]
