"""What denoising many bands together does to their values."""

import warnings
from functools import partial

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

import nlm_cli
from cubes import cube, gain, magnitudes
from nlm_cli import NlmWarning, NoiseModel, estimate_noise
from nlm_cli.engine.analyse import cubes
from nlm_cli.engine.render import blocks
from support import METHODS, camera, noisy, rms

denoise = partial(nlm_cli.denoise, bands=True, channel_axis=None)
TRUTH = cube()
NOISY = noisy(TRUTH, 10)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def sigmas(image, **options):
    model = estimate_noise(image, bands=True, channel_axis=None, **options)._model
    return np.array([part.sigma for part in model.parts]), model.kind


@pytest.mark.parametrize("count", [2, 3, 6, 12, 40])
def test_bands_beat_going_page_by_page(count):
    image = noisy(truth := cube(count), 10)
    alone = gain(image, denoise(image, 10, bands=False), truth)
    assert gain(image, denoise(image), truth) > alone + np.log2(count) - 2


def test_the_real_cube(shared):
    folder = shared / "data/instruments/hyperspectral"
    image, truth = (tifffile.imread(folder / part / "jasper.tif") for part in ("noisy", "truth"))
    assert gain(image, denoise(image), truth) > 5.8


def test_each_band_gets_its_own_noise(rng):
    true = rng.uniform(2, 40, len(TRUTH))
    image = noisy(TRUTH, true[:, None, None])
    found, kind = sigmas(image)
    assert kind == "gaussian" and np.abs(np.log(found / true)).max() < 0.15
    assert min(map(gain, image, denoise(image), TRUTH)) > 1


def test_noise_that_differs_by_place():
    image = noisy(TRUTH, np.geomspace(3, 30, 64))
    result = denoise(image)
    for side, least in (np.s_[..., :16], 6), (np.s_[..., -16:], 11):
        assert gain(image[side], result[side], TRUTH[side]) > least


def test_noise_that_is_coarser_than_a_pixel(rng):
    noise = gaussian_filter(rng.normal(size=TRUTH.shape), (0, 0.8, 0.8))
    image = TRUTH + 10 * noise / noise.std()
    assert gain(image, denoise(image), TRUTH) > 7


def test_what_only_one_band_shows_is_not_its_noise():
    """So a diffusion scan's one unweighted volume differs from all others."""
    truth = TRUTH.copy()
    truth[0] += camera(192)[100:156, 60:124]
    image = noisy(truth, 10)
    assert sigmas(image)[0][0] < 14 and gain(image[0], denoise(image)[0], truth[0]) > 1


def test_unrelated_pages_come_to_no_harm():
    truth = camera(192).reshape(3, 64, 3, 64).swapaxes(1, 2).reshape(9, 64, 64)
    image = noisy(truth, 10)
    assert min(map(gain, image, denoise(image), truth)) > 0.5


@pytest.mark.parametrize("told", [{}, {"gain": 1}, {"noise": "poisson"}])
def test_photons_in_bands_that_are_bright_in_different_places(rng, told):
    truth = np.exp((TRUTH - 150) / 15)
    image = rng.poisson(truth).astype(np.float32)
    result = denoise(image, **told)
    assert sigmas(image)[1] == "poisson" and gain(image, result, truth) > 7 and result.min() >= 0
    np.testing.assert_allclose(result.sum(axis=(1, 2)), image.sum(axis=(1, 2)), 2e-3)


def test_very_few_photons_gain_more_than_page_by_page(rng):
    truth = np.exp((cube(size=(96, 96)) - 180) / 15)
    image = rng.poisson(truth).astype(np.float32)
    assert gain(image, denoise(image), truth) > gain(image, denoise(image, bands=False), truth) + 1


@pytest.mark.parametrize("told", [{}, {"sigma": "20%", "data_range": 1}])
def test_speckle(rng, told):
    image = TRUTH * rng.gamma(25, 1 / 25, TRUTH.shape)
    assert gain(image, denoise(image, noise="multiplicative", **told), TRUTH) > 9


def scan():
    truth = np.maximum(cube(size=(6, 48, 64)) - 90, 0)
    truth[..., :16] = 0
    return truth, 8 + 6 * np.sin(np.linspace(0, np.pi, 48))[:, None]


@pytest.mark.parametrize("told", [{}, {"noise": "rician"}, {"noise": "rician", "sigma": 11}])
def test_magnitudes_lose_their_bias(told):
    truth, by_place = scan()
    image = magnitudes(truth, told.get("sigma", by_place))
    result, is_dim = denoise(image, volume=True, **told), (truth > 10) & (truth < 25)
    assert (image - truth)[is_dim].mean() > 3 and abs((result - truth)[is_dim].mean()) < 1
    assert result[..., :14].mean() < 2.5 and result.min() >= 0 and gain(image, result, truth) > 10


