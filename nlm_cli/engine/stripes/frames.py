"""Wraps sources in ones that give their samples without stripes."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from nlm_cli.core.samples import cast
from nlm_cli.core.source import UNDER_HALF, Array, Source
from nlm_cli.core.stack import Stack
from nlm_cli.engine.analyse.levels import keep_no_data
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.stripes.offsets import Offsets, own_offsets, shared_offsets
from nlm_cli.engine.stripes.view import View, bands_of

STRETCH = 24  # frames that share a pattern; a shutter or the sensor's warmth changes it in time
LONGEST_STRETCH = STRETCH + STRETCH // 2
PATTERN_BYTES = 2**28  # Patterns beyond this are forgotten, and found again when they are needed.
Item = TypeVar("Item")


def stretches(frames: Iterable[Item]) -> Iterator[list[Item]]:
    """Cuts a sequence at multiples of `STRETCH`. A short end joins the stretch before it."""
    coming, held = iter(frames), list[Item]()
    while held := held + list(itertools.islice(coming, LONGEST_STRETCH - len(held))):
        count = STRETCH if len(held) == LONGEST_STRETCH else len(held)
        yield held[:count]
        held = held[count:]


def _remembered(find: Callable[..., Item], most: int = 1) -> Callable[..., Item]:
    """Threads that ask together wait for one answer."""
    cached, lock = functools.lru_cache(most)(find), threading.Lock()

    def remembered(*arguments: int) -> Item:
        with lock:
            return cached(*arguments)

    return remembered


class _Destriped:
    """Finds a frame's offsets when it is first read, and subtracts them from any rows."""

    def __init__(self, view: Callable[[], View], shared: Callable[[], Offsets | None]) -> None:
        self.view, self.shared = view, shared
        self.own = _remembered(lambda: own_offsets(view(), shared()))

    def _offsets(self) -> list[Offsets]:
        return [each for each in (self.shared(), self.own()) if each is not None and each.any()]

    def exceeds(self, size: float) -> bool:
        return sum(each.largest() for each in self._offsets()) > size

    def _band(self, rows: range, offsets: list[Offsets]) -> tuple[Array, Array]:
        """Gives the corrected samples, and their colours before they were rounded."""
        view, source = self.view(), self.view().source
        samples, planes = view.read(rows)
        original = np.moveaxis(samples[..., source.colours], -1, 0)
        exact = original.astype(np.result_type(original, np.float32))
        for each in offsets:
            exact -= each.within(rows)
        exact.clip(*view.limits[..., None, None].astype(exact.dtype), out=exact)
        if source.premultiplied and source.dtype.kind == "u":
            exact = np.minimum(exact, np.maximum(samples[..., source.alpha], original))
        stays, result = np.isnan(planes), samples.copy()
        rounded = cast(keep_no_data(exact, original, source), source.dtype, source.peak)
        np.moveaxis(result, -1, 0)[source.colours] = np.where(stays, original, rounded)
        np.copyto(exact, original, where=stays)
        return result, exact

    def _bands(self, rows: slice) -> Iterator[tuple[slice, Array, Array]]:
        source, offsets = self.view().source, self._offsets()
        wanted = range(source.shape[1])[rows]
        step = len(bands_of(source)[0])
        for top in range(0, len(wanted), step):
            yield slice(top, top + step), *self._band(wanted[top : top + step], offsets)

    def _blank(self, rows: slice, dtype: np.dtype[np.generic]) -> Array:
        _, height, width, channels = self.view().source.shape
        return np.zeros((len(range(height)[rows]), width, channels), dtype)

    def read(self, slices: slice, rows: slice) -> Array:
        if not self._offsets():
            return self.view().source.read(slices, rows)
        result = self._blank(rows, self.view().source.dtype)
        for part, samples, _ in self._bands(rows):
            result[part] = samples
        return result[None]

    def remainder(self, rows: slice) -> Array:
        result, colours = self._blank(rows, np.dtype(np.float32)), self.view().source.colours
        for part, samples, exact in self._bands(rows) if self._offsets() else ():
            lost = np.moveaxis(exact, 0, -1) - samples[..., colours]
            result[part][..., colours] = lost.clip(-UNDER_HALF, UNDER_HALF)
        return result


def without_stripes(sources: Sequence[Source], settings: Settings) -> list[Source]:
    """Takes frames in their order. With `temporal`, they are one sequence of one shape."""
    views = [_remembered(partial(View.of, source, settings)) for source in sources]
    shared: list[Callable[[], Offsets | None]] = [lambda: None] * len(sources)
    if settings.temporal and len(sources) > 1:
        members = list(stretches(views))
        of_stretch = _remembered(
            lambda number: shared_offsets([view() for view in members[number]]),
            max(PATTERN_BYTES // (4 * int(np.prod(sources[0].shape))), 2),
        )
        shared = [partial(of_stretch, n) for n, own in enumerate(members) for _ in own]
    pairs = zip(sources, map(_Destriped, views, shared), strict=True)
    return [replace(source, read=own.read, corrections=(own,)) for source, own in pairs]


def destriped(stack: Stack, settings: Settings) -> Stack:
    frames = list(stack.frames)
    runs = stack.sequences() if settings.temporal else []
    alone = set(range(len(frames))).difference(*runs)
    for run in [*runs, *([number] for number in alone)]:
        numbers = [n for n in run if not (frames[n].is_mask or frames[n].is_bilevel)]
        sources = without_stripes([frames[n].source for n in numbers], settings)
        for number, source in zip(numbers, sources, strict=True):
            frames[number] = replace(frames[number], source=source)
    return Stack(frames, stack.axes)  # A reader of whole runs would pass the corrections by.
