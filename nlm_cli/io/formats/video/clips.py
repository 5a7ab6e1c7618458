"""A clip is a video that can be entered at any time, to take a few frames from there."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from nlm_cli.core.source import Array
from nlm_cli.io.formats.video.record import Video, VideoFrame

SLACK = 0.001  # seconds; Matroska rounds times to this, and so do users
HELD_BYTES, FEWEST_HELD, MOST_HELD = 2**28, 32, 250  # of a pipe's frames


class Placed(NamedTuple):
    number: int  # from 0
    time: float  # in seconds since the first frame
    end: float
    planes: list[Array]


Frames = Generator[Placed, None, None]


@dataclass(frozen=True)
class Clip:
    """`frames_from` begins at a time or before it, and only one of its results may be open."""

    video: Video  # It describes the frames, and its own are not to be read.
    frames_from: Callable[[float], Frames]
    end: float  # in seconds; what a container states may be somewhat off
    start: float = 0.0  # Of a pipe, only a part is within reach.

    def time_at(self, share: float) -> float:
        return self.start + share * (self.end - self.start)


class Excerpt(NamedTuple):
    frames: list[Placed]
    chosen: int  # which of them was asked for

    @property
    def planes(self) -> list[list[Array]]:
        return [frame.planes for frame in self.frames]


def placed(frames: Iterable[VideoFrame], tick: float, number: int = 0, origin: int = 0) -> Frames:
    for count, frame in enumerate(frames, number):
        time = (frame.time - origin) * tick
        yield Placed(count, time, time + frame.duration * tick, frame.planes)


def held(video: Video, time: float) -> Clip:
    """Keeps as many frames around a time as is cheap, since a pipe cannot go back."""
    most = min(max(HELD_BYTES // video.layout.frame_bytes, FEWEST_HELD), MOST_HELD)
    kept = deque[Placed](maxlen=most)
    for frame in placed(video.frames, float(video.tick)):
        kept.append(frame)
        if len(kept) == most and kept[most // 2].end > time:
            break
    return Clip(video, lambda _: (frame for frame in kept), kept[-1].end, kept[0].time)


def _around(frames: Iterator[Placed], time: float, reach: int) -> Excerpt:
    size = 2 * reach + 1
    kept, later = deque(itertools.islice(frames, 1), maxlen=size), 0
    for frame in frames:
        kept.append(frame)
        later += frame.time > time + SLACK
        if later >= reach and len(kept) == size:
            break
    return Excerpt(list(kept), max(len(kept) - later - 1, 0))


def excerpt(clip: Clip, time: float, reach: int) -> Excerpt:
    """Gives the frame that shows at a time, with `reach` others on each side.

    Near an end of the clip, the other side makes up for those that are lacking.
    """
    lead = float((reach + 1) / clip.video.rate)
    while True:
        with closing(clip.frames_from(max(time - lead, 0))) as frames:
            found = _around(frames, time, reach)
        is_full = found.chosen >= reach and len(found.frames) > 2 * reach
        if is_full or time - lead <= clip.start or (found.frames and not found.frames[0].number):
            return found
        lead *= 3  # The rate varies, or the end is near.
