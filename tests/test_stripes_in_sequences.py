"""`--stripes remove` with `--temporal` and on video: shared stripes and fixed patterns."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from nlm_cli import denoise
from nlm_cli.engine.stripes import offsets as measuring
from nlm_cli.engine.stripes.frames import stretches
from support import as_bytes, camera, noisy, read, rms, save
from test_preview import cut, panel
from test_stripes import destriped, gain, offsets

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
HEIGHT, WIDTH = 112, 128
PATTERN = np.random.default_rng(5).normal(0, 6, (HEIGHT, WIDTH))
PICTURE = camera(256) * 0.6 + 50


def pan(count=12, down=1, across=2):
    shifted = (np.roll(PICTURE, (-down * n, -across * n), (0, 1)) for n in range(count))
    return np.array([each[60 : 60 + HEIGHT, 40 : 40 + WIDTH] for each in shifted])


def in_time(frames, **options):
    return destriped(frames, axes="tyx", temporal=True, **options)


def y4m(frames):
    header = f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Ip Cmono XCOLORRANGE=FULL\n".encode()
    return header + b"".join(b"FRAME\n" + frame.tobytes() for frame in frames)


def frames_in(data):
    rows = np.frombuffer(data.split(b"\n", 1)[1], np.uint8).reshape(-1, 6 + HEIGHT * WIDTH)
    return rows[:, 6:].reshape(-1, HEIGHT, WIDTH)


@pytest.mark.parametrize(
    "count, sizes", [(0, []), (5, [5]), (35, [35]), (36, [24, 12]), (72, [24, 24, 24])]
)
def test_no_stretch_is_needlessly_short(count, sizes):
    assert [len(each) for each in stretches(range(count))] == sizes


def test_a_pattern_goes_where_the_scene_moves():
    truth = noisy(pan(), 2)
    result = in_time(truth + PATTERN)
    assert gain(truth, truth + PATTERN, result) > 7
    assert result.mean() == pytest.approx((truth + PATTERN).mean(), abs=1e-3)


def test_a_large_frame_goes_in_bands(monkeypatch):
    monkeypatch.setattr(measuring, "PATTERN_SAMPLES", 40 * WIDTH)
    truth = noisy(pan(), 2)
    assert gain(truth, truth + PATTERN, in_time(truth + PATTERN)) > 6


def test_without_motion_or_a_pattern_nothing_goes():
    for frames in noisy(pan(12, 0, 0), 2) + PATTERN, noisy(pan(), 2), pan(), pan(2) + PATTERN:
        assert rms(in_time(frames), frames) < 0.1


def test_a_still_part_keeps_its_faint_texture():
    truth = pan()
    truth[:, :, :40] = 100 + np.random.default_rng(2).normal(0, 3, (56, 20)).repeat(2, 0).repeat(
        2, 1
    )
    frames = noisy(truth, 2) + PATTERN
    result = in_time(frames)
    assert rms(result[..., :32], frames[..., :32]) < 1
    assert gain(truth[..., 56:], frames[..., 56:], result[..., 56:]) > 3


@pytest.mark.parametrize("is_opaque", [True, False])
def test_a_logo_stays_and_leaves_no_ghost(is_opaque):
    logo = np.zeros((HEIGHT, WIDTH), bool)
    logo[10:24, 70:100:5] = logo[16, 70:100] = True
    truth = noisy(np.where(logo, 230 if is_opaque else pan() + 30, pan()), 2)
    frames = truth + PATTERN
    result = in_time(frames)
    assert abs((result - frames)[:, logo].mean()) < 1
    assert gain(truth, frames, result) > 5
    assert np.abs((result - truth).mean(axis=0)).max() < 1.1 * np.abs(PATTERN).max()


def test_holes_stay():
    frames = noisy(pan(), 2) + PATTERN
    frames[:, :30, :30] = frames[3] = np.nan
    result, known = in_time(frames), ~np.isnan(frames)
    assert (np.isnan(result) == ~known).all()
    assert gain(pan()[known], frames[known], result[known]) > 3


def test_shared_stripes_are_found_better_together_and_rows_in_each_frame():
    truth = noisy(pan(12, 0, 0), 12)
    frames = truth + offsets(1.5, count=WIDTH)
    assert gain(truth, frames, in_time(frames)) > gain(truth, frames, destriped(frames)) + 1
    frames += np.array([offsets(10, n, HEIGHT) for n in range(12)])[..., None]
    assert gain(truth, frames, in_time(frames)) > 6


def test_a_file_a_folder_an_array_and_a_pipe_agree(nlm):
    frames = as_bytes(noisy(pan(40), 2) + PATTERN + offsets(5, count=WIDTH))
    expected, options = in_time(frames), ("--stripes", "remove", "--sigma", 0)
    assert gain(pan(40), frames, expected) > 5
    tifffile.imwrite("a.tif", frames)
    nlm("denoise", "a.tif", "-o", "b.tif", "--temporal", *options)
    assert (tifffile.imread("b.tif") == expected).all()
    for number, frame in enumerate(frames):
        save(f"d/{number:02}.png", frame)
    nlm("denoise", "d", "-o", "e", "--temporal", *options)
    assert (np.array([read(path) for path in sorted(Path("e").iterdir())]) == expected).all()
    assert (frames_in(nlm("denoise", "-", *options, stdin=y4m(frames)).stdout) == expected).all()


def test_denoising_follows():
    frames = noisy(pan(), 4) + PATTERN + offsets(5, count=WIDTH)
    kept, removed = (denoise(frames, temporal=True, stripes=each) for each in ("keep", "remove"))
    assert gain(pan(), kept, removed) > 3


def test_a_video_gets_the_note_and_its_preview_is_the_result(nlm):
    frames = as_bytes(noisy(pan(62), 3) + PATTERN + offsets(8, count=WIDTH))
    Path("a.y4m").write_bytes(y4m(frames))
    options = "--profile", "fast", "--json"
    assert "stripes" in nlm("denoise", "a.y4m", *options).records[0]["note_codes"]
    options += "--stripes", "remove"
    assert (
        "stripes" not in nlm("denoise", "a.y4m", "-o", "b.y4m", *options).records[0]["note_codes"]
    )
    result = frames_in(Path("b.y4m").read_bytes())
    assert gain(pan(62), frames_in(Path("a_denoised.y4m").read_bytes()), result) > 4
    said = nlm("preview", "a.y4m", "--at", 1.9, *options).records[0]
    sheet, crop = read("a_preview.png"), said["crops"][0]
    shown = panel(sheet, crop, 1 + said["strengths"].index(1))[..., 0]
    assert (shown == cut(result[said["page"]], crop)).all()
