"""Carries the streams beside the main video into a new container."""

from fractions import Fraction
from typing import Any

import av

from nlm_cli.core.errors import NlmError
from nlm_cli.core.notes import Note
from nlm_cli.io.formats.video import tags
from nlm_cli.io.formats.video.demuxing import Original
from nlm_cli.io.formats.video.reading_back import Written
from nlm_cli.io.formats.video.record import Encoding, Video
from nlm_cli.io.record import Damaged

# These take the sound that a muxer has no place for. The first two lose nothing.
SOUND_ENCODERS = {"matroska": "flac", "mov": "alac", "webm": "libopus"}
USUAL_SOUND_ENCODER, BITS_PER_CHANNEL, USUAL_SOUND_RATE = "aac", 96_000, 48_000
WITH_EQUAL_TIMES = ("matroska", "webm", "mpegts")  # The others need each packet to be later.
SMALLEST_GAP = 0.1  # seconds
# A transport stream takes any codec without complaint, but can name only these.
IN_BROADCASTS = {"aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "dts", "opus", "h264", "hevc"}


def _holds(muxer: str, stream: Any, encoding: Encoding) -> bool:
    if muxer == "mpegts" and not (encoding.is_blu_ray or encoding.own == "ts"):
        return tags.codec_of(stream) in IN_BROADCASTS
    if stream.type == "data" and (stream.name is None or muxer in ("matroska", "webm")):
        return False
    if stream.type == "attachment" or tags.is_cover(stream):
        return muxer == "matroska" or (muxer == "mp4" and stream.type == "video")
    return tags.trial_header(stream, muxer) is not None


class Tracks:
    """What this leaves out is named when the new file is read back."""

    def __init__(self, container: Any, video: Video, encoding: Encoding, written: Written) -> None:
        self.container, self.encoding, self.written = container, encoding, written
        self.original: Original = video.native
        self.notes = video.notes
        self.copies: dict[int, Any] = {}  # by the index in the input
        self.encoded: dict[int, Any] = {}
        self.samples: dict[int, int] = {}  # where each encoded stream has got to
        self.earliest: dict[int, int] = {}  # the time that each stream's next packet may have

    def add(self, stream: Any) -> Any:
        """Gives the new stream, if there is one."""
        muxer, context = self.container.format.name, stream.codec_context
        if tags.is_made_anew(stream) or (stream.type == "audio" and not self._is_known(stream)):
            return None
        if not _holds(muxer, stream, self.encoding):
            if stream.type == "subtitle" and context and context.codec.text_sub:
                advice = "give {--output} another suffix, or convert that stream first"
                raise NlmError(f"{muxer} cannot hold its {tags.described(stream)}", advice)
            return self._add_encoded(stream) if stream.type == "audio" else None
        if tags.is_cover(stream) and muxer == "matroska":
            picture = next(bytes(each) for each in self.original.waiting if each.stream is stream)
            kind = context.name.replace("mjpeg", "jpeg")
            name = stream.metadata.get("filename", f"cover.{kind}")
            self.container.add_attachment(name, f"image/{kind}", picture)
            return None
        new = self.copies[stream.index] = self.container.add_stream_from_template(stream, True)
        new.metadata.update(stream.metadata)
        return new

    def _is_known(self, sound: Any) -> bool:
        """Sound in an unknown codec can only be left out, and not if it is all there is."""
        if not any(each.codec_context for each in self.original.container.streams.audio):
            cause = f"its only sound, {tags.described(sound)}, is in a codec that FFmpeg lacks"
            raise NlmError(f"{cause}; convert that stream first")
        # Broadcasts announce streams that never come, and whose rate is thus unknown.
        return bool(sound.codec_context and sound.codec_context.sample_rate)

    def _add_encoded(self, stream: Any) -> Any:
        codec = av.Codec(SOUND_ENCODERS.get(self.container.format.name, USUAL_SOUND_ENCODER), "w")
        old = stream.codec_context
        rate = old.sample_rate
        rate = rate if rate in (codec.audio_rates or [rate]) else USUAL_SOUND_RATE
        new = self.encoded[stream.index] = self.container.add_stream(codec.name, rate)
        # AVI names no speakers, and all codecs but FLAC know only the usual layouts.
        is_kept = codec.name == "flac" and "channels" not in old.layout.name
        new.layout = old.layout if is_kept else f"{old.channels}c"
        if codec.lossless:
            width = "s32" if old.format.bits > 16 else "s16"
            new.format = next(each for each in codec.audio_formats if width in each.name)
        else:
            new.bit_rate = min(BITS_PER_CHANNEL, 4 * rate) * old.channels
        new.metadata.update(tags.own_metadata(stream))
        self.written.codecs[stream.index] = codec.canonical_name
        text = f"its {tags.described(stream)} is encoded as {codec.canonical_name}"
        self.notes.append(Note("recoded", text))
        return new

    def _placed(self, index: int, frame: Any) -> Any:
        """Counts the samples, since some formats' times jitter. Only a real gap is kept."""
        stated = round((frame.time or 0) * frame.sample_rate)
        counted = self.samples.get(index, stated)
        frame.pts = stated if stated - counted > SMALLEST_GAP * frame.sample_rate else counted
        frame.time_base = Fraction(1, frame.sample_rate)
        self.samples[index] = frame.pts + frame.samples
        return frame

    def _encode(self, index: int, packet: Any) -> None:
        """Encodes a packet's sound, or with None what the codecs still hold."""
        try:
            frames = self.original.container.streams[index].decode(packet)
        except av.FFmpegError as error:
            if packet and packet.is_corrupt:  # This is a broadcast's ragged end.
                return
            raise Damaged(f"in its sound: {error.strerror}") from error
        placed = [self._placed(index, frame) for frame in frames]
        for frame in placed if packet else [*placed, None]:
            for each in self.encoded[index].encode(frame):
                self._mux(index, each)

    def _mux(self, index: int, packet: Any) -> None:
        """Muxers refuse a packet that has no time, or that is earlier than the one before."""
        self.container.start_encoding()  # This settles the stream's clock.
        tick = packet.stream.time_base
        packet.rescale_ts(av.AVRational(tick.numerator, tick.denominator))
        if packet.dts is None:
            packet.dts = self.earliest.get(index, 0) if packet.pts is None else packet.pts
        late = max(self.earliest.get(index, packet.dts) - packet.dts, 0)
        packet.pts = (packet.dts if packet.pts is None else packet.pts) + late
        packet.dts += late
        self.earliest[index] = packet.dts + (self.container.format.name not in WITH_EQUAL_TIMES)
        self.container.mux(packet)

    def write(self, packets: list[Any]) -> None:
        for packet in packets:
            if (index := packet.stream_index) in self.encoded:
                self._encode(index, packet)
            elif (stream := self.copies.get(index)) is not None:
                packet.stream = stream
                self.written.note_sound(packet)
                self._mux(index, packet)

    def finish(self) -> None:
        self.write(self.original.waiting)
        for index in self.encoded:
            self._encode(index, None)
