"""Denoises a folder's frames, slices or bands together, and still writes each as its own file."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from nlm_cli.core.errors import NlmError
from nlm_cli.core.frame import Frame
from nlm_cli.core.samples import cast
from nlm_cli.core.source import ALL, Array
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.analyse.summary import summed_up
from nlm_cli.engine.settings import Settings
from nlm_cli.io.record import ImageFile
from nlm_cli.io.stacks.folders import Folder
from nlm_cli.io.stacks.series import Series
from nlm_cli.tasks.frames import DenoisedFrames


@dataclass(frozen=True)
class FrameOfSeries:
    """Gives one file's part of its series' `DenoisedFrames`."""

    series: Series
    frames: DenoisedFrames
    numbers: range  # of the file's frames in the series

    @property
    def settings(self) -> Settings:
        return self.frames.settings

    def as_read(self, image: ImageFile) -> ImageFile:
        """Gives a file of one frame the pixels that the series has decoded already."""
        if len(self.numbers) > 1:
            return image
        frame = image.frames[0]
        pixels = self.series.pixels(self.numbers[0]).astype(frame.source.dtype)
        image.remember(pixels)
        return replace(image, frames=[frame.reading(pixels.__getitem__)])

    def _result(self, frame: Frame, number: int) -> Frame:
        wanted = self.frames.analysis.dtype
        dtype = frame.source.dtype if wanted is None else wanted

        @functools.cache
        def pixels() -> Array:
            values = self.frames.rows(number, ALL)
            return values if values.dtype.name == dtype.name else cast(values, dtype)

        return frame.reading(lambda rows: pixels()[rows], dtype)

    def result(self, image: ImageFile) -> ImageFile:
        return replace(image, frames=list(map(self._result, image.frames, self.numbers)))

    def changes_nothing(self) -> bool:
        analysis = self.frames.analysis
        return all(analysis.run(analysis.places[number][0]).is_copy for number in self.numbers)

    def findings(self) -> Findings:
        return summed_up(self.frames.analysis, self.numbers)

    def close(self) -> None:
        self.series.forget(self.numbers.stop - self.frames.z_margin)


class JoinedFolders:
    """Holds one series at a time, and so is quickest when files come in their `turns`."""

    def __init__(self, folders: Sequence[Folder]) -> None:
        self.folders = {path: folder for folder in folders for path in folder.places}
        self.series: Series | None = None
        self.frames: DenoisedFrames | None = None

    def turns(self) -> dict[str, int]:
        return {path: turn for turn, path in enumerate(self.folders)}

    def close(self) -> None:
        for each in self.frames, self.series:
            if each is not None:
                each.close()
        self.frames = self.series = None

    def member(
        self, path: str, image: ImageFile, denoise: Callable[[ImageFile], DenoisedFrames]
    ) -> FrameOfSeries | None:
        """Finds a file in its series, unless it stands alone. `image` is that file."""
        while (folder := self.folders.get(path)) and path in folder.places:
            group, number = folder.places[path]
            if self.series is None or self.series.headers is not group.headers:
                self.close()
                self.series = Series(group.headers, folder.limits, group.spacing)
            # The check for damage comes second, as it then decodes only what analysis did not.
            try:
                if self.frames is None:
                    stack = self.series.stack()
                    self.frames = denoise(replace(image, frames=stack.frames, axes=stack.axes))
            except NlmError:
                if not self.series.damaged():
                    raise
            if damaged := self.series.damaged():
                folder.leave_out(damaged)
            elif self.frames:
                count = self.series.count
                return FrameOfSeries(
                    self.series, self.frames, range(number * count, (number + 1) * count)
                )
        return None