def test_only_rayleighs_law_is_taken_for_air(rng):
    truth, by_place = scan()
    assert sigmas(image := magnitudes(truth, by_place))[1] == "rician"
    assert denoise(image, noise="gaussian").mean() == pytest.approx(image.mean(), 1e-4)
    for other in (
        rng.poisson(truth + 3.66),
        rng.gamma(truth + 3.66),
        noisy(truth + 19.1, 10).clip(0),
        magnitudes(truth + 40, 10),
    ):
        assert sigmas(other)[1] != "rician"


@pytest.mark.parametrize("shape", ["random", "line", "one band", "faint in each"])
@pytest.mark.parametrize("seed", range(2))
def test_a_spectrum_of_nine_pixels_is_kept(shape, seed):
    rng, added = np.random.default_rng(seed), np.zeros_like(TRUTH)
    signs, offsets = rng.choice([-1, 1], 24), np.arange(24) - rng.integers(24)
    shapes = {"random": signs, "line": np.exp(-((offsets / 3) ** 2)), "one band": offsets == 0}
    added[:, 20:23, 30:33] = 50 * shapes.get(shape, signs / 24**0.5)[:, None, None]
    image = noisy(TRUTH + added, 10, seed)
    assert np.sum((denoise(image) - TRUTH) * added) > 0.9 * np.sum((image - TRUTH) * added)


def test_a_faint_wide_patch_in_one_band_is_kept():
    image = noisy(truth := cube(size=(160, 160)), 10)
    image[5, 60:72, 60:72] += 10
    assert (denoise(image) - truth)[5, 62:70, 62:70].mean() > 7


def test_totals_stay_and_a_lower_strength_changes_less():
    results = [denoise(NOISY, strength=strength) for strength in (0, 0.3, 0.7, 1)]
    assert np.array_equal(results[0], NOISY)
    assert (np.diff([rms(result, NOISY) for result in results]) > 1).all()
    for result in results:
        np.testing.assert_allclose(result.mean(axis=(1, 2)), NOISY.mean(axis=(1, 2)), atol=2e-3)
    assert rms(denoise(NOISY, grain=0.5), (NOISY + results[-1]) / 2) < 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_any_method_can_filter_the_components(method):
    assert gain(NOISY, denoise(NOISY, method=method, profile="fast"), TRUTH) > 7


def test_known_noise():
    deviations = np.broadcast_to(np.geomspace(4, 20, 64), (56, 64))
    by_band = np.linspace(0.5, 2, 24)[:, None, None] * deviations
    assert gain(NOISY, denoise(NOISY, 10), TRUTH) > 9 > gain(NOISY, denoise(NOISY, 5), TRUTH) + 5
    for sigma_map in deviations, by_band:
        image = noisy(TRUTH, sigma_map)
        assert gain(image, denoise(image, sigma_map=sigma_map), TRUTH) > 9
    assert np.array_equal(denoise(NOISY, 0), NOISY)


@pytest.mark.parametrize("kind", ["normal", "photons", "magnitudes", "channels"])
def test_a_model_gives_the_blind_result_and_serves_another_cube(kind, tmp_path):
    def shot(seed):
        if kind == "photons":
            return np.random.default_rng(seed).poisson(np.exp((TRUTH - 150) / 15)).astype("f4")
        image = noisy(TRUTH, np.linspace(4, 20, 24)[:, None, None], seed)
        return magnitudes(scan()[0], 10, seed) if kind == "magnitudes" else image

    options = {"bands": True, "channel_axis": 0 if kind == "channels" else None}
    estimate_noise(shot(0), **options).save(tmp_path / "model.json")
    by_model = partial(denoise, noise_model=NoiseModel.load(tmp_path / "model.json"), **options)
    assert np.array_equal(by_model(shot(0)), denoise(shot(0), **options))
    blind = denoise(other := shot(1), **options)
    assert rms(by_model(other), blind) < 0.1 * rms(other, blind)


@pytest.mark.parametrize(("times", "plus"), [(1e-9, 0), (1e9, 0), (1, 1e7), (3, -500)])
def test_units_do_not_matter(times, plus):
    result = (denoise(NOISY.astype(float) * times + plus) - plus) / times
    assert rms(result, denoise(NOISY)) < 0.3


def test_threads_do_not_matter_and_blocks_hardly(monkeypatch):
    image = noisy(truth := cube(size=(150, 140)), 10)
    assert np.array_equal(whole := denoise(image, threads=1), denoise(image, threads=3))
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 2**16)
    assert 0 < rms(in_blocks := denoise(image), whole) < 1
    assert gain(image, in_blocks, truth) > gain(image, whole, truth) - 0.1


