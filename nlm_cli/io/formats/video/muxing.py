"""Writes containers: encodes the frames, and keeps all else from the input."""

import os
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

import av

from nlm_cli.core.errors import NlmError
from nlm_cli.core.notes import Note
from nlm_cli.io.formats.video import encoders, matroska, pixels, splicing, tags
from nlm_cli.io.formats.video.demuxing import Decoded, FileBytes, original_of
from nlm_cli.io.formats.video.reading_back import Written, losses
from nlm_cli.io.formats.video.record import Encoding, Video, VideoFrame, WriteFrame
from nlm_cli.io.formats.video.tracks import Tracks
from nlm_cli.io.storage.atomic import atomic_output, is_stream

MUXERS = {"mkv": "matroska", "mts": "mpegts", "ts": "mpegts"}  # The others have their own names.
BOXED, MATROSKA = ("mp4", "mov", "3gp"), ("mkv", "webm")
BROADCAST_DELAY = 700_000  # microseconds that a player is given to fill its buffer
# MP4 and MOV have a place for these. A list of keys holds any tag, but fewer programs read it.
USUAL_KEYS = {
    *("title", "artist", "album", "album_artist", "composer", "date", "comment", "genre"),
    *("copyright", "description", "synopsis", "show", "episode_id", "network", "keywords"),
    *("track", "disc", "lyrics"),
}
KEYS_APART = {"creation_time", "location", "location-eng", "timecode"}  # They stay either way.


