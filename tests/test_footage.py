"""Video as cameras and encoders leave it, denoised with no options."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from nlm_cli import denoise
from nlm_cli.core.options import Options
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.video.denoiser import VideoDenoiser
from nlm_cli.engine.video.settings import video_settings
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.motion.merging import white_noise
from nlm_cli.noise.footage.measuring import steadied
from nlm_cli.noise.model import NoiseModel
from support import SAMPLES, as_bytes, noisy, psnr, read, rms
from test_misleading_pictures import script  # noqa: F401
from test_stacks import pan
from test_video import rows_of

COFFEE = read(SAMPLES / "coffee.png").astype(float)
TO_YUV = [[0.183, -0.101, 0.439], [0.614, -0.339, -0.399], [0.062, 0.439, -0.040]]
SIDE = 128


def as_clip(frames):
    """A clip is a list of three arrays, each with the axes (frame, y, x)."""
    luma, *chroma = np.moveaxis(frames @ TO_YUV + [16, 128, 128], -1, 0)
    return [luma, *(ndimage.uniform_filter(each, (1, 2, 2))[:, 1::2, 1::2] for each in chroma)]


def panning(frames=10, step=(1, 2)):
    return as_clip(pan(COFFEE, frames, step, SIDE, (20, 20)))


def grain(shape, blur, seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), (0, *blur))
    return noise / noise.std()


def grainy(clip, sigmas=(7, 4, 4), blurs=((0.6, 0.6),) * 3):
    planes = enumerate(zip(clip, sigmas, blurs, strict=True))
    return [as_bytes(p + sigma * grain(p.shape, blur, n)) for n, (p, sigma, blur) in planes]


def coded(clip, codec="libx264", **options):
    av, file, (_, height, width) = pytest.importorskip("av"), io.BytesIO(), clip[0].shape
    options |= {"x264-params": "cpu-independent=1"} if codec == "libx264" else {}
    with av.open(file, "w", "matroska") as container:
        stream = container.add_stream(codec, 25, {"threads": "1", **options})
        stream.width, stream.height, stream.pix_fmt = width, height, "yuv420p"
        for planes in zip(*clip, strict=True):
            rows = as_bytes(np.concatenate([each.reshape(-1, width) for each in planes]))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(rows, "yuv420p")))
        container.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue())) as container:
        rows = np.array([frame.to_ndarray() for frame in container.decode(video=0)])
    return [rows[:, :height], *rows[:, height:].reshape(-1, 2, *clip[1].shape[1:]).swapaxes(0, 1)]


def denoiser_for(clip, threads=1, bits=8, is_rgb=False, **options):
    sizes = np.array([clip[0].shape[1:], clip[-1].shape[1:]])
    steps = tuple(np.rint(sizes[0] / sizes[1]).astype(int).tolist()) if len(clip) > 1 else None
    layout = FrameLayout(*sizes[0].tolist(), steps, bits, False, is_rgb)
    return VideoDenoiser(video_settings(Options(**options)), layout, Runtime(threads))


def denoised(clip, **options):
    frames = denoiser_for(clip, **options).denoised(zip(*clip, strict=True))
    return [np.array(planes) for planes in zip(*frames, strict=True)]


def gains(truth, given, result):
    return np.array([psnr(t, r) - psnr(t, g) for t, g, r in zip(truth, given, result, strict=True)])


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("libx264", {"crf": "20"}),
        ("libx265", {"crf": "18", "x265-params": "log-level=none"}),
        ("libvpx-vp9", {"crf": "24", "b": "0", "cpu-used": "5"}),
        ("mjpeg", {"qmin": "4", "qmax": "4", "strict": "unofficial"}),
    ],
)
def test_noise_is_found_behind_any_codec(codec, options):
    given = coded(grainy(truth := panning()), codec, **options)
    assert gains(truth, given, denoised(given)).min() > 2


def test_a_tapes_streaks_of_colour_go():
    truth = panning()
    given = coded(grainy(truth, (4, 5, 5), [(0.3, 1), (0.3, 5), (0.3, 5)]), crf="16")
    assert gains(truth, given, denoised(given))[1:].min() > 5


def test_it_is_steady_through_groups_of_pictures():
    truth = panning(30, (0, 1))
    given = coded(grainy(truth), crf="20", g="10")
    result = denoised(given, profile="fast")
    scores = np.array([psnr(*pair) for pair in zip(truth[0], result[0], strict=True)])
    assert np.abs(np.diff(scores)).max() < 0.8 and scores.min() > psnr(truth[0], given[0]) + 3


@pytest.mark.parametrize("crf", [None, "18"])
def test_clean_footage_is_left_alone(crf):
    given = [as_bytes(each) for each in panning()]
    given = coded(given, crf=crf) if crf else given
    assert min(map(psnr, given, denoised(given))) > 45


@pytest.mark.parametrize(
    ("darkest", "noise", "options"),
    [
        (0.02, 0.002, {"method": "ridge", "sigma": 3}),
        (0.1, 0.01, {"method": "ridge"}),
        (0.02, 0.002, {}),
        (0.1, 0.01, {}),
    ],
)
def test_clipped_shadows_get_no_specks(darkest, noise, options):
    light = (pan(COFFEE, 8, (0, 1), SIDE).mean(axis=3) / 900 + darkest) ** 2.2
    shot = light + noise * grain(light.shape, [0.6 * (darkest > 0.05)] * 2, 0)
    truth, given = (16 + 219 * each.clip(0) ** (1 / 2.2) for each in (light, shot))
    is_calm = np.abs(truth - ndimage.median_filter(truth, (1, 5, 5))) < 3

    def specks(frames):
        return np.count_nonzero(
            (ndimage.median_filter(frames / 1, (1, 5, 5)) - frames > 15) & is_calm
        )

    assert specks(given) > 300 and specks(denoised([as_bytes(given)], **options)[0]) < 10


@pytest.mark.parametrize("options", [{}, {"sigma": 12}])
def test_repeated_frames_count_once(options):
    given = grainy(panning(7), (12, 12, 12), [(0, 0)] * 3)
    repeated = denoised([each.repeat(3, axis=0) for each in given], **options)
    for once, thrice in zip(denoised(given, **options), repeated, strict=True):
        assert (once.repeat(3, axis=0) == thrice).all()


def hard_case(name):
    if name == "no two frames alike":
        corners = np.random.default_rng(0).integers(0, 70, (6, 2))
        views = [np.rot90(COFFEE[y:, x:][:SIDE, :SIDE], n) for n, (y, x) in enumerate(corners)]
        truth = as_clip(np.array(views))
    else:
        truth = panning(
            6, {"fast motion": (9, 21), "still": (0, 0)}.get(name.split(",")[0], (0, 1))
        )
    frames = np.s_[:1] if "same noise" in name else np.s_[:]
    noises = (noisy(0 * each[frames], 12, n) for n, each in enumerate(truth))
    return truth, [as_bytes(each + noise) for each, noise in zip(truth, noises, strict=True)]


@pytest.mark.parametrize("options", [{}, {"sigma": 12}])
@pytest.mark.parametrize(
    "name", ["fast motion", "no two frames alike", "still, same noise", "slow, same noise"]
)
def test_it_does_about_as_well_as_frame_by_frame_at_least(name, options):
    truth, given = hard_case(name)
    alone = denoised(given, temporal=False, **options)
    assert gains(truth, alone, denoised(given, **options)).min() > -0.3


@pytest.mark.parametrize("options", [{}, {"sigma": 10}])
def test_a_flash_stays_and_leaves_no_ghost(options):
    ground = panning(7, (0, 0))[0] / 2
    spots, truth = (np.indices((SIDE, SIDE)) % 31 // 2 == 7).all(axis=0), ground.copy()
    truth[3] += 100 * spots
    added = (denoised([as_bytes(noisy(truth, 10))], **options)[0] - ground)[:, spots].mean(axis=1)
    assert added[3] > 85 and np.abs(np.delete(added, 3)).max() < 3


def test_the_threads_and_the_depth_change_nothing():
    given = grainy(panning(21))
    result = denoised(given, profile="fast")
    assert all(map(np.array_equal, result, denoised(given, profile="fast", threads=3)))
    deep = denoised([each * np.uint16(257) for each in given], profile="fast", bits=16)
    assert max(rms(a / 257, b) for a, b in zip(deep, result, strict=True)) < 0.4


@pytest.mark.parametrize("steps", [(1, 1), (1, 2), (2, 1), (1, 4), (4, 4), "rgb", None])
def test_any_sampling_at_an_odd_size_is_measured(steps):
    frames = pan(COFFEE, 6, (1, 1), SIDE)[:, :93, :119] * 0.7 + 40
    truth = list(np.moveaxis(frames if steps == "rgb" else frames @ TO_YUV + [16, 128, 128], -1, 0))
    if steps != "rgb":
        truth[1:] = [each[:, :: steps[0], :: steps[1]] for each in truth[1:]] if steps else []
    given = [as_bytes(noisy(each, 10, n)) for n, each in enumerate(truth)]
    denoiser = denoiser_for(given, is_rgb=steps == "rgb")
    result = zip(*denoiser.denoised(zip(*given, strict=True)), strict=True)
    assert gains(truth, given, [np.array(each) for each in result]).min() > 6
    assert all(abs(found.model.sigma - 10) < 2 for found in denoiser.findings())


def test_strengths_and_a_law_scale_what_is_removed():
    given = grainy(truth := panning(6))
    removed = [rms(given[0], denoised(given, strength=s)[0]) for s in (0, 0.5, 1, 2)]
    assert removed[0] == 0 and np.diff(removed).min() > 0.2
    denoiser = denoiser_for(given)
    blind = [
        np.array(each) for each in zip(*denoiser.denoised(zip(*given, strict=True)), strict=True)
    ]
    by_law = denoised(given, noise_model=denoiser.findings()[0].model)
    assert gains(truth, blind, by_law).min() > -0.5
    unchanged, *chroma = denoised(given, noise_model=NoiseModel.white(0))
    assert (unchanged == given[0]).all() and all(map(np.array_equal, chroma, blind[1:]))


def test_calls_and_profiles_made_for_ridge_still_get_it(tmp_path):
    def method(**options):
        return video_settings(Options(**options)).method

    assert method() == method(temporal=True) == method(parameters={"grids": 2}) == "mctf"
    assert method(parameters={"motion": 8}) == method(method="ridge") == "ridge"
    for text, expected in [
        ("extends: fast\nstrength: 0.8", "mctf"),
        ("extends: balanced\nmethods: {ridge: {all: {group: 16}}}", "ridge"),
        ("extends: balanced\nvideo_method: ridge", "ridge"),
        ("extends: balanced\nvideo_method: mctf\nmethods: {ridge: {all: {group: 16}}}", "mctf"),
    ]:
        (path := tmp_path / "mine.yaml").write_text(text)
        assert method(profile=path) == expected
    frames = noisy(panning(3)[0][:, :32, :32])
    usual, named = (
        denoise(frames, 20, temporal=True, profile="fast", method=m) for m in (None, "ridge")
    )
    assert (usual == named).all()


def test_public_situations(script, tmp_path):  # noqa: F811
    cases = script("situations")
    for name in "colour_noise_after_h264", "every_frame_three_times":
        holds, text = cases.run(name, cases.usual_scene(), tmp_path)
        assert holds, text


def test_public_clips(script, shared, tmp_path):  # noqa: F811
    script("situations")
    footage, rows = script("footage"), []
    for folder in sorted((shared / "data/video").iterdir()):
        frames = np.array([read(path)[..., :3] for path in sorted(folder.iterdir())], float)
        rows += [footage.gains(frames, crf, tmp_path) for crf in (18, 23)]
        given = coded(as_clip(frames), crf="18")
        assert min(map(psnr, given, denoised(given))) > 40
    assert (np.mean(rows, axis=0) > [4, 4.3]).all() and (np.min(rows, axis=0) > [1.3, 0.4]).all()


def test_the_night_clip_is_calmer_in_every_frame(nlm, shared):
    source = shared / "data/busy/night_crf20.mp4"
    nlm("denoise", source, "-o", "a.y4m", "-s", 0)
    notes = json.loads(nlm("denoise", source, "-o", "b.y4m", "--json").out)["note_codes"]
    assert notes.count("estimated") == 2 and "hardly_any_noise" not in notes
    lumas = (rows_of(Path(name).read_bytes(), np.zeros(7, "u1")) for name in ("a.y4m", "b.y4m"))
    lumas = np.array([each[:, : 192 * 320].reshape(7, 192, 320) for each in lumas], float)
    detail = np.square(lumas - ndimage.gaussian_filter(lumas, (0, 0, 2, 2)))
    around = ndimage.uniform_filter(detail[0], (1, 15, 15))
    given, result = np.sqrt(np.mean(detail, axis=(2, 3), where=around < np.median(around)))
    assert (result < 0.6 * given).all()


@pytest.mark.parametrize("sigma", [8, 10, 14])
def test_a_rough_sigma_still_follows_motion_in_every_frame(sigma):
    truth = panning(8)[0]
    given = [as_bytes(noisy(truth, 10))]
    [alone], [joined] = (denoised(given, sigma=sigma, temporal=flag) for flag in (False, True))
    assert gains(truth, alone, joined).min() > 0


@pytest.mark.parametrize("options", [{}, {"sigma": 7}])
def test_what_a_mask_hides_has_no_say(options):
    given, mask = grainy(panning(5)), np.indices((SIDE, SIDE))[1] < 70
    garbled = [each.copy() for each in given]
    for plane in garbled:
        plane[..., plane.shape[2] * 70 // SIDE :] //= 3
    first, second = (denoised(each, mask=mask, **options) for each in (given, garbled))
    assert (first[0] == second[0])[:, mask].all() and (second[0] == garbled[0])[:, ~mask].all()
    assert rms(first[0][:, mask], given[0][:, mask]) > 3


def test_a_dip_in_the_estimate_is_filled_and_a_cut_is_not_crossed():
    def steady(*levels):
        noises = [white_noise(np.full((1, 1), each)) for each in levels]
        return steadied(noises).variances[0, 0, 0, 0]

    assert steady(1, 9, 8, 7, 9) == 8 and steady(20, 9, 8, 7, 9) == 20
    assert steady(1, 90, 1, 90, 1) == steady(1, 90) == steady(1) == 1
