"""Volumes under ridge, and sequences."""

import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile

from nlm_cli import denoise
from nlm_cli.core.options import Options
from nlm_cli.core.source import Source
from nlm_cli.engine.analyse.motion import shots_of
from nlm_cli.engine.settings import make_settings
from nlm_cli.engine.streaming import Stream
from nlm_cli.kernels.runtime import Runtime
from support import SAMPLES, as_bytes, blobs, files_under, noisy, psnr, read, save

CAMERA = read(SAMPLES / "camera.png").astype(float)
COFFEE = read(SAMPLES / "coffee.png").astype(float)
PROFILES = ["fast", "balanced", "best"]


def pan(picture, frames=8, step=(2, 5), side=72, corner=(60, 60)):
    tops, lefts = (at + pace * np.arange(frames) for at, pace in zip(corner, step, strict=True))
    return np.stack([picture[y : y + side, x : x + side] for y, x in zip(tops, lefts, strict=True)])


def gains(clean, **options):
    """For each frame, over going frame by frame."""
    alone, joined = (denoise(noisy(clean), 20, temporal=t, **options) for t in (False, True))
    return np.array([psnr(c, b) - psnr(c, a) for c, a, b in zip(clean, alone, joined, strict=True)])


def test_ridge_filters_volumes():
    clean = blobs((24, 40, 44))
    image = noisy(clean)
    result = denoise(image, 20, volume=True, threads=1)
    assert (result == denoise(image, 20, volume=True, method="ridge", threads=3)).all()
    assert psnr(clean, result) > psnr(clean, denoise(image, 20, volume=True, method="gnlm")) + 0.3
    assert psnr(clean, denoise(image, volume=True)) > psnr(clean, result) - 0.3


@pytest.mark.parametrize("shape", [(2, 30, 30), (3, 2, 40), (5, 3, 3), (4, 20, 21, 3)])
@pytest.mark.parametrize("way", ["volume", "temporal"])
def test_thin_stacks(shape, way):
    image = noisy(np.full(shape, 100.0))
    result = denoise(image, 20, channel_axis=-1 if len(shape) > 3 else None, **{way: True})
    assert result.shape == shape and result.std() < image.std()


@pytest.mark.parametrize("spacing", [2, 4, 7, 30])
def test_thick_slices_are_no_worse_than_plane_by_plane(spacing):
    clean = blobs((8 * spacing, 48, 48))[::spacing]
    image = noisy(clean)
    result = denoise(image, 20, volume=True, slice_spacing=spacing)
    assert psnr(clean, result) > psnr(clean, denoise(image, 20)) - 0.05
    assert (result != denoise(image, 20, volume=True)).any()


@pytest.mark.parametrize("way", ["volume", "temporal"])
@pytest.mark.parametrize("kind", ["poisson", "multiplicative", "rician", "map"])
def test_every_noise_model(way, kind):
    rng = np.random.default_rng(0)
    clean = blobs((10, 64, 64)) if way == "volume" else pan(CAMERA / 2 + 60, 10, (0, 1), 64)
    deviations = np.linspace(8, 30, 64) * np.ones((64, 1))
    image, options = {
        "poisson": (4.0 * rng.poisson(clean / 4), {}),
        "multiplicative": (clean * rng.gamma(30, 1 / 30, clean.shape), {"noise": kind}),
        "rician": (np.hypot(noisy(clean), noisy(0 * clean, seed=1)), {"noise": kind}),
        "map": (clean + deviations * rng.normal(size=clean.shape), {"sigma_map": deviations}),
    }[kind]
    result = denoise(image, **options, **{way: True})
    assert psnr(clean, result) > psnr(clean, denoise(image, **options)) + 1


