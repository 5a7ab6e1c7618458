"""From arguments, folders and lists to the files that are meant."""

import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nlm_cli.errors import UsageError, describe
from nlm_cli.io import formats
from nlm_cli.io.atomic import STANDARD_STREAM
from nlm_cli.text import marked_encoding

Unread = Counter[str]  # images in formats that nlm does not read, by suffix
VIDEO = "video"  # the key there for videos that were not asked for


@dataclass(frozen=True)
class Input:
    path: str
    folder: str | None = None  # the argument under which it was found
    problem: str | None = None

    @property
    def relative(self) -> str:
        if self.folder is None:
            return os.path.basename(self.path)
        return os.path.relpath(self.path, self.folder)


def read_list(path: str, null_separated: bool) -> list[str]:
    """Names as the file system spells them, or in the encoding that a byte-order mark declares."""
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


def _is_earlier_output(name: str, siblings: set[str], tag: str) -> bool:
    stem = formats.split_suffix(name)[0]
    return any(each.endswith(tag) and each[: -len(tag)] in siblings for each in (name, stem))


def _walk(
    root: str,
    folder: str,
    recurse: bool,
    tag: str | None,
    seen: set[str],
    unread: Unread,
    videos: bool,
) -> Iterator[Input]:
    seen.add(os.path.realpath(folder))
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError as error:
        yield Input(folder, root, describe(error))
        return
    siblings = {*names, *(formats.split_suffix(name)[0] for name in names)}
    paths = [
        os.path.join(folder, n) for n in names if not (tag and _is_earlier_output(n, siblings, tag))
    ]
    # A link to an image that is gone is reported; a pipe or a link to itself is passed over.
    for path in paths:
        dangling = os.path.islink(path) and not os.path.lexists(os.path.realpath(path))
        is_video = formats.video_by_name(path)
        if (formats.by_name(path) or (videos and is_video)) and (os.path.isfile(path) or dangling):
            yield Input(path, root)
        elif is_video and os.path.isfile(path):
            unread[VIDEO] += 1
        elif (suffix := formats.unread_suffix(path)) and os.path.isfile(path):
            unread[suffix] += 1
    for path in sorted(paths, key=os.path.islink) if recurse else []:
        real = os.path.realpath(path)
        leads_up = os.path.realpath(root).startswith(os.path.join(real, ""))
        if os.path.isdir(path) and real not in seen and not leads_up:
            yield from _walk(root, path, recurse, tag, seen, unread, videos)


def find_inputs(
    arguments: Sequence[str],
    recurse: bool = False,
    tag: str | None = None,
    avoid: str | None = None,
    unread: Unread | None = None,
    videos: bool = False,
) -> list[Input]:
    """In folders, hidden files and other suffixes are passed over. So are outputs: the folder
    `avoid`, and names that are a neighbour's plus `tag`. `unread` is added to."""
    inputs: list[Input] = []
    for argument in dict.fromkeys(arguments):
        if argument == STANDARD_STREAM or not os.path.isdir(argument):
            inputs.append(Input(argument))
            continue
        seen, passed = {os.path.realpath(avoid or argument)}, Unread()
        found = list(_walk(argument, argument, recurse, tag, seen, passed, videos))
        if unread is not None:
            unread.update(passed)
        hint = "" if recurse else "; -r looks in its subfolders"
        if passed.pop(VIDEO, 0):
            hint = "; 'nlm denoise --videos' takes its videos"
        hint = (
            f" that nlm reads, only {', '.join(sorted(passed))}; convert them" if passed else hint
        )
        inputs += found or [Input(argument, argument, f"no images in this folder{hint}")]
    return inputs
