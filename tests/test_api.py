import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from skimage import metrics

import nlm_cli
from nlm_cli import denoise
from nlm_cli.engine.render import blocks
from support import METHODS, as_bytes, blobs, camera, coffee, noisy, psnr, rms

WINDOW_METHODS = ["nlm", "gnlm", "inlm"]


def test_public_names():
    released = {"denoise", "estimate_sigma", "psnr", "ssim"}
    added = {"NlmWarning", "NoiseModel", "Result", "denoise_file", "estimate_noise"}
    assert set(nlm_cli.__all__) == released | added
    assert all(getattr(nlm_cli, name).__name__ == name for name in nlm_cli.__all__)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("profile", ["fast", "balanced", "best", "paper"])
@pytest.mark.parametrize("picture", [camera, coffee])
def test_every_method_of_every_profile_removes_most_noise(method, profile, picture):
    if profile == "paper" and method in ("ridge", "mctf", "lpca"):
        with pytest.raises(ValueError, match=f"no rows for {method}"):
            denoise(picture(), 20, method=method, profile=profile)
        return
    clean = picture(64)
    assert rms(denoise(noisy(clean), 20, method=method, profile=profile), clean) < 9


@pytest.mark.parametrize("method", METHODS)
def test_thread_count_changes_no_byte(method):
    image = noisy(coffee(150)[:, :141])
    results = {denoise(image, 20, method=method, threads=n).tobytes() for n in (1, 2, 5)}
    assert len(results) == 1


def test_ordering_follows_its_seed():
    first, again, other = (
        denoise(noisy(camera(48)), 20, method="ordering", seed=n) for n in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (3, 3), (2, 2, 3), (20, 9, 2)])
def test_tiny_and_constant_images(method, shape):
    for value in (0, 93):
        assert (denoise(np.full(shape, value, np.uint8), 10, method=method) == value).all()
    image = noisy(np.full(shape, 100))
    result = denoise(image, 20, method=method)
    assert result.shape == shape and rms(result, 100) <= rms(image, 100) + 1e-3


def test_memory_layout_does_not_matter():
    plain = noisy(coffee(40))
    expected, frozen = denoise(plain, 20), plain.copy()
    frozen.flags.writeable = False
    for image in (
        np.asfortranarray(plain),
        plain.astype(">f4"),
        plain.repeat(2, 1)[:, ::2],
        frozen,
    ):
        before = image.copy()
        result = denoise(image, 20)
        assert (
            result.dtype == image.dtype and (result == expected).all() and (image == before).all()
        )
    first = denoise(plain.transpose(2, 0, 1), 20, channel_axis=0)
    assert (first.transpose(1, 2, 0) == expected).all()


def test_sigma_zero_returns_a_copy():
    image = np.random.default_rng(0).random((9, 9))
    result = denoise(image, 0)
    assert (result == image).all() and not np.shares_memory(result, image)


def test_strength_and_shares_scale_sigma():
    image = as_bytes(noisy(camera(48)))
    expected = denoise(image, 25.5)
    assert (denoise(image, 12.75, strength=2) == expected).all()
    assert (denoise(image, "10%") == expected).all()


