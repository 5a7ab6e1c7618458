"""Enters a container at a time, and decodes only from the key frame before it.

A short file without an index is skimmed: its packets are read, but not decoded. That counts the
frames, and follows a clock that starts anew. Any other file is jumped into, and skimmed from there.
"""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import av

from nlm_cli.io.formats.video import demuxing, tags
from nlm_cli.io.formats.video.clips import Clip, Frames, Placed, placed
from nlm_cli.io.formats.video.decoding import Decoder, refusing_damage
from nlm_cli.io.formats.video.record import Video
from nlm_cli.io.formats.video.timeline import FrameClock
from nlm_cli.io.record import Damaged

SKIMMED_BYTES, SKIMMED_SECONDS = 2**27, 300  # Up to here, skimming takes a fraction of a second.
LEADS = (0, 2, 12, 60)  # seconds; a jump may land after the key frame, and is then made longer
MOST_LEADING = 16  # frames; a stream that is refreshed bit by bit never shows a key frame
MOST_PACKETS_HELD = 2**28  # bytes


def _time_of(packet: Any) -> int | None:
    return packet.dts if packet.pts is None else packet.pts


class Reader:
    """Reads the file once. It begins with the first frame, which sets up the decoder."""

    def __init__(self, container: Any, index: int, video: Video) -> None:
        self.video, self.stream = video, container.streams[index]
        for other in container.streams:
            if other is not self.stream:
                other.discard = av.stream.Discard.all
        self.decoder, self.times = Decoder(container, self.stream), list[int]()
        self.decoder.has_only_order |= container.format.name in demuxing.WITHOUT_TIMES
        opening, coming = list[Any](), self._pictures()

        def remembered() -> Iterator[Any]:
            for packet in coming:
                opening.append(packet)
                yield packet

        self.origin = next(self.decoder.frames(remembered()))[1] or 0
        self.pictures: Iterator[Any] = itertools.chain(opening, coming)
        self.passed: int | None = 0  # frames that were jumped over, if that is known

    def _pictures(self) -> Iterator[Any]:
        """Notes the time of each picture that is shown. Those without one follow the last."""
        is_bare = self.decoder.container.format.name in demuxing.WITHOUT_TIMES
        following, usual = 0, round(1 / (self.video.rate * self.video.tick))
        for packet in self.decoder.pictures():
            self.decoder.waiting.clear()
            if is_bare:
                packet.pts = packet.dts = following
            time = following if (stated := _time_of(packet)) is None else stated
            following = time + (packet.duration or usual)
            self.times += [] if packet.is_discard else [time]
            yield packet

    def length(self) -> float:
        """Skims to the end, and gives the seconds that the frames take."""
        for _ in self.pictures:
            pass
        return float((max(self.times) - self.origin) * self.video.tick + 1 / self.video.rate)

    def jump(self, ticks: int) -> None:
        with refusing_damage("in its index"):
            self.decoder.jump(ticks)
        self.times, coming = [], self._pictures()
        landing = list(itertools.islice(coming, 1))
        self.pictures, self.passed = itertools.chain(landing, coming), None
        if landing and landing[0].dts is not None and _lists_every_frame(self.stream):
            earlier = (e for e in self.stream.index_entries if e.timestamp < landing[0].dts)
            self.passed = sum(not entry.is_discard for entry in earlier)

    def _from_key_frame(self, ticks: int) -> Iterable[Any]:
        held, size = list[Any](), 0
        for packet in self.pictures:
            is_late = (time := _time_of(packet)) is not None and time > ticks
            if packet.is_keyframe and not is_late:
                held, size = [packet], 0
            elif held:
                held.append(packet)
                size += packet.size
            if is_late or size > MOST_PACKETS_HELD:
                break
        return itertools.chain(held, self.pictures) if held else ()

    def _number_at(self, ticks: int) -> int:
        if self.passed is None or self.video.fields:  # Each field may be a picture of its own.
            return round((ticks - self.origin) * self.video.tick * self.video.rate)
        return self.passed + sum(self.origin <= time < ticks for time in self.times)

    def frames(self, ticks: int | None) -> Iterator[Placed]:
        """Begins with the last key frame up to this time, or without a time at the start."""
        self.decoder.context.flush_buffers()
        if ticks is None:
            decoded = self.decoder.frames(self.pictures)
        else:
            decoded = self.decoder.frames(self._from_key_frame(ticks))
            # The frames that are shown ahead of a key frame may need the ones before it.
            opening = itertools.islice(decoded, MOST_LEADING)
            whole = itertools.dropwhile(lambda each: not each[0].key_frame, opening)
            decoded = itertools.chain(whole, decoded)
        clock = FrameClock(self.video.tick, self.video.rate)
        frames = demuxing.frames_of(decoded, self.decoder, clock, [])
        for first in itertools.islice(frames, 1):
            number = 0 if ticks is None else self._number_at(first.time)
            if ticks is None or number:
                rest = itertools.chain([first], frames)
                yield from placed(rest, float(self.video.tick), number, self.origin)


def _lists_every_frame(stream: Any) -> bool:
    """AVI counts the frames that were dropped in recording too, and does not list them."""
    listed = len(stream.index_entries) if stream.frames else 0
    return listed > 0 and (listed >= stream.frames or stream.container.format.name == "avi")


def _stated_length(container: Any, stream: Any) -> float | None:
    if container.format.name in (*demuxing.WITHOUT_TIMES, "mpegvideo"):
        return None  # It would be a guess from the bit rate.
    if stream.duration:
        return float(stream.duration * stream.time_base)
    # Matroska states when it ends, however late it begins.
    start = container.start_time if container.format.name == "matroska,webm" else 0
    return (container.duration - (start or 0)) / av.time_base if container.duration else None


def _attempts(time: float, can_jump: bool) -> list[tuple[float | None, float]]:
    """Lists where to jump to, if anywhere, and the latest time of the key frame to begin with."""
    leads = [lead for lead in LEADS if lead < time]
    steps = itertools.pairwise([0, *leads] if can_jump else [])
    jumps = [(time - lead, time - shorter) for shorter, lead in steps]
    return [*jumps, *((None, time - lead) for lead in leads)]


def clip_of(file: IO[bytes], video: Video) -> Clip:
    original = demuxing.original_of(video)
    assert original is not None
    stated = _stated_length(original.container, original.stream)
    is_indexed = _lists_every_frame(original.stream)
    is_short = len(original.data) <= SKIMMED_BYTES and (stated or 0) <= SKIMMED_SECONDS
    can_jump = bool(stated) and (is_indexed or not is_short)

    @contextmanager
    def reader() -> Iterator[Reader]:
        file.seek(0)
        with refusing_damage("at its start"):
            container = tags.opened(file)
        with container:
            yield Reader(container, original.stream.index, video)

    def frames_from(time: float) -> Frames:
        time = min(time, length)
        for jump, latest in _attempts(time, can_jump):
            with reader() as own:
                try:
                    if jump is not None:
                        own.jump(own.origin + int(jump / video.tick))
                    frames = own.frames(own.origin + int(latest / video.tick))
                    first = next(frames, None)
                except Damaged:  # Not every key frame is one to begin with.
                    continue
                if first is not None and first.time <= time:
                    yield from itertools.chain([first], frames)
                    return
        with reader() as own:
            yield from own.frames(None)

    if stated and can_jump:
        length = stated
    else:
        with reader() as own:
            length = own.length()
    return Clip(video, frames_from, length)
