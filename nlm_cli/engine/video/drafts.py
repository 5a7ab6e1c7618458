"""Finishes each frame once the frames beside it are cleaned too."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.engine.video.channels import Channel
from nlm_cli.kernels.bands import concurrently
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.motion.refining import refined
from nlm_cli.motion.repeats import Samples


class Draft(NamedTuple):
    first: int  # the number of the frame that it repeats, or its own
    by_plane: list[Channel]
    samples: Samples
    noisy: Planes  # luma
    cleaned: list[Planes]
    variance: Planes | None  # of luma, if a refining pass is due
    alone: list[Array | None]  # the results of planes that went frame by frame


def finished(draft: Draft, beside: Callable[[], list[Draft]]) -> list[Array]:
    """`beside` gives the frames before and after it, as far as there are any."""
    (luma, *chroma), channel = draft.cleaned, draft.by_plane[0]
    if draft.variance is not None:
        others = beside()
        frames, own = [*others[:1], draft, *others[1:]], min(len(others), 1)
        noisy = np.array([each.noisy for each in frames])
        cleaned = np.array([each.cleaned[0] for each in frames])
        luma = refined(noisy, cleaned, np.broadcast_to(draft.variance, noisy.shape), Runtime())[own]
    if grain := channel.settings.grain:
        luma = luma + grain * (draft.noisy - luma)
    results = channel.colours.samples([luma, *chroma])
    planes = zip(draft.by_plane, results, draft.samples, draft.alone, strict=True)
    return [c.within_bounds(new, old) if alone is None else alone for c, new, old, alone in planes]


def _of_showings(
    before: list[Draft], showings: list[Draft], after: list[Draft]
) -> list[list[Array]]:
    results: list[list[Array]] = []
    for turn, draft in enumerate(showings):
        is_same = turn and draft is showings[turn - 1]
        results.append(results[-1] if is_same else finished(draft, lambda: before[:1] + after[:1]))
    return results


def all_finished(drafts: Iterable[Draft], threads: int) -> Iterator[list[Array]]:
    groups = (list(group) for _, group in itertools.groupby(drafts, lambda draft: draft.first))
    coming = itertools.chain([[]], groups, [[]])  # Nothing lies beyond the ends.
    window = list(itertools.islice(coming, 2))
    while len(window := window[-2:] + list(itertools.islice(coming, threads))) > 2:
        tasks = (partial(_of_showings, *window[n : n + 3]) for n in range(len(window) - 2))
        yield from itertools.chain.from_iterable(concurrently(threads, *tasks))
