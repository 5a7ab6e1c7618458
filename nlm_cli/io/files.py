"""Opens and saves image files of any format."""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from typing import IO

from nlm_cli.core.errors import NlmError, UsageError, about
from nlm_cli.core.frame import Frame, Metadata, array_frames
from nlm_cli.core.notes import Note
from nlm_cli.core.source import Array
from nlm_cli.io import formats
from nlm_cli.io.by_products import marked
from nlm_cli.io.check import difference
from nlm_cli.io.convert import for_format
from nlm_cli.io.record import Damaged, ImageFile, Limits, Saving, guarded
from nlm_cli.io.storage.atomic import STANDARD_STREAM, atomic_output, writing_scratch
from nlm_cli.io.storage.pipes import open_flowing


@contextmanager
def open_input(path: str) -> Iterator[IO[bytes]]:
    """Gives a seekable file: a pipe is first copied to a temporary file."""
    with ExitStack() as stack:
        file = stack.enter_context(open_flowing(path))
        if path == STANDARD_STREAM or not file.seekable():
            with writing_scratch():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
                file.seek(0)
        yield file


def read_image(file: IO[bytes], limits: Limits) -> ImageFile:
    """Reads the headers. The pixels come later, so `file` must stay open."""
    head = file.read(formats.HEAD_BYTES)
    file.seek(0)
    if not head:
        raise NlmError("the file is empty")
    found = formats.by_content(head)
    if formats.video_by_content(head):
        raise NlmError("it is a video, and only a picture will do here")
    if found is None:
        raise NlmError("not an image that nlm reads; 'nlm info' lists the formats")
    image: ImageFile = guarded(import_module(found.module).read)(file, limits)
    if not image.frames:
        raise Damaged("it holds no picture")
    return image


def write_image(
    image: ImageFile,
    path: str,
    overwrite: bool,
    saving: Saving | None = None,
    before_naming: Callable[[], object] | None = None,
) -> list[Note]:
    """Writes an image from `for_format`, and returns notes on what could not be kept."""

    def check(written: IO[bytes]) -> None:
        try:
            differing = difference(image, read_image(written, Limits(sys.maxsize)))
        except NlmError as error:
            raise OSError(errno.EIO, "the new file does not open") from error
        if differing:
            raise OSError(errno.EIO, f"the new file has the wrong {differing}")
        if before_naming:
            before_naming()

    writer = import_module(formats.FORMATS[image.format].module)
    with atomic_output(path, overwrite, check) as file:
        return writer.write(
            image, file, replace(saving or Saving(), file_name=os.path.basename(path))
        )


def format_for(path: str) -> formats.Format:
    found = formats.by_name(os.path.basename(path))
    if found is None:
        raise UsageError(f"{path}: the suffix names no format that nlm writes; use .png or .tif")
    return found


def save_about(
    frames: Sequence[Frame], path: str, overwrite: bool, icc: bytes | None = None
) -> None:
    """Saves frames that tell about another image, in the format that the suffix names."""
    target = format_for(path)
    frames = [replace(frame, metadata=marked(Metadata(icc), target)) for frame in frames]
    with about(path):
        image = for_format(ImageFile("", frames), target)
    write_image(image, path, overwrite)


def save_by_product(pixels: Array, path: str, overwrite: bool, icc: bytes | None = None) -> None:
    """Saves a drawing with the axes (..., y, x, channel)."""
    save_about(array_frames(pixels), path, overwrite, icc)
