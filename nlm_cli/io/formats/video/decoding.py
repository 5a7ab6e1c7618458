"""Decodes a container's main video stream, and tells damage from a broadcast's ragged ends."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import av

from nlm_cli.core.notes import Note, not_kept
from nlm_cli.io.formats.video import tags
from nlm_cli.io.formats.video.timeline import BroadcastClock
from nlm_cli.io.record import Damaged

# These two go on past damage, and say so only in the log.
ONLY_LOG_DAMAGE = ("matroska,webm", "ffv1")
BROADCASTS = ("mpegts", "mpeg", "mpegvideo", "h264", "hevc")  # They may be cut at any byte.
RAGGED_END = 4  # pictures that may still follow the first sign of such a cut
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
        self.stored = self.shown = self.count = 0
        self.cut: tuple[Damaged, int] | None = None  # with the pictures stored before it
        self.first: Any = None
        self.early: list[int | None] = []  # the times of the pictures up to the first frame

    def _packets(self) -> Iterator[Any]:
        packets = self.container.demux()
        while True:
            with refusing_damage(f"near frame {self.count + 1}"):
                if (packet := next(packets, None)) is None:
                    return
            if self.is_broadcast:
                self.clock.set(packet)
            elif self.has_only_order and packet.stream is self.stream:
                packet.pts = packet.dts
            if packet.size:  # An empty one would end the decoding.
                yield packet

    def _decoded(self, packet: Any) -> list[Any]:
        place, is_picture = (
            f"near frame {self.count + 1}",
            not packet or packet.stream is self.stream,
        )
        frames, is_corrupt = [], packet and packet.is_corrupt
        try:
            with refusing_damage(place):
                frames = self.context.decode(packet) if is_picture else []
            if is_corrupt or any(frame.is_corrupt for frame in frames):
                raise Damaged(f"{place}: data is missing or wrong")
        except Damaged as damage:
            if not self.is_broadcast:
                raise
            if self.count and not self.cut:
                self.cut = damage, self.stored
        if self.cut and self.stored > self.cut[1] + RAGGED_END:
            raise self.cut[0]
        if not (is_picture or is_corrupt):
            self.waiting.append(packet)
        return [frame for frame in frames if not frame.is_corrupt]

    def _time_of(self, frame: Any) -> int | None:
        if not self.has_only_order or self.first.dts is None:
            return frame.pts
        return None if frame.dts is None else frame.dts - self.first.dts + self.first.pts

    def frames(self) -> Iterator[tuple[Any, int | None, Any]]:
        """Gives each frame with its stated time, and the packet that brought it out."""
        listed = len(self.stream.index_entries) if self.stream.frames else 0
        for packet in itertools.chain(self._packets(), [None]):
            if packet and packet.stream is self.stream:
                self.stored, self.shown = self.stored + 1, self.shown + (not packet.is_discard)
                if self.count < RAGGED_END:
                    self.early.append(packet.pts)
            for frame in self._decoded(packet):
                self.first, self.count = self.first or frame, self.count + 1
                yield frame, self._time_of(frame), packet
        if self.stored < listed:
            raise Damaged(f"it has {self.stored} of its {listed} frames")

    def notes(self) -> list[Note]:
        notes, shown, start = self.clock.notes(), self.shown, self.first.pts
        if self.is_broadcast and start is not None:
            lead = max((n for n, at in enumerate(self.early, 1) if at == start), default=1) - 1
            lead += sum(at is not None and at < start for at in self.early[lead:])
            if lead:
                notes.append(not_kept(f"its start, {lead} picture(s) that lack their key frame,"))
            shown -= lead
        # Each field of an interlaced frame may be stored on its own.
        is_by_fields = self.first.interlaced_frame and abs(shown - 2 * self.count) <= 1
        if self.cut:
            notes.append(Note("frames_missing", "it is cut off, and its broken end is left out"))
        elif self.count < shown and not is_by_fields:
            text = f"its {shown} stored pictures decode to only {self.count} frames"
            notes.append(Note("frames_missing", text))
        return notes
