"""Keeps a small spot that shows in one frame only, which has no likes to speak for it."""

import numpy as np

from nlm_cli.engine.analyse.outliers import in_deviations
from nlm_cli.kernels.bands import side_by_side
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.model import NoiseModel

SUDDEN = 5.0  # noise deviations beyond both neighbouring frames; noise gets there once in a million
ALONE = 3.5  # and beyond all of the result two pixels away, which a moving edge does not
# A tone curve stretches dips of the light into black specks, up to 2.2 * SUDDEN deviations above
# black. Video's black lies a little higher still.
NEAR_BLACK = 14.0
_down, _across = np.indices((3, 3)).reshape(2, -1) - 1
_IS_RING = (_down != 0) | (_across != 0)


def _flashes(
    noisy: list[Planes], result: list[Planes], unit: Planes | np.float32
) -> tuple[np.ndarray, ...]:
    """Gives the (channel, y, x) of the pixels of each flash.

    Both lists hold a frame between its neighbours, and `unit` is its noise deviation by place.
    """
    before, own, after = result
    change = noisy[1] - before
    c, y, x = np.unravel_index(np.flatnonzero(np.abs(change) > SUDDEN * unit), change.shape)
    _, height, width = change.shape

    def around(step: int) -> tuple[np.ndarray, ...]:
        rows, columns = y[:, None] + step * _down, x[:, None] + step * _across
        return c[:, None], rows.clip(0, height - 1), columns.clip(0, width - 1)

    def ring(planes: Planes, step: int) -> Planes:
        return planes[around(step)][:, _IS_RING]

    unit = np.broadcast_to(unit, change.shape)[c, y, x]
    value, sign = noisy[1][c, y, x], np.sign(change[c, y, x]) / unit
    is_flash = sign * (value - after[c, y, x]) > SUDDEN
    is_flash &= (sign[:, None] * (value[:, None] - ring(own, 2))).min(axis=1) > ALONE
    is_flash &= (sign > 0) | (before[c, y, x] > NEAR_BLACK * unit)
    # The noise may be stronger here than its model says, so what was removed nearby counts too.
    pairs = zip(noisy, result, strict=True)
    removed = np.hstack([ring(a, step) - ring(b, step) for a, b in pairs for step in (2, 3, 4)])
    is_flash &= np.abs(change[c, y, x]) > SUDDEN * np.sqrt(np.square(removed).mean(axis=1))
    return tuple(each[is_flash] for each in around(1))


def keep_flashes(
    noisy: Planes, result: Planes, model: NoiseModel, variance: Planes | None, threads: int
) -> None:
    """Puts the measured values of their 3x3 pixels into `result`, which has two frames or more."""
    frames, found = noisy.shape[1], []
    scores = [in_deviations(planes, model) for planes in (noisy, result)]

    def search(z: int) -> None:
        three = abs(z - 1), z, z + 1 if z + 1 < frames else z - 1
        given, cleaned = ([planes[:, n] for n in three] for planes in scores)
        unit = np.float32(1) if variance is None else np.sqrt(variance[:, z])
        channels, rows, columns = _flashes(given, cleaned, unit)
        found.append((channels, z, rows, columns))

    side_by_side(search, range(frames), threads)
    for place in found:
        result[place] = noisy[place]
