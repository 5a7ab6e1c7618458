"""Steps on bands of rows give what they give on the whole, at any thread count."""

import numpy as np
import pytest

from nlm_cli import denoise
from nlm_cli.kernels import bands
from nlm_cli.kernels.planes import double, halve
from support import as_bytes, camera, coarse_noise, coffee, light_to_srgb, noisy, srgb_to_light


@pytest.fixture
def narrow(monkeypatch):
    def make():
        monkeypatch.setattr(bands, "BAND_PIXELS", 1)
        monkeypatch.setattr(bands, "ROWS_FOR_EACH_OF_MARGIN", 1)

    return make


@pytest.mark.parametrize("height", [48, 61, 98, 135])
def test_inputs_and_results_of_other_sizes(narrow, height):
    planes = np.random.default_rng(height).random((2, 2, height, 9), np.float32)
    narrow()
    assert len(bands.bands_of(height, 18)) > 2
    assert (bands.in_bands(halve, [planes], 3) == halve(planes)).all()
    rebuilt = bands.in_bands(
        lambda a, b, _: double(b, a.shape), [planes, halve(planes), None], 3, 2
    )
    assert (rebuilt == double(halve(planes), planes.shape)).all()


def pictures():
    light = 0.1 * srgb_to_light(coffee(256))[:251, :130] + 0.02
    stars = np.zeros((251, 130, 3))
    stars[8::21, 9::17] = 900
    yield as_bytes(light_to_srgb(light + coarse_noise(light.shape, 0.012, 0.6)))
    yield 30 + double(halve(stars.T[:, None]), (130, 251))[:, 0].T + coarse_noise(stars.shape, 5)
    yield coffee(256)[:251, :130] + coarse_noise((251, 130, 1), 8) + coarse_noise(stars.shape, 3)
    yield noisy(camera(256)[:251, :130])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "image", [*pictures()], ids=["tone curve", "stars", "quiet colour", "grey"]
)
def test_bands_leave_no_seam(narrow, image):
    whole = denoise(image, threads=1)
    narrow()
    for threads in (1, 3):
        np.testing.assert_array_equal(denoise(image, threads=threads), whole)


def test_an_error_in_any_thread_is_raised():
    def fail_at_five(number):
        if number == 5:
            raise MemoryError

    with pytest.raises(MemoryError):
        bands.side_by_side(fail_at_five, range(40), 4)
