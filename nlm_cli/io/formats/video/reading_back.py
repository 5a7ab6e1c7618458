"""Compares a new container with its input, since muxers drop things without a word."""

import errno
from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import IO, Any

import av
import numpy as np

from nlm_cli.io.formats.video import pixels, tags
from nlm_cli.io.formats.video.decoding import decoder_for
from nlm_cli.io.formats.video.demuxing import FileBytes, Original, original_of
from nlm_cli.io.formats.video.inventory import inventory
from nlm_cli.io.formats.video.record import Video

TOLERANCE = 0.0011  # seconds; Matroska counts in milliseconds
CONTAINERS_OWN = {"handler_name", "creation_time"}  # of a stream


@dataclass
class Written:
    times: "array[float]" = field(default_factory=lambda: array("d"))  # of the frames
    sound_packets: Counter[int] = field(default_factory=Counter)  # by stream
    sound_bytes: Counter[int] = field(default_factory=Counter)
    sound_starts: dict[int, float] = field(default_factory=dict)
    codecs: dict[int, str] = field(default_factory=dict)  # of the input's streams that changed it
    changes_colours: bool = False

    def note_sound(self, packet: Any, zero: float = 0) -> None:
        """Counts a packet, unless it lies before zero: that is not played, and may be skipped."""
        if packet.stream.type != "audio" or packet.pts is None:
            return
        if (time := float(packet.pts * packet.time_base) - zero) > -TOLERANCE:
            self.sound_packets[packet.stream_index] += 1
            self.sound_bytes[packet.stream_index] += packet.size
            self.sound_starts.setdefault(packet.stream_index, time)


def _texts(container: Any) -> set[tuple[str, str]]:
    """Gives the texts with their keys. Any key may keep a text: formats name them differently."""
    texts = {(key.lower(), text) for key, text in tags.own_metadata(container).items()}
    for stream in (each for each in container.streams if each.type != "data"):
        items = ((key.lower(), text) for key, text in tags.own_metadata(stream).items())
        texts |= {(key, text) for key, text in items if key not in CONTAINERS_OWN and text != "und"}
    return texts


def _lost_streams(original: Original, written: Written, container: Any, video: Any) -> list[str]:
    def others(holder: Any, main: Any) -> list[Any]:
        return [each for each in holder.streams if each is not main and not tags.is_made_anew(each)]

    before, after = others(original.container, original.stream), others(container, video)
    # A muxer may rename a codec, so the codecs only tell which stream of a type is the lost one.
    lacking = Counter(each.type for each in before) - Counter(each.type for each in after)
    kept, lost = Counter(map(tags.codec_of, after)), []
    for stream in before:
        codec = written.codecs.get(stream.index, tags.codec_of(stream))
        kept[codec] -= 1
        if kept[codec] < 0 and lacking[stream.type]:
            lost.append("cover picture" if tags.is_cover(stream) else tags.described(stream))
    return lost


def _lost_from_frame(before: Any, after: Any, written: Written) -> list[str]:
    keys = [key for key in tags.COLOUR_TAGS if getattr(before, key) != tags.UNSPECIFIED]
    changed = {key for key in keys if getattr(before, key) != getattr(after, key)}
    changed -= {"colorspace"} if written.changes_colours else set()
    lost, kept = [tags.COLOUR_TAGS[key] for key in sorted(changed)], tags.side_data_names(after)
    lost += [name for name in tags.side_data_names(before) if name not in kept]
    return lost + (["rotation"] if before.rotation != after.rotation else [])


def _lost_from_file(original: Original, container: Any, file: IO[bytes]) -> list[str]:
    before = inventory(original.data, tags.all_texts(original.container))
    after, texts = set(inventory(FileBytes(file), set())), tags.all_texts(container)
    lost = [item.name for item in before if item not in after]
    if len(container.chapters()) < len(original.container.chapters()):
        lost.append("chapters")
    keys = {key for key, text in _texts(original.container) if text and text not in texts}
    keys -= {"creation_time"} & container.metadata.keys()  # Each format spells it in its own way.
    return lost + [f"tag {key}" for key in sorted(keys)]


def _scanned(container: Any, stream: Any, zero: float) -> tuple[Written, Any]:
    """Gives the times in a file, and its first frame."""
    found, first, decoder = Written(), None, decoder_for(stream)
    for packet in container.demux():
        if packet.stream is stream:
            first = first or next(iter(decoder.decode(packet)), None)
            if packet.size and not packet.is_discard:
                found.times.append(float((packet.pts or 0) * packet.time_base) - zero)
        elif packet.size:
            found.note_sound(packet, zero)
    return found, first


def losses(video: Video, written: Written, file: IO[bytes]) -> list[str]:
    """Names what the file lacks. It raises if frames are missing."""
    try:
        with tags.opened(file) as container:
            stream = next(each for each in container.streams.video if not tags.is_cover(each))
            # A transport stream's clock starts anywhere.
            start = float((stream.start_time or 0) * stream.time_base)
            zero = start - written.times[0] if container.format.name == "mpegts" else 0
            found, first = _scanned(container, stream, zero)
            if first is None or len(found.times) != len(written.times):
                raise OSError(errno.EIO, "the new file has the wrong number of frames")
            starts = written.sound_starts.items()
            shifts = [found.sound_starts.get(index, np.inf) - start for index, start in starts]
            errors = np.subtract(found.times, written.times)
            # Muxers regroup PCM's packets, and take the headers off those of AAC.
            fewer = written.sound_packets - found.sound_packets
            smaller = written.sound_bytes - found.sound_bytes
            aspect = (stream.sample_aspect_ratio or 1) / (video.aspect or 1)
            is_full = bool(tags.RANGES.get(first.color_range))
            has_own_range = written.changes_colours or video.layout.rgb
            is_kept = {
                "timestamps": np.abs(errors).max() < TOLERANCE,
                "audio timing": all(abs(shift) < TOLERANCE for shift in shifts),
                "audio in full": not fewer & smaller,
                "pixel aspect": abs(aspect - 1) < 0.001,
                "range": has_own_range or bool(video.full_range) == is_full,
                "field order": video.fields == tags.first_field(stream, first),
                "alpha": pixels.layout_in(first).alpha or not video.layout.alpha,
            }
            lost = [name for name in is_kept if not is_kept[name]]
            if original := original_of(video):
                lost += _lost_streams(original, written, container, stream)
                lost += _lost_from_frame(original.first, first, written)
                lost += _lost_from_file(original, container, file)
            return list(dict.fromkeys(lost))
    except av.FFmpegError as error:
        raise OSError(errno.EIO, "the new file does not open") from error