def _options(encoding: Encoding, video: Video, movie: splicing.Movie | None) -> dict[str, str]:
    if encoding.format in MATROSKA:
        return {"default_mode": "passthrough", "avoid_negative_ts": "disabled"}
    if encoding.format not in BOXED:
        return {
            "mpegts_m2ts_mode": str(int(encoding.is_blu_ray)),
            "max_delay": str(BROADCAST_DELAY),
        }
    # A start offset is stored on the movie's clock, which is otherwise in milliseconds.
    ticks = video.tick.denominator
    options = {"movie_timescale": str(ticks * -(-1000 // ticks)), "strict": "unofficial"}
    if movie:
        clocks = {"movie_timescale": movie.timescale, "video_track_timescale": ticks}
        return options | {key: str(value) for key, value in clocks.items()}
    original = original_of(video)
    keys = {key.lower() for key in tags.own_metadata(original.container)} if original else set()
    if keys - KEYS_APART and not keys & USUAL_KEYS:
        options["movflags"] = "use_metadata_tags"
    return options


class _Writer:
    """With `is_alone`, the container gets the video and nothing else."""

    def __init__(
        self, container: Any, video: Video, encoding: Encoding, threads: int, is_alone: bool
    ) -> None:
        self.container, self.video, self.written = container, video, Written()
        self.pending = deque[tuple[int, int]]()  # times and durations within the encoder
        self.choice: encoders.Choice | None = None  # None: the stored frames are copied.
        self.tracks: Tracks | None = None
        if (original := original_of(video)) is None or is_alone:
            self.stream = self._add_video(encoding, threads)
            return
        self.tracks = Tracks(container, video, encoding, self.written)
        container.metadata.update(tags.own_metadata(original.container))
        container.set_chapters(original.container.chapters())
        for stream in original.container.streams:
            if stream is original.stream:
                new = self.stream = self._add_video(encoding, threads)
                new.metadata.update(tags.own_metadata(stream))
            elif (new := self.tracks.add(stream)) is None:
                continue
            new.disposition = stream.disposition.value

    def _add_video(self, encoding: Encoding, threads: int) -> Any:
        if encoders.is_copied(self.video, encoding):
            old = self.video.native.stream
            stream = self.container.add_stream_from_template(old, True)
            if tags.codec_of(old) == "prores":  # Its tag names its profile.
                stream.codec_context.codec_tag = old.codec_context.codec_tag
            return stream
        self.choice = encoders.choose(self.video, encoding)
        self.written.changes_colours = self.choice.changes_colours
        return encoders.add_video_stream(self.container, self.video, self.choice, encoding, threads)

    def _encode(self, frame: Any) -> None:
        for packet in self.stream.encode(frame):
            self._mux(packet, *self.pending.popleft())

    def _mux(self, packet: Any, time: int, duration: int) -> None:
        """No encoder here reorders frames, but some round their times."""
        packet.stream, packet.duration = self.stream, duration
        packet.pts = packet.dts = time
        self.container.mux(packet)

    def _filled(self, frame: VideoFrame, choice: encoders.Choice) -> Any:
        layout = self.video.layout
        if isinstance(frame.native, Decoded):
            target = frame.native.frame  # it carries captions, field flags and the like
            target.make_writable()
            target.pict_type = av.video.frame.PictureType.NONE
        else:
            target = av.VideoFrame(layout.width, layout.height, layout.pixel_format)
            target.color_range = tags.FULL_RANGE if self.video.full_range else choice.color_range
        for plane, samples in zip(pixels.planes_of(target, layout), frame.planes, strict=True):
            plane[:] = samples
        target = pixels.converted(target, choice.pixel_format, choice.color_range)
        target.pts, target.time_base = frame.time, self.video.tick
        return target

    def write(self, frame: VideoFrame) -> None:
        if self.tracks:
            self.tracks.write(frame.native.packets)
        self.written.times.append(float(frame.time * self.video.tick))
        if self.choice:
            self.pending.append((frame.time, frame.duration))
            self._encode(self._filled(frame, self.choice))
        else:
            self._mux(frame.native.stored, frame.time, frame.duration)

    def finish(self) -> None:
        if self.choice:
            self._encode(None)
        if self.tracks:
            self.tracks.finish()
        self.container.close()


@contextmanager
def _muxing(
    file: Any, video: Video, encoding: Encoding, threads: int, movie: splicing.Movie | None = None
) -> Iterator[_Writer]:
    format = encoding.format
    options = _options(encoding, video, movie)
    container = tags.opened(file, MUXERS.get(format, format), container_options=options)
    try:
        writer = _Writer(container, video, encoding, threads, is_alone=movie is not None)
        yield writer
        writer.finish()
    except av.FFmpegError as error:
        cause = f"it cannot be stored as {format} ({error.strerror})"
        raise NlmError(cause, "give {--output} another suffix") from error
    finally:
        with suppress(av.FFmpegError, OSError):  # the first failure is the one to tell
            container.close()


@contextmanager
def _into_boxes(
    file: IO[bytes], folder: str | None, video: Video, encoding: Encoding, threads: int
) -> Iterator[_Writer]:
    original, movie = original_of(video), None
    if original and not encoding.is_converted:
        movie = splicing.Movie.of(original.data, original.stream.id)
    if not movie and not (original and splicing.starts_fast(original.data)):
        with _muxing(file, video, encoding, threads) as writer:
            yield writer
        return
    # The index comes before the frames, or among them, and is known only after the last.
    with tempfile.TemporaryFile(dir=folder) as scratch:
        with _muxing(scratch, video, encoding, threads, movie) as writer:
            yield writer
        scratch.flush()
        if movie:
            movie.write_with(FileBytes(scratch), writer.written.changes_colours, file)
        else:
            splicing.write_index_first(FileBytes(scratch), file)


@contextmanager
def _into_matroska(
    file: IO[bytes], video: Video, encoding: Encoding, threads: int
) -> Iterator[_Writer]:
    original, header = original_of(video), matroska.Header(file)
    looks = matroska.looks_of(original.data if original else b"", video)
    with _muxing(header, video, encoding, threads) as writer:
        title = writer.stream.metadata.get("title", "")
        if looks:
            writer.stream.metadata["title"] = title + matroska.room_for(looks)
        yield writer
    if looks:
        header.restate(looks, title)


@contextmanager
def writing(
    video: Video, path: str, overwrite: bool, encoding: Encoding, threads: int
) -> Iterator[WriteFrame]:
    def check(written: IO[bytes]) -> None:
        if lost := ", ".join(losses(video, writer.written, written)):
            video.notes.append(Note("not_kept", f"the new file does not keep its {lost}"))

    with atomic_output(path, overwrite, check) as file, ExitStack() as stack:
        if encoding.format in BOXED:
            folder = None if is_stream(path) else os.path.dirname(os.path.realpath(path))
            writer = stack.enter_context(_into_boxes(file, folder, video, encoding, threads))
        elif encoding.format in MATROSKA:
            writer = stack.enter_context(_into_matroska(file, video, encoding, threads))
        else:
            writer = stack.enter_context(_muxing(file, video, encoding, threads))
        yield writer.write
