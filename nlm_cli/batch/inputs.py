"""Finds the files that arguments, folders and lists mean."""

import functools
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from nlm_cli.batch.options import FileOptions
from nlm_cli.core.errors import NlmError, UsageError, describe, how_to_install
from nlm_cli.core.text import marked_encoding
from nlm_cli.io import formats
from nlm_cli.io.by_products import NAME_ENDINGS
from nlm_cli.io.storage.atomic import STANDARD_STREAM

Unread = Counter[str]  # images in formats that nlm does not read, by suffix
VIDEO = "video"  # the key there for videos that were not asked for
BY_PRODUCT = "by-product"  # for sheets and residuals
EXTRA = "extra "  # and with an extra's name after it, for the files that need it
SOUND_SUFFIXES = (".m4a", ".m4b", ".m4p", ".m4r", ".3ga", ".mka", ".weba", ".wma", ".ra", ".aax")


@dataclass(frozen=True)
class Input:
    path: str
    folder: str | None = None  # the argument under which it was found
    problem: NlmError | None = None

    @property
    def relative(self) -> str:
        if self.folder is None:
            return os.path.basename(self.path)
        return os.path.relpath(self.path, self.folder)


def read_list(path: str, null_separated: bool) -> list[str]:
    """Reads names as the file system spells them, or as a byte-order mark declares."""
    try:
        with open(
            sys.stdin.fileno() if path == STANDARD_STREAM else path,
            "rb",
            closefd=path != STANDARD_STREAM,
        ) as file:
            data = file.read()
        encoding = marked_encoding(data)
        text = data.decode(encoding) if encoding else os.fsdecode(data)
    except OSError as error:
        raise UsageError(f"{path}: {describe(error)}") from error
    except UnicodeDecodeError as error:
        raise UsageError(f"{path}: not valid {error.encoding} text; save it as UTF-8") from error
    if null_separated:
        names = text.split("\0")
    elif "\0" in text:
        raise UsageError(f"{path}: it holds NUL bytes; add -0, or save it as UTF-8")
    else:
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        # Editors and spreadsheets add spaces and quotes, but a name may really have them.
        names = [line if os.path.lexists(line) else line.strip().strip('"') for line in lines]
    return [os.path.join(".", name) if name == STANDARD_STREAM else name for name in names if name]


def _is_named_after_another(path: str, siblings: set[str], tags: Sequence[str]) -> bool:
    names = os.path.basename(path), formats.split_suffix(os.path.basename(path))[0]
    return any(n.endswith(tag) and n[: -len(tag)] in siblings for n in names for tag in tags)


def _head_of(path: str) -> bytes | None:
    try:
        with open(path, "rb") as file:
            return file.read(formats.HEAD_BYTES)
    except OSError:
        return None


def video_in(path: str) -> str | None:
    """Tells a video's format by content. A pipe can be read only once, so it is not looked at."""
    head = _head_of(path) if os.path.isfile(path) else None
    return formats.video_by_content(head) if head else None


def is_video(path: str) -> bool:
    """Goes by name where that can tell. Cameras have many suffixes of their own for MP4 and MPG."""
    name, named = path.lower(), formats.video_by_name(path)
    if named and not name.endswith(formats.VIDEOS[named].shared_suffixes):
        return True
    if formats.by_name(path) or formats.unread_suffix(path) or name.endswith(SOUND_SUFFIXES):
        return False
    head = (os.path.isfile(path) and _head_of(path)) or b""
    # Text has no zero bytes, and may well begin as a MOV does, with "The free".
    return b"\0" in head and bool(named or formats.video_by_content(head))


def _kind_of(path: str) -> formats.Format | None:
    """Tells a format by name, if that can tell. DICOM files often have no suffix, or a number."""
    named = formats.by_name(path)
    if named and not path.lower().endswith(named.shared_suffixes):
        return named
    if formats.unread_suffix(path):
        return None
    if (head := _head_of(path)) is None:
        return named
    if named:
        return named if formats.by_content(head) is named else None
    return formats.FORMATS["dicom"] if head[128:132] == b"DICM" else None


