"""Pairs reference images with the images to be scored, and opens a pair."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass

from nlm_cli.batch.cores import Cores
from nlm_cli.batch.inputs import Input, find_inputs, is_video
from nlm_cli.batch.options import FileOptions
from nlm_cli.core.errors import NlmError, UsageError, about
from nlm_cli.core.source import Source
from nlm_cli.core.stack import Stack
from nlm_cli.engine.analyse.levels import Levels, infer_levels
from nlm_cli.evaluation.metrics import require_same_shape
from nlm_cli.evaluation.scores import Scores, score, score_in_time
from nlm_cli.io import formats
from nlm_cli.io.stacks.files import as_seen, open_stack
from nlm_cli.io.storage.atomic import STANDARD_STREAM
from nlm_cli.io.storage.pipes import first_bytes
from nlm_cli.kernels.runtime import Progress

OWN_TAGS = re.compile(r"(_noisy|_denoised)+$")


@dataclass(frozen=True)
class Pair:
    reference: str
    test: str | None = None
    problem: NlmError | None = None
    frames: tuple["Pair", ...] = ()  # of a sequence of files, whose own two names are only labels
    spacing: float | None = None  # from one of those files to the next, in pixels

    def reference_files(self, folder: str = "") -> list[str]:
        return [os.path.join(folder, each.reference) for each in self.frames or [self]]

    def test_files(self, folder: str = "") -> list[str]:
        return [os.path.join(folder, each.test or "") for each in self.frames or [self]]


def _stem(item: Input) -> str:
    return formats.split_suffix(item.relative)[0]


def pair_up(
    references: list[Input], tests: list[Input], endings: tuple[str, str] = ("", "")
) -> list[Pair]:
    """Pairs by whole name; failing that, by name without its suffix and nlm's own tags.

    With `endings`, only names that end so count, and the endings are ignored.
    """
    references, tests = (
        [item for item in items if item.problem or _stem(item).endswith(ending)]
        for items, ending in zip((references, tests), endings, strict=True)
    )
    by_name, by_stem = defaultdict(list), defaultdict(list)
    for item in tests:
        stem = _stem(item).removesuffix(endings[1])
        by_name[item.relative].append(item.path)
        for key in {stem, OWN_TAGS.sub("", stem)}:
            by_stem[key].append(item.path)
    pairs = []
    for item in references:
        kind, stem = "video" if is_video(item.path) else "image", _stem(item)
        # Where two videos would get one name, the result of a.avi is a.avi.mkv.
        found = by_name[item.relative] or (by_stem[item.relative] if kind == "video" else [])
        found = found or by_stem[stem.removesuffix(endings[0])]
        problem = None if found else NlmError(f"no {kind} of that name to pair it with")
        if len(found) > 1:
            problem = NlmError(f"it pairs with both {found[0]} and {found[1]}")
        pairs.append(Pair(item.path, found[0] if found else None, item.problem or problem))
    paired = {pair.test for pair in pairs}
    alone = [item for item in tests if item.path not in paired]
    return pairs + [
        Pair(item.path, None, item.problem or NlmError("no reference of that name"))
        for item in alone
    ]


def pairs_of(reference: str, test: str, options: FileOptions) -> list[Pair]:
    if not os.path.isdir(reference) and not os.path.isdir(test):
        return [Pair(reference, test)]
    for path in (reference, test):
        if not os.path.isdir(path):
            raise UsageError(f"{path} is not a folder; give two files, or two folders")
    pictures, videos = ([list[Input](), list[Input]()] for _ in range(2))
    for side, folder in enumerate((reference, test)):
        for item in find_inputs([folder], options):
            (videos if is_video(item.path) else pictures)[side].append(item)
    return pair_up(pictures[0], pictures[1]) + pair_up(videos[0], videos[1])


@contextmanager
def open_test(
    pair: Pair, reference: Source, levels: Levels, options: FileOptions, folder: str = ""
) -> Iterator[Stack]:
    """Opens a pair's other image, if it can be compared with the reference value for value."""
    paths = pair.test_files(folder)
    with ExitStack() as held:
        with about(paths[0]) if len(paths) == 1 else nullcontext():  # Frames name themselves.
            stack = held.enter_context(open_stack(paths, options.limits, pair.spacing))
        test = as_seen(stack)
        require_same_shape(*((*s.shape[:3], s.colour_count) for s in (reference, test)))
        if test.dtype.name != reference.dtype.name and options.data_range is None:
            ratio = infer_levels([test], None).range / levels.range
            if not 1 / 10 < ratio < 10:
                own, other = test.dtype.name, reference.dtype.name
                cause = f"{paths[0]} is {own} on another scale than this {other}"
                raise NlmError(
                    cause, "convert one, or give {--data-range} to compare the values as they are"
                )
        yield stack


def _compared_images(pair: Pair, options: FileOptions, crop: int) -> Scores:
    with open_stack(pair.reference_files(), options.limits) as stack:
        reference, runs = as_seen(stack), stack.sequences() if options.temporal else None
    levels = infer_levels([reference], options.data_range)
    with open_test(pair, reference, levels, options) as other:
        first, second = (each.whole()[..., each.colours] for each in (reference, as_seen(other)))
    row = score(first, second, levels.range, crop) | {"data_range": levels.range}
    return row if runs is None else row | score_in_time(first, second, levels.range, crop, runs)


def compared(
    pair: Pair, options: FileOptions, crop: int, cores: Cores, progress: Progress
) -> Scores:
    """Videos are told from pictures by content, and their code loads only then."""
    if pair.problem:
        raise pair.problem
    if pair.frames or pair.test is None:
        return _compared_images(pair, options, crop)
    if pair.reference == pair.test == STANDARD_STREAM:
        raise NlmError("standard input can be only one of the two; name a file for the other")
    with ExitStack() as held:
        heads = [held.enter_context(first_bytes(pair.reference, formats.HEAD_BYTES))]
        with about(pair.test):
            heads.append(held.enter_context(first_bytes(pair.test, formats.HEAD_BYTES)))
        own, other = map(formats.video_by_content, heads)
        if own and other:
            from nlm_cli.evaluation.videos import compared_videos

            paths = pair.reference, pair.test
            return compared_videos(paths, (own, other), options, crop, cores, progress)
        if own or other:
            video, rest = (pair.reference, pair.test) if own else (pair.test, pair.reference)
            raise NlmError(f"{video} is a video and {rest} is not; compare like with like")
        return _compared_images(pair, options, crop)
