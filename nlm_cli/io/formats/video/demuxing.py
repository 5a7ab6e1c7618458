"""Reads containers: gives the main video stream's frames, and hands on the others' packets."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import av

from nlm_cli.core.errors import NlmError
from nlm_cli.core.notes import Note
from nlm_cli.io.formats.video import pixels, tags
from nlm_cli.io.formats.video.decoding import Decoder, refusing_damage
from nlm_cli.io.formats.video.inventory import inventory
from nlm_cli.io.formats.video.record import USUAL_RATE, Looks, Video, VideoFrame
from nlm_cli.io.formats.video.timeline import FrameClock
from nlm_cli.io.record import Limits

WITHOUT_TIMES = ("h264", "hevc")  # bare streams


class FileBytes:
    """This reads parts of a file, and leaves its position to the demuxer."""

    def __init__(self, file: IO[bytes]) -> None:
        self.descriptor = file.fileno()
        self.length = os.fstat(self.descriptor).st_size

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> bytes:
        start, end, _ = part.indices(self.length)
        return os.pread(self.descriptor, max(end - start, 0), start)


@dataclass(frozen=True)
class Original:
    """This is the open input, for a writer that keeps all of it but the pictures."""

    data: FileBytes
    container: Any
    stream: Any
    first: Any  # the first decoded frame
    waiting: list[Any]  # packets that no frame has taken along


@dataclass(frozen=True)
class Decoded:
    frame: Any
    stored: Any  # its own packet, if each of the codec's frames stands alone
    packets: list[Any]  # of the other streams, since the frame before


def original_of(video: Video) -> Original | None:
    return video.native if isinstance(video.native, Original) else None


def frames_of(
    decoded: Iterator[tuple[Any, int | None, Any]],
    decoder: Decoder,
    clock: FrameClock,
    notes: list[Note],
) -> Iterator[VideoFrame]:
    first, layout = decoder.first, pixels.layout_in(decoder.first)
    kind = first.width, first.height, first.format.name
    for number, (frame, stated, packet) in enumerate(decoded, 1):
        if (frame.width, frame.height, frame.format.name) != kind:
            raise NlmError(f"its size or pixel format changes at frame {number}; split it there")
        time, duration = clock.place(stated, frame.duration)
        native = Decoded(pixels.planar(frame, layout), packet, decoder.waiting.copy())
        decoder.waiting.clear()
        # Copies, because the result goes into the frame while its neighbours still need it.
        planes = [plane.copy() for plane in pixels.planes_of(native.frame, layout)]
        yield VideoFrame(planes, time, duration, native)
    notes += [*decoder.notes(), *clock.notes()]


def _extras(original: Original) -> tuple[str, ...]:
    container, stream, first = original.container, original.stream, original.first
    found = {f"{each.type} stream": True for each in container.streams if each is not stream}
    found |= {
        "chapters": bool(container.chapters()),
        "metadata": bool(tags.own_metadata(container)),
        "colour tags": any(getattr(first, key) != tags.UNSPECIFIED for key in tags.COLOUR_TAGS),
    }
    found |= {item.name: True for item in inventory(original.data, tags.all_texts(container))}
    return *(name for name in found if found[name]), *tags.side_data_names(first)


@contextmanager
def reading(file: IO[bytes], limits: Limits) -> Iterator[Video]:
    av.logging.set_level(av.logging.ERROR)
    av.logging.set_skip_repeated(False)
    with refusing_damage("at its start"):
        container = tags.opened(file)
    with container:
        moving = [each for each in container.streams.video if not tags.is_cover(each)]
        if not moving:
            raise NlmError("it has no video stream")
        stream, notes = moving[0], list[Note]()
        if stream.codec_context is None:
            raise NlmError("PyAV has no decoder for its video; pipe it in from ffmpeg as YUV4MPEG2")
        if stream.width and stream.height:
            limits.check((stream.height, stream.width, 1), 0)
        decoder = Decoder(container, stream)
        if (opening := next(decoded := decoder.frames(), None)) is None:
            raise NlmError("the video has no frames")
        first, layout = decoder.first, pixels.layout_in(decoder.first)
        layout.check(limits)
        original = Original(FileBytes(file), container, stream, first, decoder.waiting)
        aspect, fields = stream.sample_aspect_ratio or None, tags.first_field(stream, first)
        rate, tick = stream.guessed_rate or stream.average_rate or USUAL_RATE, stream.time_base
        if fields and stream.codec_context.framerate == rate / 2:
            rate /= 2  # The guess counted fields.
        seconds = (container.duration or 0) / av.time_base
        if len(moving) > 1:
            text = f"only the first of its {len(moving)} video streams is denoised"
            notes.append(Note("not_denoised", text))
        if container.format.name in WITHOUT_TIMES:
            text = f"it has no timestamps, so it is given {float(rate):g} frames a second"
            notes.append(Note("retimed", text))
        clock = FrameClock(tick, rate)
        frames = frames_of(itertools.chain([opening], decoded), decoder, clock, notes)
        count = stream.frames or round(seconds * (stream.average_rate or rate)) or None
        display = aspect, fields, tags.RANGES.get(first.color_range), tags.chroma_site(stream)
        looks = Looks(first.colorspace, first.color_primaries, first.color_trc, tags.turn_of(first))
        extras = _extras(original)
        yield Video(layout, frames, count, rate, tick, *display, extras, original, notes, looks)
