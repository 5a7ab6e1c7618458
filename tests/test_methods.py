"""The methods' drivers against the papers' formulas and tables."""

import itertools

import numpy as np
import pytest

import reference
from nlm_cli import denoise
from nlm_cli.kernels.window import WindowRule
from nlm_cli.methods import _exact_variance
from support import camera, noisy, psnr, read, rms

GNLM = {"patch": 3, "window": 5, "decay": 0.6, "patch2": 3, "window2": 5, "decay2": 1.1}
STAGE_1 = WindowRule(3, 5, bias=800, rate=1 / 12**2)
STAGE_2 = WindowRule(3, 5, bias=1, rate=2 / 1.1**2)


def test_gnlm_is_its_two_formulas():
    image = noisy(camera(256)[100:130, 60:95])
    first, squares, _ = reference.window_filter(image[None, None], STAGE_1)
    expected = reference.window_filter(first, STAGE_2, variance=400 * squares)[0][0, 0]
    assert abs(denoise(image, 20, method="gnlm", **GNLM) - expected).max() < 0.05


def test_exact_variance_against_brute_force():
    image, margin = noisy(camera(256)[100:114, 60:76]), 12
    padded = np.pad(image, margin, "reflect")[None, None]
    first, _, weights = reference.window_filter(padded, STAGE_1)
    height, width = padded.shape[2:]
    # Row (y, x) of the whole weight matrix, over a canvas with room for every window.
    matrix = np.zeros((height, width, height + 4, width + 4))
    for y, x in np.ndindex(height, width):
        matrix[y, x, y : y + 5, x : x + 5] = weights[:, 0, y, x].reshape(5, 5)
    pairs = [
        400 * ((matrix - np.roll(matrix, (-dy, -dx), (0, 1))) ** 2).sum(axis=(2, 3))
        for _, dy, dx in reference.window_offsets(STAGE_2)[13:]
    ]
    expected = reference.window_filter(first, STAGE_2, pair_variance=np.array(pairs)[:, None])[0]
    exact = denoise(image, 20, method="gnlm", variance="exact", **GNLM)
    assert abs(exact - expected[0, 0, margin:-margin, margin:-margin]).max() < 0.05
    assert abs(exact - denoise(image, 20, method="gnlm", **GNLM)).max() > 0.5


def test_exact_variance_refuses_what_would_not_fit(monkeypatch):
    monkeypatch.setattr(_exact_variance, "memory_limit", lambda: 2**30)
    with pytest.raises(ValueError, match="GB of memory"):
        denoise(np.zeros((900, 900)), 20, method="gnlm", profile="paper", variance="exact")


def test_inlm_with_open_gates_is_nlm():
    image, common = (
        noisy(camera(48)),
        {"patch": 5, "window": 9, "decay": 0.7, "bias": 2, "center": "one"},
    )
    open_gates = {"mean_slack": 1000, "variance_ratio": 0, "threshold": 1e6, "gradient_angle": 180}
    plain = denoise(image, 20, method="nlm", **common)
    assert rms(denoise(image, 20, method="inlm", **common, **open_gates), plain) < 1e-3
    closed = [{"mean_slack": 0, "mean_ratio": 0.99}, {"variance_ratio": 0.8}, {"threshold": 2}]
    for gate in [*closed, {"gradient_angle": 20, "gradient_floor": 0}, {"candidates": 8}]:
        assert rms(denoise(image, 20, method="inlm", **common, **open_gates | gate), plain) > 0.3, (
            gate
        )


def test_inlm_works_around_zero():
    assert denoise(noisy(np.zeros((64, 64))), 20, method="inlm", data_range=255).std() < 4


LUO = {
    "house": [(34.67, 35.50), (31.88, 32.80), (29.79, 31.00)],
    "cameraman": [(33.65, 34.11), (29.83, 30.58), (27.82, 28.57)],
    "monarch": [(33.17, 33.93), (29.25, 30.06), (26.98, 27.76)],
    "peppers": [(33.61, 34.39), (30.46, 31.14), (28.13, 28.85)],
}


@pytest.mark.parametrize(("column", "method"), [(0, "nlm"), (1, "gnlm")])
def test_luo_table_2(shared, column, method):
    gaps = []
    for name, (row, sigma) in itertools.product(LUO, enumerate([10, 20, 30])):
        clean = read(shared / f"data/set12/{name}.png")
        result = denoise(noisy(clean, sigma), sigma, method=method, profile="paper")
        gaps.append(psnr(clean[20:-20, 20:-20], result[20:-20, 20:-20]) - LUO[name][row][column])
    assert abs(np.mean(gaps)) < 0.1 and min(gaps) > -0.25


@pytest.mark.parametrize(("iterations", "published"), [(1, 32.23), (2, 33.07)])
def test_ram_table_2_on_house(shared, iterations, published):
    clean = read(shared / "data/set12/house.png")
    result = denoise(
        noisy(clean, 25), 25, method="ordering", profile="paper", iterations=iterations
    )
    assert psnr(clean, result) == pytest.approx(published, abs=0.1)


def test_buades_table_1(shared):
    clean = read(shared / "data/set12/lena.png")
    assert rms(denoise(noisy(clean), 20, profile="buades2005"), clean) ** 2 == pytest.approx(
        68, abs=5
    )


@pytest.mark.parametrize(("profile", "least"), [("fast", 29.3), ("balanced", 29.95)])
def test_set12_quality(shared, profile, least):
    pictures = map(read, sorted((shared / "data/set12").iterdir()))
    assert np.mean([psnr(c, denoise(noisy(c, 25), 25, profile=profile)) for c in pictures]) >= least
