"""A model that pages or slices share filters none of them much harder than it would be alone."""

import numpy as np
import pytest
import tifffile

from cubes import gain
from nlm_cli import NoiseModel, denoise, estimate_noise
from support import blobs, camera, noisy, rms

pytestmark = pytest.mark.filterwarnings("ignore::nlm_cli.NlmWarning")


def test_no_real_band_fares_much_worse_than_alone(shared):
    folder = shared / "data/instruments/hyperspectral"
    image, truth = (tifffile.imread(folder / part / "jasper.tif") for part in ("noisy", "truth"))
    together = list(map(gain, image, denoise(image), truth))
    alone = list(map(gain, image, map(denoise, image), truth))
    assert np.subtract(together, alone).min() > -1


def test_pages_with_one_white_noise_share_one_model():
    pages = noisy(np.array([camera(192)[n : n + 96, 60:156] for n in range(0, 96, 8)]), 15)
    assert estimate_noise(pages)._model.frames == ()


def uneven_volume():
    truth = (
        blobs((16, 64, 64))
        + 8 * np.random.default_rng(1).normal(size=(64, 64)).round().clip(2)
        - 16
    )
    return truth, noisy(truth, np.repeat([20, 20, 20, 2], 4)[:, None, None])


def test_quiet_slices_of_a_volume_are_spared(tmp_path):
    truth, image = uneven_volume()
    result = denoise(image, volume=True)
    assert rms(result[13:], image[13:]) < 2.4 and gain(image[:11], result[:11], truth[:11]) > 12
    estimate_noise(image, volume=True).save(tmp_path / "model.json")
    model = NoiseModel.load(tmp_path / "model.json")
    assert np.array_equal(denoise(image, volume=True, noise_model=model), result)


@pytest.mark.parametrize("options", [[], ["--volume"]])
def test_the_report_gives_the_range_of_sigmas(nlm, options):
    np.save("a.npy", uneven_volume()[1])
    (record,) = nlm("denoise", "a.npy", "--json", *options).records
    low, high = record["sigma_range"]
    assert (
        low < 3 and 18 < high < 23 and f"range from {low:.3g} to {high:.3g}" in record["notes"][-1]
    )