def test_calls_and_profiles_made_for_gnlm_still_get_it(tmp_path):
    image = noisy(blobs((8, 20, 20)))
    for options in ({"decay": 0.5}, {"patch": 3, "window_depth": 3}):
        expected = denoise(image, 20, volume=True, method="gnlm", **options)
        assert (denoise(image, 20, volume=True, **options) == expected).all()
    for text, method in [
        ("extends: balanced\nmethods: {gnlm: {volume: [{patch: 3, window: 5}]}}", "gnlm"),
        ("extends: balanced\nmethods: {ridge: {all: {patch: 8}}}", "gnlm"),
        ("extends: balanced\nmethods: {ridge: {volume: [{patch: 3}]}}", "ridge"),
        ("extends: best", "ridge"),
    ]:
        (path := tmp_path / "mine.yaml").write_text(text)
        assert make_settings(Options(profile=path, volume=True)).method == method


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("picture", [CAMERA, COFFEE], ids=["grey", "colour"])
def test_every_frame_of_a_pan_gains(picture, profile):
    found = gains(pan(picture), profile=profile)
    assert found.min() > 0.3 and found.mean() > 0.8


def test_the_search_follows_motion():
    clean = pan(CAMERA, step=(0, 6))
    following, fixed = (denoise(noisy(clean), 20, temporal=True, motion=m) for m in (24, 0))
    assert psnr(clean, following) > psnr(clean, fixed) + 0.3


def test_a_still_scene_gains_and_stops_flickering():
    clean = pan(CAMERA, 10, (0, 0))
    alone, joined = (denoise(noisy(clean), 20, temporal=flag) for flag in (False, True))
    assert psnr(clean, joined) > psnr(clean, alone) + 4
    assert np.diff(joined, axis=0).std() < 0.5 * np.diff(alone, axis=0).std()


def streamed(frames, **options):
    stream = Stream(make_settings(Options(temporal=True, **options)), Runtime(1))
    return stream.denoised(Source.of(frame[None]) for frame in frames)


@pytest.mark.parametrize("sigmas", [[0] * 3 + [6] * 5 + [20] * 4, np.linspace(8, 18, 12)])
def test_noise_that_changes_is_followed(nlm, sigmas):
    clean = pan(CAMERA / 2 + 64, 12, (1, 1), 96) * (np.reshape(sigmas, (-1, 1, 1)) > 0)
    frames = as_bytes(noisy(clean, np.reshape(sigmas, (-1, 1, 1))))
    np.save("a.npy", frames)
    nlm("denoise", "a.npy", "--temporal")
    with warnings.catch_warnings(action="ignore"):
        results = [np.load("a_denoised.npy"), denoise(frames, temporal=True)]
        results.append([frame[..., 0] for frame in streamed(frames[..., None])])
        alone = denoise(frames)
    for result in results:
        assert (
            min(psnr(c, r) - psnr(c, a) for c, r, a in zip(clean, result, alone, strict=True))
            > -0.1
        )


def test_nothing_crosses_a_cut():
    first, other = pan(CAMERA, 5), pan(COFFEE.mean(axis=2), 5)
    image = noisy(np.concatenate([first, other, first[:1]]))
    assert shots_of(image[None], 20) == [slice(0, 5), slice(5, 10), slice(10, 11)]
    result = denoise(image, 20, temporal=True, data_range=255)
    assert (result[5:10] == denoise(image[5:10], 20, temporal=True, data_range=255)).all()
    assert (result[10] == denoise(image[10], 20, data_range=255)).all()
    assert shots_of(noisy(np.zeros((1, 9, 64, 64))), 20) == [slice(0, 9)]


