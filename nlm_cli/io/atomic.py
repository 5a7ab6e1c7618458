"""Writing a file so that its name never shows a part of it."""

import errno
import fcntl
import hashlib
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from nlm_cli.errors import NlmError

STANDARD_STREAM = "-"
_partial_files: set[str] = set()


def exists_error(path: str) -> NlmError:
    return NlmError(f"the output {path} exists; use -f to overwrite it")


def is_stream(path: str) -> bool:
    """Standard output, a pipe or a device, which must be written into rather than replaced."""
    if path == STANDARD_STREAM:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def is_taken(path: str) -> bool:
    return not is_stream(path) and os.path.lexists(path)


def remove_partial_files() -> None:
    """For an exit that does not wait for the writing threads."""
    for path in list(_partial_files):
        with suppress(OSError):
            os.unlink(path)


def _partial_name(path: str) -> str:
    """The same in every run, so that the next run takes over what a killed one left."""
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{hashlib.sha1(os.fsencode(name)).hexdigest()[:16]}.nlm-partial")


def _open_nameless(folder: str) -> int | None:
    """On Linux a file can be written without a name, and then even kill -9 leaves nothing."""
    if not hasattr(os, "O_TMPFILE") or not os.path.isdir("/proc/self/fd"):
        return None
    try:
        return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    except OSError:
        return None


def _open_partial(partial: str) -> int:
    descriptor = os.open(partial, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise NlmError("another run is writing the same output; wait for it") from None
    except OSError:
        pass  # this file system has no locks
    os.ftruncate(descriptor, 0)
    return descriptor


def _link(descriptor: int, path: str) -> None:
    table = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(descriptor), path, src_dir_fd=table, follow_symlinks=True)
    finally:
        os.close(table)


@contextmanager
def _into_stream(path: str) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as file:  # TIFF must seek, and a failure must send nothing
        yield file
        file.seek(0)
        target = sys.stdout.fileno() if path == STANDARD_STREAM else path
        with open(target, "wb", closefd=path != STANDARD_STREAM) as stream:
            shutil.copyfileobj(file, stream)


@contextmanager
def _into_file(path: str, overwrite: bool) -> Iterator[IO[bytes]]:
    real = os.path.realpath(path)
    if os.path.isdir(real):
        raise OSError(errno.EISDIR, "it is a folder")
    with suppress(FileExistsError):  # a file in the way is reported by the open below
        os.makedirs(os.path.dirname(real), exist_ok=True)
    partial, nameless = _partial_name(real), _open_nameless(os.path.dirname(real))
    descriptor = _open_partial(partial) if nameless is None else nameless
    _partial_files.add(partial)
    try:
        with open(descriptor, "w+b") as file:
            yield file
            file.flush()
            if os.path.exists(real):
                if not overwrite:
                    raise exists_error(path)
                # The old file goes away, so the new one must really be on the disk.
                os.fchmod(descriptor, stat.S_IMODE(os.stat(real).st_mode))
                os.fsync(descriptor)
            elif nameless is not None:
                _link(descriptor, real)
                return
            if nameless is not None:
                with suppress(FileNotFoundError):
                    os.unlink(partial)
                _link(descriptor, partial)
            os.replace(partial, real)
    finally:
        with suppress(OSError):
            os.unlink(partial)
        _partial_files.discard(partial)


@contextmanager
def atomic_output(path: str, overwrite: bool) -> Iterator[IO[bytes]]:
    """A seekable file, which becomes `path` only if the block ends without an error."""
    try:
        with _into_stream(path) if is_stream(path) else _into_file(path, overwrite) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise NlmError(f"cannot write {path}: {cause}; mend that, or choose another -o") from error
