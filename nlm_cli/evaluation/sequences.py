"""Joins the pairs of a folder's frames or slices, as `nlm denoise` joins their files."""

import os
from collections.abc import Sequence

from nlm_cli.evaluation.pairs import Pair
from nlm_cli.io.record import Limits
from nlm_cli.io.stacks.folders import Folder, by_folder


def _name(paths: Sequence[str], fills_folder: bool) -> str:
    folder = os.path.dirname(paths[0])
    return folder if folder and fills_folder else f"{paths[0]}..{os.path.basename(paths[-1])}"


def joined(
    pairs: Sequence[Pair], limits: Limits, volume: bool = False, bands: bool = False
) -> list[Pair]:
    """A pair that has a problem stands alone, so that no sequence has a gap."""
    result, by_path = [], {pair.reference: pair for pair in pairs}
    for paths in by_folder(by_path):
        folder = Folder(paths, limits, volume, bands=bands)
        alone = (p for p, own in folder.headers.items() if by_path[p].problem or not own.is_frame)
        folder.leave_out(list(alone))
        folder.verify()
        for path in paths:
            if path not in folder.places:
                result.append(by_path[path])
            elif folder.places[path][1] == 0:
                group = folder.places[path][0]
                frames = tuple(by_path[each] for each in group.paths)
                tests, is_all = [f.test for f in frames if f.test], len(frames) == len(paths)
                names = _name(group.paths, is_all), _name(tests, is_all) if tests else None
                result.append(Pair(*names, frames=frames, spacing=group.spacing))
    return result