@functools.cache
def _is_installed(module: str) -> bool:
    return find_spec(module) is not None


def _holds_picture(kind: formats.Format, path: str) -> bool:
    return kind.name != "dicom" or import_module(kind.module).holds_picture(path)


def missing_extras(unread: Unread) -> list[str]:
    """Says what to install for the files that were passed over."""
    counts = {key.removeprefix(EXTRA): n for key, n in unread.items() if key.startswith(EXTRA)}
    return [
        f"{n} {extra.upper()} file(s), which need {how_to_install(extra)}"
        for extra, n in sorted(counts.items())
    ]


def _walk(
    root: str, folder: str, tag: str | None, seen: set[str], unread: Unread, options: FileOptions
) -> Iterator[Input]:
    seen.add(os.path.realpath(folder))
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError as error:
        yield Input(folder, root, NlmError(describe(error)))
        return
    siblings = {*names, *(formats.split_suffix(name)[0] for name in names)}
    paths = [os.path.join(folder, name) for name in names]
    paths = [path for path in paths if not (tag and _is_named_after_another(path, siblings, [tag]))]
    # A link to an image that is gone is reported; a pipe or a link to itself is passed over.
    for path in paths:
        dangling = os.path.islink(path) and not os.path.lexists(os.path.realpath(path))
        is_film, is_file = is_video(path), os.path.isfile(path)
        kind = _kind_of(path) if is_file and not is_film else formats.by_name(path)
        if is_file and kind and _is_named_after_another(path, siblings, NAME_ENDINGS):
            unread[BY_PRODUCT] += 1
        elif is_file and kind and kind.extra and not _is_installed(kind.extra[1]):
            unread[EXTRA + kind.extra[0]] += 1
        elif is_file and kind and not _holds_picture(kind, path):
            continue
        elif (kind or (options.videos and is_film)) and (is_file or dangling):
            yield Input(path, root)
        elif is_film and is_file:
            unread[VIDEO] += 1
        elif (suffix := formats.unread_suffix(path)) and is_file:
            unread[suffix] += 1
    for path in sorted(paths, key=os.path.islink) if options.recursive else []:
        real = os.path.realpath(path)
        leads_up = os.path.realpath(root).startswith(os.path.join(real, ""))
        if os.path.isdir(path) and real not in seen and not leads_up:
            yield from _walk(root, path, tag, seen, unread, options)


def _why_empty(passed: Unread, recurse: bool) -> NlmError:
    cause, suffixes = "no images in this folder", sorted(key for key in passed if key[0] == ".")
    if lacking := missing_extras(passed):
        return NlmError(f"{cause} that nlm reads, only {'; and '.join(lacking)}")
    if suffixes:
        return NlmError(f"{cause} that nlm reads, only {', '.join(suffixes)}; convert them")
    if passed[VIDEO]:
        return NlmError(cause, "to take its videos, add {--videos:True}")
    return NlmError(cause, "" if recurse else "{--recursive:True} looks in its subfolders")


def find_inputs(
    arguments: Sequence[str],
    options: FileOptions,
    tag: str | None = None,
    unread: Unread | None = None,
) -> list[Input]:
    """Lists the files that the arguments mean, and counts in `unread` what is passed over.

    In folders, hidden files and other suffixes are passed over. So are outputs: the folders that
    the options name, and names that are a neighbour's plus `tag` or a by-product's ending.
    """
    inputs, avoid = list[Input](), (options.output, options.residual)
    for argument in dict.fromkeys(arguments):
        if argument == STANDARD_STREAM or not os.path.isdir(argument):
            inputs.append(Input(argument))
            continue
        seen, passed = {os.path.realpath(each) for each in avoid if each}, Unread()
        found = list(_walk(argument, argument, tag, seen, passed, options))
        if unread is not None:
            unread.update(passed)
        inputs += found or [Input(argument, argument, _why_empty(passed, options.recursive))]
    return inputs
