"""Joining the pairs of a folder of frames into sequences, as `nlm denoise --temporal` does."""

import itertools
import os
from collections.abc import Sequence

from nlm_cli.batch.frame_folders import by_folder, kind_of_frame
from nlm_cli.evaluation.pairs import Pair
from nlm_cli.io.record import Limits


def _name(paths: Sequence[str], fills_folder: bool) -> str:
    folder = os.path.dirname(paths[0])
    return folder if folder and fills_folder else f"{paths[0]}..{os.path.basename(paths[-1])}"


def _joined(frames: Sequence[Pair], fills_folder: bool) -> Pair:
    if len(frames) == 1:
        return frames[0]
    tests = [frame.test for frame in frames if frame.test]
    return Pair(
        _name([frame.reference for frame in frames], fills_folder),
        _name(tests, fills_folder) if tests else None,
        frames=tuple(frames),
    )


def as_sequences(pairs: Sequence[Pair], limits: Limits) -> list[Pair]:
    """A pair that has a problem stands alone, so that no sequence has a gap."""

    def kind_of(pair: Pair) -> object:
        is_readable = not pair.problem and os.path.isfile(pair.reference)
        return kind_of_frame(pair.reference, limits) if is_readable else pair

    joined = []
    for folder in by_folder(pairs, lambda pair: pair.reference):
        runs = [list(alike) for _, alike in itertools.groupby(folder, kind_of)]
        joined += [_joined(run, fills_folder=len(runs) == 1) for run in runs]
    return joined
