"""Following motion, finding repeats, and the method that filters along both."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

from nlm_cli import denoise
from nlm_cli.motion.aligning import Moment, tracks_from
from nlm_cli.motion.repeats import MOST_SHOWINGS, showings
from nlm_cli.motion.sequence import Aligner
from support import SAMPLES, noisy, psnr, read
from test_stacks import CAMERA, pan

PICTURE = read(SAMPLES / "coffee.png").mean(axis=2)


@pytest.mark.parametrize("seed", range(8))
def test_a_pan_is_found_to_a_fraction_of_a_pixel(seed):
    step = np.random.default_rng(seed).uniform(-1, 1, 2) * [2, 14][seed % 2]
    views = [ndimage.shift(PICTURE, n * step, mode="mirror")[:192, :256] for n in range(3)]
    moments = [Moment.of([noisy(view + 9 * n, 4, n)]) for n, view in enumerate(views)]
    for earlier, later in itertools.pairwise(moments):
        earlier.link(later, 1)
    for offset, vectors in tracks_from(moments, 0, 2, thorough=seed < 4):
        misses = np.hypot(*(vectors[:, 4:-4, 4:-4] - offset * step[:, None, None]))
        assert np.median(misses) < 0.2


def lengths(frames):
    return [len(group) for group in showings([frame] for frame in frames)]


@pytest.mark.parametrize("counts", [[1] * 9, [3] * 5, [2, 3] * 4, [1, 1, 1, 2] * 3, [4], [1]])
@pytest.mark.parametrize("recoded", [0, 1])
def test_repeats_are_found(counts, recoded):
    counts = [*counts, 1]
    frames = noisy(noisy(pan(CAMERA, len(counts), (0, 1)), 10).repeat(counts, axis=0), recoded, 1)
    assert lengths(frames) == counts


def test_a_held_picture_under_new_noise_is_no_repeat():
    assert lengths(noisy(pan(CAMERA, 5, (9, 9)).repeat(3, axis=0), 3)) == [1] * 15


def test_neither_a_cut_nor_a_flash_makes_repeats():
    frames = noisy(np.zeros((24, 32, 32)), 2)
    frames[8:] += 200
    frames[16] += 50
    assert lengths(frames) == [1] * 24
    assert lengths(np.zeros((MOST_SHOWINGS + 1, 8, 8))) == [MOST_SHOWINGS, 1]


@pytest.mark.parametrize("seed", range(12))
def test_every_frame_gets_its_nearest_neighbours_in_order(seed):
    rng = np.random.default_rng(seed)
    count, neighbours, threads = rng.integers([0, 0, 1], [40, 13, 10]).tolist()
    frames = [[np.full((8, 8), n, np.float32)] for n in range(count)]
    survey = (lambda stacks: stacks[0][0, 0, 0]) if seed % 2 else None
    aligner = Aligner(lambda frame: frame, [(1, 1)], neighbours, thorough=True, survey=survey)
    results = list(aligner.results(frames, threads))
    assert [frame.number for frame in results] == list(range(count))
    for frame in results:
        nearest = sorted(range(count), key=lambda n: abs(n - frame.number))[: neighbours + 1]
        assert frame.stacks[0][:, 4, 4] == pytest.approx(nearest, abs=1e-3)
        assert frame.surveys == (nearest[:5] if survey else [])
        assert frame.distances == [abs(n - frame.number) for n in nearest[1:]]


def test_memory_does_not_grow_with_the_length():
    frames = noisy(pan(CAMERA, 7, side=48))
    aligner = Aligner(lambda frame: 1, [(1, 1)], 4, thorough=False)

    def peak(count):
        tracemalloc.start()
        assert sum(aligner.results(([frames[n % 7].copy()] for n in range(count)), 1)) == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(40) * 1.3 > peak(200)


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 50), (3, 9, 9), (5, 21, 30, 3)])
def test_mctf_takes_any_stack(shape):
    image, axes = noisy(np.full(shape, 100.0)), "tyxc"[: len(shape)]
    for temporal in True, False:
        result = denoise(image, 20, method="mctf", temporal=temporal, axes=axes, data_range=255)
        assert result.shape == shape and result.std() <= 0.6 * image.std()


def test_mctf_follows_a_map_and_ignores_the_threads():
    clean, deviations = pan(CAMERA, 9, (1, 2), 96), np.linspace(3, 30, 96) * np.ones((96, 1))
    image, options = noisy(clean, deviations), {"method": "mctf", "temporal": True}
    result = denoise(image, sigma_map=deviations, threads=1, **options)
    assert (result == denoise(image, sigma_map=deviations, threads=3, **options)).all()
    assert psnr(clean, result) > psnr(clean, denoise(image, 18, **options)) + 1
