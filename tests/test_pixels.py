"""Types, scales and odd values, through the command line."""

import numpy as np
import pytest
import tifffile

from nlm_cli import denoise
from support import METHODS, as_bytes, camera, coffee, noisy, rms


@pytest.fixture
def through(nlm):
    def run(image, *options):
        tifffile.imwrite("in.tif", image, photometric="rgb" if image.ndim == 3 else "minisblack")
        run.last = nlm("denoise", "in.tif", "-o", "out.tif", "-f", *options)
        result = tifffile.imread("out.tif")
        assert result.shape == image.shape
        assert result.dtype == image.dtype or "--dtype" in options
        return result

    return run


@pytest.mark.parametrize("sigma", [18, None])
def test_one_picture_on_four_scales(through, sigma):
    picture = as_bytes(noisy(camera(128), 18))
    results = []
    for scale, dtype in [(1, "u1"), (257, "u2"), (16, "u2"), (1 / 255, "f4")]:
        image = (picture * float(scale)).astype(dtype)
        results.append(through(image, "--sigma", sigma * scale if sigma else "auto") / scale)
    for result in results[1:]:
        assert (
            abs(result.clip(0, 255) - results[0]).max() < 1.5
            and rms(result.clip(0, 255), results[0]) < 0.32
        )


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("int8", 0.7, -100),
        ("int16", 10, -1000),
        ("uint32", 1e7, 1e9),
        ("int64", 1, 1e15),
        ("float16", 1 / 255, 0),
        ("float64", 1e-11, 0),
        ("float32", 1e7, 0),
        ("float32", 1e-30, 0),
        ("float64", 1e-3, 1e9),
        ("uint16", 1, 60000),
    ],
)
@pytest.mark.parametrize("blind", [False, True])
def test_types_and_scales(through, dtype, scale, offset, blind):
    image = (noisy(camera(), 10).astype(float) * scale + offset).astype(dtype)
    result = through(image, "--sigma", "auto" if blind else 10 * scale)
    assert rms((result.astype(float) - offset) / scale, camera()) < 5.2


def test_edges_are_clipped_not_wrapped(through):
    clean = np.repeat([[0, 255]], 32, 1).repeat(64, 0)
    assert abs(through(as_bytes(noisy(clean)), "--sigma", 20) - clean).max() < 40


def test_flat_colour_keeps_its_means(through):
    image = as_bytes(noisy(np.full((96, 96, 3), (200, 90, 60)), 15))
    result = through(image)
    assert (
        abs(result.mean((0, 1)) - image.mean((0, 1))).max() < 0.3 and result.std((0, 1)).max() < 2
    )


@pytest.mark.parametrize("sigma", ["20", "auto"])
def test_grey_in_rgb_stays_grey(through, sigma):
    grey = as_bytes(noisy(camera()))
    assert (
        through(np.dstack([grey] * 3), "--sigma", sigma)
        == through(grey, "--sigma", sigma)[..., None]
    ).all()


@pytest.mark.parametrize("method", METHODS)
def test_nan_and_infinity_stay_in_place(through, method):
    image = noisy(coffee(64))
    image[10:25, 10:25], image[40, 40, 1], image[50, 3, 0], image[0, 0] = (
        np.nan,
        np.inf,
        -np.inf,
        -3e38,
    )
    result, good = through(image, "--method", method), abs(image) < 1e30
    np.testing.assert_array_equal(result[~good], image[~good])
    assert np.isfinite(result[good]).all()
    assert rms(result[7:28, 7:28][good[7:28, 7:28]], coffee(64)[7:28, 7:28][good[7:28, 7:28]]) < 11


@pytest.mark.parametrize("method", METHODS)
def test_hot_pixel(through, method):
    image = noisy(camera(200))
    plain = through(image, "--sigma", 20, "--method", method)
    image[5, 5] = 1e8
    result = through(image, "--sigma", 20, "--method", method)
    assert result[5, 5] == pytest.approx(1e8, rel=1e-3)
    result[5, 5] = plain[5, 5]
    assert abs(result - plain).max() < 100
    if method == "ordering":  # its paths run through the whole image
        assert rms(result[100:], camera(200)[100:]) < 1.05 * rms(plain[100:], camera(200)[100:])
    else:
        assert abs(result - plain)[100:].max() < 1e-3


@pytest.mark.parametrize(
    "options",
    [["--method", "gnlm"], ["--set", "enough=1e6", "--set", "refine_stride=5"]],
    ids=["gnlm", "ridge"],
)
def test_repeated_tile_does_not_drift(through, options):
    # With these options ridge's groups lie on full grids, whose steps divide the period.
    image = np.tile(noisy(camera(60)), (24, 24))
    result = through(image, "--sigma", 20, *options).reshape(24, 60, 24, 60)
    assert abs(result[2:-2, :, 2:-2] - result[2:3, :, 2:3]).max() < 0.02


def test_skipped_groups_leave_no_blocks_in_a_sky():
    sky = np.tile(np.linspace(90, 150, 700), (700, 1))
    result = denoise(noisy(sky, 15), 15)
    for axis in (0, 1):
        roughness = np.sqrt(np.square(np.diff(result - sky, axis=axis)).mean(axis=1 - axis))[20:-20]
        assert roughness.max() < 1.5 * np.median(roughness) < 3


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (3, 3), (64, 64)])
def test_too_small_or_flat_is_passed_through_with_a_note(through, shape):
    image = as_bytes(noisy(np.full(shape, 90), 0 if shape == (64, 64) else 9))
    assert (through(image) == image).all() and "--sigma" in through.last.err


def test_a_sigma_in_the_wrong_units_gets_a_warning(through):
    image = as_bytes(noisy(camera())).astype(np.uint16) * 257
    assert rms(through(image, "--sigma", 20), image) < 50 and "units" in through.last.err
    through(image, "--sigma", 5000)
    assert through.last.err == ""


def test_dtype_conversions(through):
    picture = coffee(20)
    assert (through(picture, "-s", 0, "--dtype", "uint16") == picture.astype(int) * 257).all()
    assert (through(picture, "-s", 0, "--dtype", "float32") == picture).all()
    assert (through((picture / 255).astype("f4"), "-s", 0, "--dtype", "uint8") == picture).all()
    assert (through(picture, "-s", 9, "--dtype", "float32") % 1).any()


def test_a_coloured_label_does_not_spoil_a_grey_picture(through):
    grey = as_bytes(noisy(camera()))
    image = np.dstack([grey] * 3)
    image[:3, :20] = (255, 0, 0)
    result = through(image, "--sigma", 20)
    assert rms(result[20:], camera()[20:, :, None]) < 1.02 * rms(
        through(grey, "--sigma", 20)[20:], camera()[20:]
    )
    assert abs(result[1, 5].astype(int) - (255, 0, 0)).max() < 20


def test_scattered_nan_does_not_upset_the_range(through):
    image = noisy(camera()) * 60
    image[np.random.default_rng(0).random(image.shape) < 0.4] = np.nan
    through(image, "--sigma", "10%", "--json")
    assert 1200 < through.last.records[0]["sigma"] < 2200
