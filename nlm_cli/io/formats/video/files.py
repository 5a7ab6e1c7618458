"""Opening and saving video of any format. YUV4MPEG2 does not load PyAV."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from nlm_cli.core.errors import import_extra
from nlm_cli.io.files import open_input
from nlm_cli.io.formats.video import y4m
from nlm_cli.io.formats.video.clips import Clip, held
from nlm_cli.io.formats.video.record import ALWAYS_EXACT, Encoding, Video, WriteFrame
from nlm_cli.io.record import Limits
from nlm_cli.io.storage.pipes import open_flowing


@contextmanager
def reading(path: str, format: str, limits: Limits) -> Iterator[Video]:
    if format == "y4m":
        with open_flowing(path) as file:
            yield y4m.read(file, os.path.getsize(path) if file.seekable() else None, limits)
        return
    import_extra("av", "video", f"{format.upper()} video")
    from nlm_cli.io.formats.video import demuxing

    with open_input(path) as file, demuxing.reading(file, limits) as video:
        yield video


@contextmanager
def browsing(path: str, format: str, limits: Limits, near: float = 0.0) -> Iterator[Clip]:
    """Opens a video for seeking. Of a YUV4MPEG2 pipe, it keeps the frames `near` a time."""
    if format == "y4m":
        with open_flowing(path) as file:
            video = y4m.read(file, os.path.getsize(path) if file.seekable() else None, limits)
            yield y4m.clip_of(file, video) if file.seekable() else held(video, near)
        return
    import_extra("av", "video", f"{format.upper()} video")
    from nlm_cli.io.formats.video import demuxing, seeking

    with open_input(path) as file, demuxing.reading(file, limits) as video:
        yield seeking.clip_of(file, video)


def writing(
    video: Video, path: str, overwrite: bool, encoding: Encoding, threads: int
) -> AbstractContextManager[WriteFrame]:
    if encoding.format == "y4m":
        if encoding.quality:
            video.notes.append(ALWAYS_EXACT)
        return y4m.writing(video, path, overwrite)
    import_extra("av", "video", f"{encoding.format.upper()} video")
    from nlm_cli.io.formats.video import muxing

    return muxing.writing(video, path, overwrite, encoding, threads)
