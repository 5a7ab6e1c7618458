"""`--stripes remove` on single pictures and pages, and the note that suggests it."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

from nlm_cli import NlmWarning, denoise, denoise_file, estimate_noise
from nlm_cli.engine.stripes import view
from nlm_cli.noise.stripes.agreement import Agreed
from nlm_cli.noise.stripes.dense import likeliest
from support import as_bytes, camera, coffee, noisy, read, rms, save
from test_preview import cut, panel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIDE = 256
SCENE = gaussian_filter(camera(SIDE) * 0.6 + 50, 0.7)


def destriped(image, **options):
    return denoise(image, **{"sigma": 0, "stripes": "remove"} | options)


def offsets(size, seed=1, count=SIDE):
    values = np.random.default_rng(seed).normal(0, size, count)
    return values - values.mean()


def gain(truth, before, after):
    return 20 * np.log10(rms(truth, before) / rms(truth, after))


def codes(image, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NlmWarning)
        denoise(image, profile="fast", **options)
    return [each.message.code for each in caught]


def bad_lines():
    values = np.zeros(SIDE)
    values[[30, 100, 101, 200]] = 20, -15, -15, 12
    return values - values.mean()


KINDS = {
    "strong": (offsets(30), 12),
    "like the noise": (offsets(5), 8),
    "weak": (offsets(1.5), 3),
    "bad lines": (bad_lines(), 18),
    "bands": (offsets(8, count=16).repeat(16), 10),
    "odd and even": (np.resize([3.0, -3], SIDE), 12),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("axis", [0, 1])
def test_offsets_go_and_the_mean_stays(kind, axis):
    (added, least), truth = KINDS[kind], noisy(SCENE, 5)
    image = truth + np.expand_dims(added, axis)
    result = destriped(image)
    assert gain(truth, image, result) > least
    assert result.mean() == pytest.approx(image.mean(), abs=1e-4)


def test_rows_and_columns_go_together_and_leave_the_estimate():
    plain = noisy(SCENE, 4)
    image = plain + offsets(8) + offsets(6, 2)[:, None]
    assert gain(SCENE, image, denoise(image, stripes="remove")) > 10
    found = estimate_noise(image, stripes="remove").sigma
    assert found == pytest.approx(estimate_noise(plain).sigma, rel=0.05)


def test_the_solver_finds_the_minimum(rng):
    steps, variances = rng.normal(size=20), rng.uniform(0.01, 5, 20)
    differences = np.diff(np.eye(21), axis=0)
    normal = differences.T @ (differences / variances[:, None]) + np.eye(21) / 3
    expected = np.linalg.solve(normal, differences.T @ (steps / variances))
    np.testing.assert_allclose(likeliest(Agreed(steps, variances), 3), expected)


@pytest.mark.parametrize("size", [0, 4])
def test_real_lines_and_edges_stay(size):
    drawn = np.zeros_like(SCENE)
    drawn[:180, 40], drawn[:, 150:] = 50, 40
    drawn[:, 90:95] += [5, 25, 45, 25, 5]  # It runs the whole length, as optics would draw it.
    truth = noisy(SCENE + drawn, 3)
    error = (destriped(truth + offsets(size)) - truth).mean(axis=0)
    assert np.abs(error[[40, 92, 149, 150]]).max() <= 1.5 * size


@pytest.mark.parametrize("levels", [range(40, 200, 20), [30, 200, 90, 220, 40, 150, 60, 180]])
def test_a_wedge_and_bars_stay(levels):
    chart = noisy(np.repeat(levels, 32) + np.zeros((SIDE, 1)), 3)
    assert (destriped(chart) == chart).all()


def test_photographs_stay(shared):
    for path in sorted((shared / "data/set12").iterdir())[::2]:
        assert rms(destriped(read(path)), read(path)) < 0.2


def test_each_channel_and_page_has_its_own():
    truth = noisy(coffee(192) * 0.6 + 50, 3)
    image = truth + np.stack([offsets(size, n, 192) for n, size in enumerate((6, 0, 9))], -1)
    result = destriped(image)
    assert gain(truth, image, result) > 8 and (result[..., 1] == image[..., 1]).all()
    pages = np.moveaxis(image, -1, 0)
    for options in {}, {"volume": True}:
        by_page = destriped(pages, axes="zyx", **options)
        np.testing.assert_allclose(np.moveaxis(by_page, 0, -1), result, atol=0.05)
    pooled = denoise(pages, axes="zyx", stripes="remove", volume=True, profile="fast")
    assert rms(np.moveaxis(pooled, 0, -1), truth) < 0.7 * rms(image, truth)


@pytest.mark.parametrize("colours, sigma", [([[0.5, 1], [1, 0.7]], 3), ([[0.9, 1], [1, 1.1]], 30)])
def test_a_mosaic_keeps_its_colours(colours, sigma):
    truth = noisy(SCENE * np.tile(colours, (SIDE // 2, SIDE // 2)), sigma)
    image = truth + offsets(10) + offsets(10, 2)[:, None]
    result = destriped(image)
    assert gain(truth, image, result) > 5
    for y, x in np.ndindex(2, 2):
        assert result[y::2, x::2].mean() == pytest.approx(image[y::2, x::2].mean(), abs=1e-3)


@pytest.mark.parametrize("kind", ["nan", "no_data", "mask", "alpha", 0, 128, 255])
def test_what_does_not_count_stays(kind):
    truth, hidden, options = noisy(SCENE, 3), np.zeros(SCENE.shape, bool), {}
    hidden[:150, :60] = hidden[:, -20:] = True
    image = as_bytes(truth + offsets(6))
    if kind == "nan":
        image = np.where(hidden, np.nan, image)
    elif kind == "no_data":
        image[hidden], options = 120, {"no_data": 120}
    elif kind == "mask":
        options = {"mask": ~hidden}
    elif kind == "alpha":
        image = np.dstack([image] * 3 + [as_bytes(255 * ~hidden)])
    else:
        image[hidden] = kind
    result = destriped(image, **options)
    np.testing.assert_array_equal(result[hidden], image[hidden])
    if kind == "no_data":
        assert ((result == 120) == (image == 120)).all()
    if kind == "alpha":
        assert (result[..., 3] == image[..., 3]).all()
        image, result = image[..., 0], result[..., 0]
    assert gain(truth[~hidden], image[~hidden], result[~hidden]) > 7


@pytest.mark.parametrize("dtype, white", [(np.uint8, 255), (np.uint16, 4095), (np.int16, 32767)])
def test_integers_are_clipped(dtype, white):
    image = ((noisy(SCENE, 3) * 2 + offsets(8) - 120) * white / 255).clip(0, white).astype(dtype)
    result, is_clipped = destriped(image), (image == 0) | (image == white)
    assert result.dtype == dtype and result.min() == 0 and result.max() == white
    assert (result == image)[is_clipped].all()
    assert 0 < np.abs(result / 1 - image).max() < 40 * white / 255


@pytest.mark.parametrize("sigma", [0, 1])
def test_floats_keep_offsets_of_less_than_a_level(sigma):
    added = offsets(0.3)
    image = as_bytes(noisy(np.full((SIDE, SIDE), 100.0), 1) + added)
    result = destriped(image, sigma=sigma, dtype="float32")
    assert result.mean(axis=0).std() < 0.5 * added.std()
    assert (destriped(image) == np.rint(destriped(image, dtype="float32"))).all()


def test_it_needs_no_noise_and_no_strength():
    flat = np.full((64, SIDE), 100.0) + offsets(5)
    assert denoise(flat, stripes="remove").std() < 1
    image = as_bytes(noisy(SCENE, 3) + offsets(5))
    assert (denoise(image, strength=0, stripes="remove") == destriped(image)).all()


@pytest.mark.parametrize("scale, base", [(1e-12, 0), (1e15, 0), (1, 1e9)])
def test_the_units_do_not_matter(scale, base):
    truth = noisy(SCENE, 3).astype(float)
    image = truth + offsets(6)
    assert gain(truth, image, (destriped(image * scale + base) - base) / scale) > 8


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (9, 17), (16, 11), (3, 300)])
@pytest.mark.parametrize("mosaic", ["auto", "bayer"])
def test_tiny_pictures(shape, mosaic, rng):
    image = as_bytes(rng.normal(100, 2, shape) + rng.normal(0, 9, shape[1]))
    result = destriped(image, mosaic=mosaic if min(shape) > 1 else "auto")
    assert result.shape == shape and result.std() <= image.std()
    for empty in np.zeros(shape), np.full(shape, np.nan):
        np.testing.assert_array_equal(destriped(empty), empty)


def test_bands_of_rows_and_threads_change_nothing(monkeypatch):
    image = noisy(SCENE, 3) + offsets(6) + offsets(4, 2)[:, None]
    image[:90, :70] = 128
    whole = destriped(image)
    assert (denoise(image, stripes="remove", threads=2) == denoise(image, stripes="remove")).all()
    monkeypatch.setattr(view, "BAND_SAMPLES", 37 * SIDE)
    np.testing.assert_allclose(destriped(image), whole, atol=1e-3)


def test_a_jpeg_is_copied_only_if_it_has_no_stripes(tmp_path):
    save(tmp_path / "plain.jpg", as_bytes(SCENE), quality=95)
    save(tmp_path / "striped.jpg", as_bytes(SCENE + offsets(8)), quality=95)
    plain, striped = (
        denoise_file(tmp_path / name, strength=0, stripes="remove").output
        for name in ("plain.jpg", "striped.jpg")
    )
    assert Path(plain).read_bytes() == (tmp_path / "plain.jpg").read_bytes()
    assert gain(SCENE, read(tmp_path / "striped.jpg"), read(striped)) > 8


def test_the_command_suggests_it_and_previews_it(nlm):
    image = as_bytes(noisy(np.tile(SCENE, (2, 2)), 4) + offsets(6, count=2 * SIDE))
    save("a.png", image)
    assert "try --stripes remove" in nlm("denoise", "a.png", "--profile", "fast").err
    options = "--stripes", "remove", "--profile", "fast", "--json"
    assert (
        "stripes" not in nlm("denoise", "a.png", "-o", "b.tif", *options).records[0]["note_codes"]
    )
    result = tifffile.imread("b.tif")
    assert (result == denoise(image, stripes="remove", profile="fast")).all()
    said, sheet = nlm("preview", "a.png", *options).records[0], read("a_preview.png")
    for crop in said["crops"]:
        shown = [panel(sheet, crop, n)[..., 0] for n in (0, 1 + said["strengths"].index(1))]
        assert (shown[0] == cut(image, crop)).all() and rms(shown[1], cut(result, crop)) < 0.5


def test_the_note_is_for_stripes_that_matter():
    plain = noisy(SCENE, 5)
    assert "stripes" in codes(plain + offsets(4))
    assert "stripes" in codes(plain + offsets(4)[:, None], sigma=5)
    assert "stripes" not in codes(plain) + codes(plain + offsets(0.5))


@pytest.mark.parametrize("period", [2, 3, 4.7, 8, 11.3, 32])
def test_gratings_get_no_note(period):
    wave = np.cos(2 * np.pi * np.arange(SIDE) / period + 0.1) + np.zeros((SIDE, 1))
    for grating in wave, np.sign(wave):
        assert "stripes" not in codes(noisy(128 + 60 * grating, 5), sigma=5)


def test_a_real_line_that_is_even_in_only_some_colours_stays():
    wall = np.full((SIDE, SIDE, 3), 70.0)
    wall[..., 1] += 35 * np.sin(np.arange(SIDE) / 30)[:, None]
    faulty = noisy(wall, 2)
    wall[:, 100:102] = 125
    assert np.array_equal(denoise(joint := noisy(wall, 2), 0, stripes="remove"), joint)
    faulty[:, 100:102, ::2] += 55
    assert np.abs(denoise(faulty, 0, stripes="remove")[:, 100:102, 0].mean() - 70) < 1