@pytest.mark.parametrize("profile", PROFILES[:2])
@pytest.mark.parametrize("side", [1, 2, 3])
@pytest.mark.parametrize("frame", [0, 3])
def test_a_flash_stays_and_leaves_no_ghost(profile, side, frame):
    ground = pan(CAMERA / 4, 6, (0, 0), 96)
    spots = (np.indices((96, 96)) % 19 - 9 + side // 2 + 100) % 100 < side
    spots, clean = spots.all(axis=0), ground.copy()
    clean[frame] += 160 * spots
    added = (denoise(noisy(clean), 20, temporal=True, profile=profile) - ground)[:, spots].mean(1)
    assert added[frame] > 0.85 * 160 and np.abs(np.delete(added, frame)).max() < 0.03 * 160


def test_a_long_sequence_shows_no_seams_and_ignores_the_threads():
    clean = pan(CAMERA, 40, (1, 1), 48)
    image = noisy(clean)
    result = denoise(image, 20, temporal=True, threads=1)
    assert (result == denoise(image, 20, temporal=True, threads=3)).all()
    scores = [psnr(*pair) for pair in zip(clean, result, strict=True)]
    assert (
        min(scores[15:17] + scores[31:33])
        > min(scores[10:14] + scores[26:30] + scores[34:36]) - 0.3
    )


def test_a_stream_gives_what_the_whole_sequence_does_in_bounded_memory():
    options = {"sigma": 20, "profile": "fast"}
    frames = as_bytes(noisy(pan(CAMERA, 37, (1, 1), 96)))[..., None]

    def peak(count):
        tracemalloc.start()
        assert (
            sum(1 for _ in streamed((frames[0].copy() for _ in range(count)), **options)) == count
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    whole = denoise(frames, 20, profile="fast", temporal=True)
    assert (np.stack(list(streamed(frames, **options))) == whole).all()
    assert peak(400) < 1.1 * peak(80)


def test_a_folder_of_frames_goes_in_natural_order_and_resumes(nlm):
    frames = as_bytes(noisy(pan(CAMERA, 20, (1, 3), 48)))
    for number, frame in enumerate(frames):
        save(f"d/f{number}.png", frame)
    save("d/other.png", frames[0, :40])
    nlm("denoise", "d", "--temporal", "--sigma", 20)
    results = [read(f"d_denoised/f{number}.png") for number in range(20)]
    assert (results == denoise(frames, 20, temporal=True)).all()
    assert (read("d_denoised/other.png") == denoise(frames[0, :40], 20)).all()
    nlm("denoise", "d", "--temporal", "-f")
    whole = files_under("d_denoised")
    for number in (7, 18):
        Path(f"d_denoised/f{number}.png").unlink()
    nlm("denoise", "d", "--temporal", "--skip-existing")
    assert files_under("d_denoised") == whole


def test_a_damaged_frame_fails_alone_and_frames_are_not_replaced(nlm):
    for number, frame in enumerate(as_bytes(noisy(pan(CAMERA, 6, side=32)))):
        save(f"d/{number}.png", frame)
    before = files_under("d")
    nlm("denoise", *sorted(Path("d").iterdir()), "--temporal", "-fo", "d", status=2).says(
        "replaced"
    )
    assert files_under("d") == before
    Path("d/2.png").write_bytes(before["2.png"][:200])
    assert "2.png: damaged" in nlm("denoise", "d", "--temporal", "--sigma", 20, status=1).err
    assert set(files_under("d_denoised")) == set(before) - {"2.png"}


@pytest.mark.parametrize("step", [(0, 0), (2, 5)])
def test_volume_suggests_temporal_where_time_moves(nlm, step):
    frames = as_bytes(noisy(pan(CAMERA, step=step), 10))
    tifffile.imwrite("a.tif", frames, imagej=True, metadata={"axes": "TYX"})
    assert ("--temporal" in nlm("denoise", "a.tif", "--volume", "--sigma", 10).err) == any(step)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volume": True}, "not both"),
        ({"method": "nlm"}, "follow motion"),
        ({"profile": "paper"}, "no rows"),
    ],
)
def test_what_cannot_go_with_temporal(options, message):
    with pytest.raises(ValueError, match=message):
        denoise(np.zeros((3, 9, 9)), 5, temporal=True, **options)


@pytest.mark.parametrize("step", [(0, 0), (1, 3)])
def test_noise_that_repeats_goes_frame_by_frame(step):
    clean = pan(CAMERA, 6, step, 96)
    image = clean + noisy(0 * clean[:1])
    alone, joined = (denoise(image, 20, temporal=flag, data_range=255) for flag in (False, True))
    assert psnr(clean, joined) > psnr(clean, alone) - 0.05


def test_fast_motion_goes_frame_by_frame_unless_the_search_is_widened():
    clean = pan(CAMERA, 5, (7, 15), 128, (10, 10))
    assert gains(clean).min() > -0.05
    wide = denoise(noisy(clean), 20, temporal=True, frame_window=33, motion=64)
    assert psnr(clean, wide) > psnr(clean, denoise(noisy(clean), 20)) + 0.2


def test_repeated_frames_count_once():
    image = noisy(pan(CAMERA, 4, (1, 2)))
    once, thrice = (denoise(image.repeat(n, 0), 20, temporal=True, data_range=255) for n in (1, 3))
    assert np.abs(once.repeat(3, 0) - thrice).max() < 0.01
