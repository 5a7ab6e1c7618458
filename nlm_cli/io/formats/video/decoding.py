"""Decodes a container's main video stream, and tells damage from a broadcast's ragged ends."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import av

from nlm_cli.core.notes import Note
from nlm_cli.io.formats.video import tags
from nlm_cli.io.formats.video.timeline import BroadcastClock
from nlm_cli.io.record import Damaged

# These two go on past damage, and say so only in the log.
ONLY_LOG_DAMAGE = ("matroska,webm", "ffv1")
BROADCASTS = ("mpegts", "mpeg", "mpegvideo", "h264", "hevc")  # They may be cut at any byte.
RAGGED_END = 4  # pictures that may still follow the first sign of such a cut
MISSING = "data is missing or wrong"
WITH_HIDDEN = ("vp8", "vp9")
WITH_ALPHA = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders pass over alpha.


@contextmanager
def refusing_damage(place: str) -> Iterator[None]:
    try:
        with av.logging.Capture() as log:
            yield
    except av.FFmpegError as error:
        raise Damaged(f"{place}: {error.strerror}") from error
    for _, name, message in log:
        if name in ONLY_LOG_DAMAGE:
            raise Damaged(f"{place}: {message.strip()}")


def decoder_for(stream: Any) -> Any:
    context, keys = stream.codec_context, {key.lower(): v for key, v in stream.metadata.items()}
    if keys.get("alpha_mode") == "1" and (name := WITH_ALPHA.get(tags.codec_of(stream) or "")):
        context = av.CodecContext.create(name, "r")
        for key in *tags.COLOUR_TAGS, "color_range":
            setattr(context, key, getattr(stream.codec_context, key))
    context.thread_count = 1  # One thread keeps up with the filter, and its complaints are heard.
    return context


class Decoder:
    def __init__(self, container: Any, stream: Any) -> None:
        self.container, self.stream, self.context = container, stream, decoder_for(stream)
        self.is_broadcast = container.format.name in BROADCASTS
        # AVI stores no time for showing a frame, and FFmpeg's guesses come out shuffled.
        self.has_only_order = container.format.name == "avi"
        self.clock = BroadcastClock(Fraction(container.start_time or 0, av.time_base))
        self.waiting: list[Any] = []  # the other streams' packets, until a frame takes them along
        self.stored = self.shown = self.doubted = self.count = 0
        self.cut: tuple[Damaged, int] | None = None  # with the pictures stored before it
        self.first: Any = None
        self.early: list[int] = []  # the times of the pictures up to the first frames

    def pictures(self) -> Iterator[Any]:
        packets = self.container.demux()
        while True:
            with refusing_damage(place := f"near frame {self.count + 1}"):
                if (packet := next(packets, None)) is None:
                    return
            if self.is_broadcast:
                self.clock.set(packet)
                self.doubted += packet.is_corrupt
            elif packet.is_corrupt:
                raise Damaged(f"{place}: {MISSING}")
            if not packet.size:  # It would end the decoding.
                continue
            if packet.stream is not self.stream:
                self.waiting.append(packet)
                continue
            if self.has_only_order:
                packet.pts = packet.dts
            if self.is_broadcast and packet.duration == 1:
                packet.duration = 0  # FFmpeg gives a bare stream's pictures one tick, for no rate.
            self.stored, self.shown = self.stored + 1, self.shown + (not packet.is_discard)
            if self.count < RAGGED_END and packet.pts is not None:
                self.early.append(packet.pts)
            yield packet

    def _decoded(self, packet: Any) -> list[Any]:
        """Decodes a picture, or with None gives what the decoder still holds."""
        place, frames = f"near frame {self.count + 1}", []
        try:
            with refusing_damage(place):
                frames = self.context.decode(packet)
            if any(frame.is_corrupt for frame in frames):
                raise Damaged(f"{place}: {MISSING}")
        except Damaged as damage:
            if not self.is_broadcast:
                raise
            if self.count and not self.cut:
                self.cut = damage, self.stored
        if self.cut and self.stored > self.cut[1] + RAGGED_END:
            raise self.cut[0]
        return [frame for frame in frames if not frame.is_corrupt]

    def _time_of(self, frame: Any) -> int | None:
        if not self.has_only_order or self.first.dts is None:
            return frame.pts
        return None if frame.dts is None else frame.dts - self.first.dts + self.first.pts

    def jump(self, ticks: int) -> None:
        """Goes to about this time, which the clock must not take for a join."""
        start = round(self.clock.start / self.stream.time_base) if self.is_broadcast else 0
        self.container.seek(start + ticks, stream=self.stream)
        self.clock = BroadcastClock(self.clock.start)

    def frames(self, part: Iterable[Any] | None = None) -> Iterator[tuple[Any, int | None, Any]]:
        """Gives each frame with its stated time, and the packet that brought it out.

        It decodes all the pictures, or only a `part` of them.
        """
        listed = len(self.stream.index_entries) if self.stream.frames and part is None else 0
        self.count = 0
        for packet in itertools.chain(self.pictures() if part is None else part, [None]):
            for frame in self._decoded(packet):
                self.first, self.count = self.first or frame, self.count + 1
                yield frame, self._time_of(frame), packet
        if self.stored < listed:
            raise Damaged(f"it has {self.stored} of its {listed} frames")

    def notes(self) -> list[Note]:
        notes, start = self.clock.notes(), self.first.pts
        lead = sum(at < start for at in self.early) if self.is_broadcast and start else 0
        if lead:
            text = f"it begins with {lead} picture(s) that lack their key frame, and are left out"
            notes.append(Note("not_kept", text))
        # A frame may take two pictures: its two fields, or a hidden one that it refers to.
        takes_two = self.first.interlaced_frame or tags.codec_of(self.stream) in WITH_HIDDEN
        shown, per_frame = self.shown - lead, 2 if takes_two else 1
        if self.cut:
            notes.append(Note("frames_missing", "it is cut off, and its broken end is left out"))
        elif self.doubted > self.clock.jumps * len(self.container.streams):  # Joins look so too.
            notes.append(Note("frames_missing", "it is cut off, or lost packets in recording"))
        elif self.count * per_frame < shown:
            text = f"its {shown} stored pictures decode to only {self.count} frames"
            notes.append(Note("frames_missing", text))
        return notes
