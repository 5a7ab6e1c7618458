"""Joins the frames that are the bands of one scene into a cube, which is read as one source."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlm_cli.core.errors import NlmError
from nlm_cli.core.frame import Frame
from nlm_cli.core.source import ALL, MOST_COLOURS, Array, Source, stacked
from nlm_cli.core.stack import Runs, Stack
from nlm_cli.noise.estimate.blocks import SIDE

MOST_BANDS = 512  # that are filtered together; the analysis grows with their cube
Reader = Callable[[int, slice, slice], Array]  # of a frame's number, rows and columns


def _only(source: Source, channel: int) -> Source:
    def read(slices: slice, rows: slice) -> Array:
        return source.read(slices, rows)[..., channel : channel + 1]

    return replace(source, shape=(*source.shape[:3], 1), read=read)


@dataclass(frozen=True)
class Cube:
    """`grid` holds the frames' numbers by slice and band. A frame may have several channels."""

    grid: Runs
    sources: Mapping[int, Source]  # by number
    first_band: int = 0  # in a cube that was too long, and of which this is a piece
    reader: Reader | None = None  # for a copy that is quicker to read in pieces

    @property
    def first(self) -> Source:
        return self.sources[self.grid[0][0]]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        _, height, width, channels = self.first.shape
        return len(self.grid), height, width, len(self.grid[0]) * channels

    def channels_of(self, band: int) -> slice:
        return slice(band * self.first.shape[3], (band + 1) * self.first.shape[3])

    def band(self, band: int) -> Source:
        return stacked([self.sources[row[band]] for row in self.grid])

    def channel(self, number: int) -> Source:
        """Gives one of all the bands' channels, which are counted without any alpha."""
        band, colour = divmod(number, self.first.colour_count)
        source = self.band(band)
        own = _only(source, int(np.arange(source.shape[3])[source.colours][colour]))
        mask = source.mask and _only(source.mask, colour % source.mask.shape[3])
        return replace(own, rgb=False, alpha=None, premultiplied=False, mask=mask)

    def _joined(self, read: Callable[[int], Array], slices: slice) -> Array:
        """Each band stays one run of memory, though its axis comes last."""
        joined = None
        for band, numbers in enumerate(zip(*self.grid[slices], strict=True)):
            for z, number in enumerate(numbers):
                part = np.moveaxis(read(number), -1, 0)
                if joined is None:
                    size = len(part) * len(self.grid[0]), len(numbers), *part.shape[1:]
                    joined = np.empty(size, part.dtype)
                joined[band * len(part) : (band + 1) * len(part), z] = part
        assert joined is not None
        return np.moveaxis(joined, 0, -1)

    def picked(self, pick: Callable[[Source], Array], slices: slice) -> tuple[Array, Array | None]:
        """Joins what `pick` takes of each frame, and of each one's mask."""
        return self._joined(lambda n: pick(self.sources[n]), slices), self._inside(pick, slices)

    def _inside(self, pick: Callable[[Source], Array], slices: slice) -> Array | None:
        if not any(source.mask for source in self.sources.values()):
            return None
        everywhere = Source.of(np.broadcast_to(True, (*self.first.shape[:3], 1)))

        def inside(number: int) -> Array:
            own = pick(self.sources[number].mask or everywhere) != 0
            return np.broadcast_to(own, (*own.shape[:2], self.first.colour_count))

        return self._joined(inside, slices)

    def window(self, slices: slice, rows: slice, columns: slice) -> tuple[Array, Array | None]:
        """Gives the samples there, and their mask. It never holds the whole width of all bands."""

        def pick(source: Source) -> Array:
            return source.read(ALL, rows)[0, :, columns]

        if (reader := self.reader) is None:
            return self.picked(pick, slices)
        return self._joined(lambda n: reader(n, rows, columns), slices), self._inside(pick, slices)

    def source(self, slice_spacing: float) -> Source:
        """Masks come only with a `window`."""
        return replace(
            self.first,
            shape=self.shape,
            read=lambda slices, rows: self.window(slices, rows, ALL)[0],
            rgb=False,
            hints=replace(self.first.hints, slice_spacing=slice_spacing),
            mask=None,
            corrections=(),
        )


def _is_picture(frame: Frame) -> bool:
    """Its noise is measured in cells, so it must hold one."""
    return min(frame.shape[:2]) >= SIDE and not (frame.is_mask or frame.is_bilevel)


def _are_alike(frames: Sequence[Frame]) -> bool:
    return len({(f.source.shape, f.source.dtype, f.source.alpha, f.group) for f in frames}) == 1


def _of_pages(stack: Stack, volume: bool) -> Iterator[Runs]:
    for grid in stack.cubes(volume):
        frames = [stack.frames[number] for row in grid for number in row]
        has_own_bands = frames[0].source.colour_count > (
            1 if volume and len(grid) == 1 else MOST_COLOURS
        )
        if len(grid[0]) < 2 or has_own_bands or not all(map(_is_picture, frames)):
            continue
        if not _are_alike(frames):
            raise NlmError(
                "its pages differ in size or type, so they are no bands", "leave out {--bands}"
            )
        if frames[0].source.alpha is not None:
            raise NlmError("pages with transparency are no bands", "see {--alpha-is-data:True}")
        yield grid


def band_grids(stack: Stack, volume: bool) -> list[Runs]:
    """Gives each cube's frames by slice and band. Where pages are no bands, channels are."""
    grids, frames = list(_of_pages(stack, volume)), stack.frames
    taken = {number for grid in grids for row in grid for number in row}
    left = [
        n
        for n, f in enumerate(frames)
        if n not in taken and f.source.colour_count > 1 and _is_picture(f)
    ]
    waiting = set(left)
    for run in stack.volumes() if len(left) > 1 else ():
        if waiting.issuperset(run) and _are_alike([frames[number] for number in run]):
            grids.append([[number] for number in run])
            waiting.difference_update(run)
    return grids + [[[number]] for number in sorted(waiting)]


def cubes_of(stack: Stack, volume: bool) -> Iterator[Cube]:
    for grid in band_grids(stack, volume):
        bands = len(grid[0])
        pieces = -(-bands * stack.frames[grid[0][0]].shape[2] // MOST_BANDS)
        step = -(-bands // pieces)
        for first in range(0, bands, step):
            piece = [row[first : first + step] for row in grid]
            yield Cube(piece, {n: stack.frames[n].source for row in piece for n in row}, first)
