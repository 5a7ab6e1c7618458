"""Chooses how a video's planes go through the engine, and sums up what was found."""

from collections.abc import Iterable, Iterator

from nlm_cli.core.notes import Note
from nlm_cli.core.source import Array
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.analyse.findings import Findings
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.streaming import Stream
from nlm_cli.engine.stripes.suggesting import STRIPES_SEEN
from nlm_cli.engine.video.aligned import AlignedStream, can_align
from nlm_cli.engine.video.parts import CHROMA, LUMA, Part, processed
from nlm_cli.engine.video.settings import for_part
from nlm_cli.engine.video.stacked import StackStream
from nlm_cli.engine.video.stripes import destriped_frames, is_striped
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.motion.repeats import Samples

INTERLACED = Note("interlaced", "it is interlaced, so its two fields were denoised apart")
LOOKED_AT = 0, 100  # frames that are searched for stripes; the first may be a black leader


class VideoDenoiser:
    """It serves one run of frames. `settings` come from `video_settings`."""

    def __init__(self, settings: Settings, layout: FrameLayout, runtime: Runtime) -> None:
        self.settings, self.layout, self.threads = settings, layout, runtime.threads
        self.is_striped, settings = False, settings.after_stripes()
        self.streams: list[tuple[Part, AlignedStream | StackStream]] = []
        planes = {"luma": LUMA, "chroma": CHROMA} if layout.steps else {"luma": LUMA}
        for rows in layout.fields:
            own = [for_part(settings, layout, Part(each, rows)) for each in planes.values()]
            if can_align(settings, layout):
                part = Part(slice(3 if layout.steps else 1), rows)
                self.streams.append((part, AlignedStream(own, layout, runtime)))
                continue
            self.streams += [
                (Part(planes[name], rows), StackStream(Stream(each, runtime), name, layout))
                for name, each in zip(planes, own, strict=True)
            ]

    def look_for_stripes(self, frame: Samples) -> None:
        if self.settings.content.stripes == "keep" and not self.is_striped:
            self.is_striped = is_striped(frame, self.settings, self.layout)

    def _watched(self, frames: Iterable[Samples]) -> Iterator[Samples]:
        for number, frame in enumerate(frames):
            if number in LOOKED_AT:
                self.look_for_stripes(frame)
            yield frame

    def denoised(self, frames: Iterable[Samples]) -> Iterator[list[Array]]:
        if self.settings.content.stripes == "remove":
            frames = destriped_frames(frames, self.settings, self.layout, self.threads)
        frames = self._watched(frames)
        return processed(frames, [(part, stream.denoised) for part, stream in self.streams])

    def findings(self) -> list[Findings]:
        """Gives luma's, and then chroma's. Of two fields, the first speaks for both."""
        firsts = (stream for part, stream in self.streams if not part.rows.start)
        return [found for stream in firsts for found in stream.findings()]

    def notes(self) -> list[Note]:
        notes = [INTERLACED] if self.layout.is_interlaced else []
        notes += [STRIPES_SEEN] if self.is_striped else []
        notes += [*self.settings.notes, *self.streams[0][1].notes]
        return notes + [note for found in self.findings() for note in found.notes]
