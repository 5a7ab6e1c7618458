"""Sends a video's planes the way of any other stack."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from nlm_cli.core.notes import Note
from nlm_cli.core.source import Source
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.streaming import Stream
from nlm_cli.motion.repeats import Samples


@dataclass(frozen=True)
class StackStream:
    """Takes luma, or both planes of chroma, as a stack that knows nothing of the other."""

    stream: Stream
    name: str
    layout: FrameLayout

    @property
    def notes(self) -> list[Note]:
        return self.stream.notes

    def source_of(self, planes: Samples) -> Source:
        peak = self.layout.peak if self.layout.bits > 8 else None
        return Source.of(np.stack(planes, -1)[None], peak=peak)

    def denoised(self, frames: Iterable[Samples]) -> Iterator[Samples]:
        sources = map(self.source_of, frames)
        return (list(np.moveaxis(result, -1, 0)) for result in self.stream.denoised(sources))

    def findings(self) -> list[Findings]:
        return [self.stream.findings(self.name)]
