from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageSequence

from field_files import frames_of
from support import as_bytes, coffee, noisy, rms

CLEAN = np.array([coffee(64)] * 5)
FRAMES = as_bytes(noisy(CLEAN))
DURATIONS = [30, 70, 100, 20, 1500]


def animate(name, frames=FRAMES, **options):
    first, *rest = map(Image.fromarray, frames)
    options = {"duration": DURATIONS[: len(frames)], "lossless": True} | options
    first.save(name, save_all=True, append_images=rest, **options)


def timing(name):
    with Image.open(name) as picture:
        durations = [f.load() and f.info.get("duration") for f in ImageSequence.Iterator(picture)]
    return durations, Image.open(name).info.get("loop")


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
@pytest.mark.parametrize("loop", [{}, {"loop": 0}, {"loop": 3}])
def test_frames_timing_and_looping_are_kept(nlm, suffix, loop):
    animate(name := f"a.{suffix}", **loop)
    for output, options in (("same", [0]), ("b", [20]), ("steady", [20, "--temporal"])):
        nlm("denoise", name, "-o", f"{output}.{suffix}", "-s", *options)
        assert timing(f"{output}.{suffix}") == timing(name)
    np.testing.assert_array_equal(frames_of(f"same.{suffix}"), frames_of(name))
    errors = [rms(frames_of(f"{stem}.{suffix}"), CLEAN) for stem in ("a", "b", "steady")]
    assert errors[0] / 2 > errors[1] > errors[2]


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_frames_that_become_alike_are_not_merged(nlm, suffix):
    frames = np.full((3, 40, 40, 3), 100, np.uint8)
    frames[1, 9, 9] += 1
    animate(f"a.{suffix}", frames)
    nlm("denoise", f"a.{suffix}", "-s", 20, "-o", f"b.{suffix}")
    assert np.ptp(frames_of(f"b.{suffix}")) == 0 and timing(f"b.{suffix}")[0] == DURATIONS[:3]


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_transparency_that_moves(nlm, suffix):
    alpha = np.full((5, 64, 64, 1), 255, np.uint8)
    for n, plane in enumerate(alpha):
        plane[10 * n : 10 * n + 9] = 0
    animate(f"a.{suffix}", np.concatenate([FRAMES, alpha], 3), disposal=2 if suffix == "gif" else 0)
    nlm("denoise", f"a.{suffix}", "-s", 20, "-o", f"b.{suffix}")
    np.testing.assert_array_equal(frames_of(f"b.{suffix}", "RGBA")[..., 3:], alpha)


def test_between_formats_the_number_of_plays_stays(nlm):
    animate("a.gif", loop=2)  # two repeats
    nlm("denoise", "a.gif", "-s", 0, "-o", "b.png")
    nlm("denoise", "b.png", "-s", 0, "-o", "c.webp")
    assert timing("b.png") == timing("c.webp") == (DURATIONS, 3)
    np.testing.assert_array_equal(frames_of("c.webp"), frames_of("a.gif"))
    assert "timing" in nlm("denoise", "a.gif", "-s", 0, "-o", "d.tif").err
    nlm("denoise", "a.gif", "-o", "e.jpg", status=1).says("5 pages")


def test_png_keeps_16_bits_its_poster_and_blends_properly(nlm):
    Path("deep.png").write_bytes(imagecodecs.apng_encode(deep := FRAMES.astype(np.uint16) * 251))
    nlm("denoise", "deep.png", "-s", 0, "-o", "b.png")
    np.testing.assert_array_equal(imagecodecs.apng_decode(Path("b.png").read_bytes()), deep)
    animate("poster.png", default_image=True, duration=DURATIONS[1:])
    nlm("denoise", "poster.png", "-s", 0, "-fo", "b.png")
    assert timing("b.png") == timing("poster.png") and Image.open("b.png").default_image
    animate("over.png", np.uint8([[[[255, 0, 0, 255]]], [[[0, 0, 255, 51]]]]), blend=1)
    nlm("denoise", "over.png", "-s", 0, "-fo", "b.png")
    assert frames_of("b.png", "RGBA")[1, 0, 0].tolist() == [204, 0, 51, 255]


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_a_cut_animation_is_refused(nlm, suffix):
    animate(name := f"a.{suffix}")
    Path(name).write_bytes(Path(name).read_bytes()[:-3000])
    nlm("denoise", name, "-s", 0, status=1).says("truncated")


def test_what_imageio_would_change_in_silence(nlm):
    Image.fromarray(FRAMES[0]).save("deep.sgi", bpc=2)
    nlm("denoise", "deep.sgi", status=1).says("16-bit")


def test_a_gif_that_turns_transparent_after_its_first_frame(nlm):
    first, second = (Image.fromarray(frame).quantize(200) for frame in FRAMES[:2])
    second.paste(255, (0, 0, 9, 9))
    second.info["transparency"] = 255
    first.save("a.gif", save_all=True, append_images=[second], disposal=2, optimize=False)
    data = Path("a.gif").read_bytes()
    Path("a.gif").write_bytes(data + b"\n")
    nlm("denoise", "a.gif", "-s", 0, "-o", "b.png")
    after = frames_of("b.png", "RGBA")
    np.testing.assert_array_equal(after[0], first.convert("RGBA"))
    np.testing.assert_array_equal(after[1, 9:], np.array(second.convert("RGBA"))[9:])
