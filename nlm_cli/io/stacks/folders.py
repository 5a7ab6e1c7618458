"""Finds which of a folder's files make a sequence, a volume or a cube."""

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from nlm_cli.core.errors import NlmError
from nlm_cli.io.formats import FORMATS
from nlm_cli.io.record import Limits
from nlm_cli.io.stacks.series import Header, Series


def natural_order(path: str) -> tuple[list[str | int], str]:
    """Gives a sort key by which 2 comes before 10."""
    parts = re.split(r"([0-9]+)", path)
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], path


def by_folder(paths: Iterable[str]) -> list[list[str]]:
    """Lists each folder's files in natural order."""
    folders = defaultdict(list)
    for path in paths:
        folders[os.path.dirname(path)].append(path)
    return [sorted(each, key=natural_order) for each in folders.values()]


class Group(NamedTuple):
    headers: list[Header]
    spacing: float | None = None  # from slice to slice, in pixels

    @property
    def paths(self) -> list[str]:
        return [header.path for header in self.headers]


class Folder:
    """Groups files that come in natural order. A damaged one stands alone, to fail alone."""

    def __init__(
        self,
        paths: Sequence[str],
        limits: Limits,
        volume: bool,
        by_name: bool = True,
        bands: bool = False,
    ) -> None:
        self.bands = bands
        self.paths, self.limits, self.volume = paths if by_name else (), limits, volume
        self.headers: dict[str, Header] = {}
        for path in filter(os.path.isfile, paths if len(paths) > 1 else ()):
            with suppress(NlmError, OSError):
                self.headers[path] = Header.read(path, limits)
        self.leave_out([path for path, header in self.headers.items() if not header.count])

    def _goes_by_position(self, header: Header) -> bool:
        return (self.volume or self.bands) and FORMATS[header.format].states_position

    def _by_name(self) -> Iterator[Group]:
        """Joins neighbours by name that are alike in size and type."""

        def kind(path: str) -> Hashable:
            header = self.headers.get(path)
            if header is None or not header.is_frame or self._goes_by_position(header):
                return None
            return header.format, header.shape, header.dtype, header.traits

        paths = self.paths
        if self.bands:  # Their order matters little, so a file of another kind does not part them.
            kinds = list(dict.fromkeys(map(kind, paths)))
            paths = sorted(paths, key=lambda path: kinds.index(kind(path)))
        for key, alike in itertools.groupby(paths, kind):
            if key is not None:
                yield Group([self.headers[path] for path in alike])

    def _cubes(self, scans: list[Header]) -> Iterator[Group]:
        """A file may hold one slice, or one direction's whole volume."""
        from nlm_cli.io.formats.dicom.places import cubes_of, spacing_of

        alike = defaultdict[Hashable, list[Header]](list)
        for header in scans:
            alike[header.place and header.place.scene, header.count].append(header)
        for headers in alike.values():
            places = [place for header in headers for place in header.places]
            if all(places) and (cubes := cubes_of(places)):
                yield Group(headers, spacing_of(cubes[0], places))

    def _by_position(self) -> Iterator[Group]:
        scans = [header for header in self.headers.values() if self._goes_by_position(header)]
        if not scans:
            return
        from nlm_cli.io.formats.dicom.places import volumes_of

        yield from (cubes := list(self._cubes(scans)) if self.bands else [])
        taken = {path for group in cubes for path in group.paths}
        slices = [
            each for each in scans if self.volume and each.is_frame and each.path not in taken
        ]
        for volume in volumes_of([header.place for header in slices]):
            yield Group([slices[number] for number in volume.numbers], volume.spacing)

    def leave_out(self, paths: Sequence[str]) -> None:
        for path in paths:
            del self.headers[path]
        self.groups = [g for g in (*self._by_name(), *self._by_position()) if len(g.headers) > 1]
        self.places = {path: (g, n) for g in self.groups for n, path in enumerate(g.paths)}

    def verify(self) -> None:
        """Decodes every file of a group, and leaves out those that fail."""
        for group in list(self.groups):
            with closing(Series(group.headers, self.limits)) as series:
                self.leave_out(series.damaged())