@pytest.mark.parametrize("method", ["gnlm", "ridge"])
def test_chroma_strength_acts_on_colour_alone(method):
    image = noisy(coffee(48))
    usual = denoise(image, 20, method=method)
    untouched = denoise(image, 20, method=method, chroma_strength=0)
    only_colour = denoise(image, 20, method=method, strength=0, chroma_strength=1)

    def chroma(rgb):
        return rgb - rgb.mean(axis=2, keepdims=True)

    assert rms(untouched.mean(axis=2), usual.mean(axis=2)) < 1e-3
    assert rms(chroma(untouched), chroma(image)) < 1e-3
    assert rms(only_colour.mean(axis=2), image.mean(axis=2)) < 1e-3
    assert rms(chroma(only_colour), chroma(usual)) < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sigma": -1}, "sigma must be"),
        ({"sigma": float("nan")}, "sigma must be"),
        ({"method": "nlm", "window": 20}, "odd number"),
        ({"method": "nlm", "windw": 21}, "did you mean window"),
        ({"method": "bm3d"}, "unknown method"),
        ({"profile": "quick"}, "no profile"),
        ({"threads": 0}, "threads must be"),
        ({"channel_axis": 5}, "channel_axis"),
        ({"method": "ordering", "volume": True}, "does not filter volumes"),
        ({"sigma": 5, "noise": "poisson"}, "gain"),
        ({"sigma_map": np.ones((3, 3))}, "must match"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        denoise(camera(), **arguments)


@pytest.mark.parametrize("image", [np.zeros(9), np.zeros((0, 4)), np.zeros((4, 4), complex)])
def test_bad_images(image):
    with pytest.raises(ValueError):
        denoise(image, 1)


@pytest.mark.parametrize("picture", [camera, coffee])
def test_metrics_agree_with_scikit_image(picture):
    clean = np.tile(picture(256), (2, 2, 1)[: picture(1).ndim])[:, :401]
    test = as_bytes(noisy(clean))
    wang = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    axis = 2 if clean.ndim == 3 else None
    similarity = metrics.structural_similarity(
        clean, test, data_range=255, channel_axis=axis, **wang
    )
    assert nlm_cli.ssim(clean, test) == pytest.approx(similarity, abs=1e-8)
    assert nlm_cli.ssim(clean / 255, test / 255) == pytest.approx(similarity, abs=1e-8)
    assert nlm_cli.psnr(clean, test) == pytest.approx(
        metrics.peak_signal_noise_ratio(clean, test), abs=1e-8
    )
    assert nlm_cli.psnr(clean, clean) == np.inf


@pytest.mark.parametrize("method", WINDOW_METHODS)
def test_blocks_give_the_whole_images_bytes(monkeypatch, method):
    image = noisy(coffee(250)[:, :231])
    whole = denoise(image, 20, method=method)
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 3 * 80**2)
    assert (denoise(image, 20, method=method) == whole).all()


def test_ridge_blocks_leave_no_seam(monkeypatch):
    clean = camera(256)
    whole = denoise(noisy(clean), 20)
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 128**2)
    pieced = denoise(noisy(clean), 20)
    assert (pieced != whole).any()
    assert abs(psnr(clean[126:130], pieced[126:130]) - psnr(clean[126:130], whole[126:130])) < 0.2


@pytest.mark.parametrize("method", ["nlm", "gnlm"])
def test_volumes(monkeypatch, method):
    clean = blobs((30, 40, 44))
    image = noisy(clean)
    by_plane, whole = (denoise(image, 20, method=method, volume=flag) for flag in (False, True))
    assert (by_plane[7] == denoise(image[7], 20, method=method)).all()
    assert psnr(clean, whole) > psnr(clean, by_plane) + 1.5
    flat = denoise(image, 20, method=method, volume=True, patch_depth=1, window_depth=1)
    assert psnr(clean, flat) < psnr(clean, whole) - 1.5
    small = {
        "volume": True,
        "method": method,
        "patch_depth": 3,
        "window_depth": 1 if method == "gnlm" else 3,
    }
    whole = denoise(image, 20, **small)
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", 10_000)
    assert (denoise(image, 20, **small) == whole).all()


def test_calls_from_several_threads():
    images = [noisy(camera(), seed=n) for n in range(6)]
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda image: denoise(image, 20), images))
    assert all(
        (result == denoise(image, 20)).all() for image, result in zip(images, results, strict=True)
    )


def test_the_gil_is_released():
    image, ticks = noisy(np.zeros((400, 400))), 0
    worker = threading.Thread(
        target=denoise, args=(image, 20), kwargs={"method": "nlm", "window": 51}
    )
    worker.start()
    while worker.is_alive():
        ticks += 1
        time.sleep(0.001)
    assert ticks > 30


def test_denoise_fork_denoise(python):
    code = """
import multiprocessing, numpy as np, nlm_cli
image = np.random.default_rng(0).normal(100, 9, (300, 300))
def run(_): return nlm_cli.denoise(image, 9, method="nlm", threads=2).tobytes()
first = run(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(run, [0]).get(60) == [first], run(0) == first)
"""
    assert python(code) == "True True"


def test_subnormals_survive_import_and_use(python):
    code = """
import numpy as np, nlm_cli
nlm_cli.denoise(np.ones((300, 300)), 1, method="nlm")
print((np.float32(1e-38) * np.float32(0.01)).view(np.uint32) > 0)
"""
    assert python(code) == "True"


def test_a_failed_allocation_in_a_kernel_is_a_memory_error(python):
    code = """
import resource, numpy as np
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.kernels.window import WindowRule, window_filter
resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
rule = WindowRule(3, 3, 0, 1, window_depth=10**6 + 1)
try:
    window_filter(np.zeros((1, 1, 4, 4), "f4"), rule, Runtime(2))
except MemoryError as error:
    print(error)
"""
    assert "scratch" in python(code)