def test_a_long_cube_goes_in_pieces(monkeypatch):
    monkeypatch.setattr(cubes, "MOST_BANDS", 13)
    assert np.array_equal(
        denoise(NOISY, 10, data_range=255)[12:], denoise(NOISY[12:], 10, data_range=255)
    )
    assert len(sigmas(NOISY)[0]) == 24


def test_missing_samples_stay_and_affect_no_others(rng):
    is_hole = rng.random(TRUTH.shape) < 0.02
    is_hole[:, :15, :20] = is_hole[3] = is_hole[7, 30:] = True
    result = denoise(np.where(is_hole, np.nan, NOISY))
    assert np.array_equal(np.isnan(result), is_hole)
    assert gain(NOISY[~is_hole], result[~is_hole], TRUTH[~is_hole]) > 6
    marked = denoise(np.where(is_hole, -9999, NOISY), no_data=-9999)
    assert (marked[is_hole] == -9999).all() and rms(marked[~is_hole], result[~is_hole]) < 0.01


@pytest.mark.parametrize("shape", [TRUTH.shape, TRUTH.shape[1:]])
def test_half_of_the_samples_may_be_missing(rng, shape):
    is_known = np.broadcast_to(rng.random(shape) < 0.5, TRUTH.shape)
    result = denoise(np.where(is_known, NOISY, np.nan))
    assert gain(NOISY[is_known], result[is_known], TRUTH[is_known]) > 4


def test_a_mask_and_a_zeroed_background():
    inside = np.hypot(*(np.indices((56, 64)) - 30)) < 25
    for image, mask in (NOISY, inside), (NOISY * inside, None):
        result = denoise(image, mask=mask)
        assert np.array_equal(result[:, ~inside], image[:, ~inside])
        assert gain(image[:, inside], result[:, inside], TRUTH[:, inside]) > 8


def test_dead_copied_and_derived_bands():
    image = np.concatenate([NOISY, NOISY[:2], NOISY.mean(axis=0)[None], np.full((1, 56, 64), 7)])
    result = denoise(image)
    assert np.array_equal(result[24:26], result[:2]) and (result[-1] == 7).all()
    assert gain(NOISY, result[:24], TRUTH) > 8


@pytest.mark.parametrize("value", [2e3, 1e8, -1e8])
def test_a_hot_pixel_stays_unless_it_is_to_go(value):
    image, others = NOISY.copy(), np.ones(NOISY.shape, bool)
    image[4, 20, 20], others[4, 20, 20] = value, False
    result = denoise(image)
    assert result[4, 20, 20] == pytest.approx(value, 0.01)
    assert gain(image[others], result[others], TRUTH[others]) > 8
    assert gain(image[4][others[4]], result[4][others[4]], TRUTH[4][others[4]]) > 2
    assert abs(denoise(image, hot_pixels="remove") - TRUTH)[4, 20, 20] < 30


@pytest.mark.parametrize("seed", range(30))
def test_any_small_cube_comes_back_sound(seed):
    rng = np.random.default_rng(seed)
    shape = (
        rng.choice([2, 3, 9, 70]),
        *rng.choice([1, 2, 5], seed % 2),
        *rng.choice([1, 7, 8, 9, 21], 2),
    )
    image = [rng.normal(100, 10, shape), rng.poisson(0.05, shape), np.zeros(shape)][seed % 3]
    image = image.astype(rng.choice(["u1", "i2", "f4", "f8"]))
    options = rng.choice([{}, {"sigma": 3}, {"noise": "rician"}, {"noise": "poisson"}, {"gain": 1}])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NlmWarning)
        result = denoise(image, volume=bool(seed % 2), **options)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.abs(result - image.astype(float)).max() <= 60 * image.any() + 1e-6


def test_texture_that_a_few_bands_do_not_share_is_not_their_noise(shared):
    band = tifffile.imread(shared / "data/instruments/hyperspectral/truth/jasper.tif")[40]
    image = noisy(truth := np.array([band, band[::-1]]), 20)
    assert (
        gain(image, denoise(image), truth) > gain(image, denoise(image, bands=False), truth) - 0.5
    )


def test_one_band_of_several_may_really_be_far_noisier():
    image = noisy(TRUTH[:12], np.array([40] + [4] * 11)[:, None, None])
    assert sigmas(image)[0][0] == pytest.approx(40, 0.1)


def test_no_value_turns_negative_where_none_was():
    image = magnitudes(np.maximum(TRUTH - 130, 0) * 20, 3)
    assert denoise(image, noise="gaussian").min() >= 0


def test_stripes_are_suggested_and_removed(rng):
    image = noisy(truth := cube(12, (128, 128)) / 4, 5) + rng.normal(0, 10, (12, 1, 128))
    with pytest.warns(NlmWarning, match="stripes="):
        kept = denoise(image)
    assert gain(kept, denoise(image, stripes="remove"), truth) > 2
