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


def keep_flashes(
    noisy: Planes, result: Planes, model: NoiseModel, variance: Planes | None, threads: int
) -> None:
    """Puts the measured values of their 3x3 pixels into `result`, which has two frames or more."""
    _, frames, height, width = noisy.shape
    found = []

    def search(z: int) -> None:
        def scores(planes: Planes, frame: int) -> Planes:
            return in_deviations(planes[:, frame : frame + 1], model)[:, 0]

        earlier, later = abs(z - 1), z + 1 if z + 1 < frames else z - 1
        measured = scores(noisy, z)
        change = measured - scores(result, earlier)
        least = SUDDEN if variance is None else SUDDEN * np.sqrt(variance[:, z])
        c, y, x = np.unravel_index(np.flatnonzero(np.abs(change) > least), change.shape)
        if not len(c):
            return
        unit = 1 if variance is None else np.sqrt(variance[0, z, y, x])
        value, sign = measured[c, y, x], np.sign(change[c, y, x]) / unit

        def around(step: int) -> tuple[np.ndarray, ...]:
            rows, columns = y[:, None] + step * _down, x[:, None] + step * _across
            return c[:, None], rows.clip(0, height - 1), columns.clip(0, width - 1)

        above_ring = sign[:, None] * (value[:, None] - scores(result, z)[around(2)][:, _IS_RING])
        is_flash = sign * (value - scores(result, later)[c, y, x]) > SUDDEN
        is_flash &= above_ring.min(axis=1) > ALONE
        is_flash &= (sign > 0) | (scores(result, earlier)[c, y, x] > NEAR_BLACK * unit)
        # The noise may be stronger here than its model says, so what was removed nearby counts too.
        places = [around(step) for step in (2, 3, 4)]
        removed = [(scores(noisy, f) - scores(result, f)) for f in (earlier, z, later)]
        nearby = np.hstack([each[at][:, _IS_RING] for each in removed for at in places])
        is_flash &= np.abs(change[c, y, x]) > SUDDEN * np.sqrt(np.square(nearby).mean(axis=1))
        channels, rows, columns = (each[is_flash] for each in around(1))
        found.append((channels, z, rows, columns))

    side_by_side(search, range(frames), threads)
    for place in found:
        result[place] = noisy[place]
