"""Video files of many kinds through the command: what opens, what is kept, and what is named."""

import os
import re
import shlex
import shutil
import struct
import subprocess
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from support import COMMAND, REPOSITORY, camera, rms

av = pytest.importorskip("av")
FINE = {"qmax": "4", "crf": "4"}  # so that the noise outlives an old codec
FILTER = "-s", "4%", "--profile", "fast"


@pytest.fixture
def case(nlm, shared):
    return lambda name: Path(shutil.copyfile(shared / "cases/files" / name, name)).read_bytes()


def make(name, codec, pixels="yuv420p", sound=None, size=(64, 48), count=8, **more):
    """Writes a noisy pan. `more` has the `options` of the codec, and those of `av.open`."""
    (width, height), rng = size, np.random.default_rng(0)
    options, scene = more.pop("options", {}), np.tile(camera(200) * 0.6 + 50, (4, 4))
    with av.open(name, "w", **more) as file:
        video = file.add_stream(codec, 25, options, width=width, height=height, pix_fmt=pixels)
        audio = sound and file.add_stream(sound, 48000, layout="stereo", bit_rate=128000)
        for n in range(count):
            rgba = scene[90 : 90 + height, n : n + width, None] * [1, 0.8, 0.6, 0]
            rgba += rng.normal(0, 10, (height, width, 1))
            rgba[..., 3] = 255 * (np.arange(width) > 20)
            frame = av.VideoFrame.from_ndarray(rgba.clip(0, 255).astype("u1"), "rgba")
            frame.pts, frame.time_base = n, Fraction(1, 25)
            file.mux(video.encode(frame))
            if audio:
                wave = np.sin(np.arange(n * 1920, (n + 1) * 1920, dtype="f4") / 9) / 2
                tone = av.AudioFrame.from_ndarray(np.stack([wave, wave]), "fltp", "stereo")
                tone.sample_rate, tone.pts = 48000, n * 1920
                file.mux(audio.encode(tone))
        file.mux(video.encode() + (audio.encode() if audio else []))
    return Path(name).read_bytes()


def frames(name, decoder=None):
    with av.open(name) as file:
        context = av.CodecContext.create(decoder, "r") if decoder else file.streams.video[0]
        return [frame for packet in file.demux(video=0) for frame in context.decode(packet)]


def samples(name, pixels="gray", decoder=None):
    return np.array([frame.to_ndarray(format=pixels) for frame in frames(name, decoder)])


def roughness(name):
    return np.abs(np.diff(samples(name).astype(float))).mean()


def sound_of(name):
    with av.open(name) as file:
        packer = av.AudioResampler("flt", "mono")
        return np.hstack(
            [p.to_ndarray()[0] for f in file.decode(audio=0) for p in packer.resample(f)]
        )


def packets(name, index):
    with av.open(name) as file:
        return [(p.pts, bytes(p)) for p in file.demux(file.streams[index]) if p.size]


def coding(name):
    with av.open(name) as file:
        context = file.streams.video[0].codec_context
        return context.name, context.codec_tag


def box(kind, body):
    return struct.pack(">I", len(body) + 8) + kind + body


def notes(nlm, *arguments):
    [record] = nlm("denoise", "--json", *arguments).records
    codes = record.get("note_codes", [])
    found = dict.fromkeys(codes, "")
    for code, text in zip(codes, record.get("notes", []), strict=True):
        found[code] += text
    return found


@pytest.mark.parametrize(
    ("name", "suffix", "codec", "pixels", "sound", "size"),
    [
        ("a.AVI", ".mkv", "mjpeg", "yuvj422p", "pcm_u8", (64, 48)),
        ("a.avi", ".mkv", "rawvideo", "yuyv422", "pcm_mulaw", (64, 48)),
        ("a.avi", ".mkv", "libx264", "yuv420p", "pcm_s16le", (64, 48)),
        ("a.avi", ".mkv", "dvvideo", "yuv411p", "pcm_s16le", (720, 480)),
        ("a.m2ts", ".m2ts", "libx264", "yuv420p", "pcm_bluray", (64, 48)),
        ("a.ts", ".ts", "mpeg2video", "yuv420p", "mp2", (64, 48)),
        ("a.vob", ".mkv", "mpeg2video", "yuv420p", "pcm_dvd", (64, 48)),
        ("a.webm", ".webm", "libvpx", "yuv420p", "libopus", (64, 48)),
        ("a.3gp", ".3gp", "h263", "yuv420p", "aac", (128, 96)),
        ("a.wmv", ".mkv", "wmv2", "yuv420p", "wmav2", (64, 48)),
        ("a.flv", ".mkv", "flv", "yuv420p", "aac", (64, 48)),
        ("a.mxf", ".mkv", "mpeg2video", "yuv422p", "pcm_s16le", (64, 48)),
    ],
)
def test_each_kind_keeps_its_frames_and_sound(nlm, name, suffix, codec, pixels, sound, size):
    make(name, codec, pixels, sound, size, options=FINE)
    output, told = f"a_denoised{suffix}", notes(nlm, name, *FILTER)
    assert sorted(os.listdir()) == [name, output] and not told.keys() & {
        "retimed",
        "frames_missing",
    }
    assert np.diff([frame.time for frame in frames(output)]) == pytest.approx([0.04] * 7)
    assert roughness(output) < 0.7 * roughness(name)
    assert rms(samples(output), samples(name)) < 12
    assert np.abs(sound_of(output) - sound_of(name)).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "output"), [("cam.avi", "cam_denoised.mkv"), ("avchd.mts", "avchd_denoised.mts")]
)
def test_cameras_files_are_denoised(nlm, case, name, output):
    case(name)
    assert nlm("denoise", name, *FILTER).out == f"{output}\n"
    assert len(frames(output)) == 10 and np.array_equal(sound_of(output), sound_of(name))


def test_dv_keeps_its_field_order_and_pixel_aspect(nlm):
    make("a.dv", "dvvideo", "yuv420p", size=(720, 576), count=2)
    for options in ["--quality", 90], []:
        assert "field order" not in str(notes(nlm, "a.dv", "-f", "-s", 0, *options))
        header = nlm("denoise", "a_denoised.mkv", "-s", 0, "-o", "-", "--format", "y4m").stdout
        assert b" Ib A16:15 " in header[:60]


def test_every_way_of_running_agrees_on_the_names(nlm):
    os.mkdir("d")
    for name, codec in {"a.avi": "mjpeg", "b.avi": "mjpeg", "b.mkv": "mjpeg"}.items():
        make(f"d/{name}", codec, "yuvj420p")
    make("d/c.avi", "libx264", format="mp4")
    make("d/e.lrv", "libx264", format="mp4")
    make("d/f.mod", "mpeg2video", format="vob")
    Path("d/code.ts").write_text("let x = 1")
    Path("d/readme").write_text("The free clips")
    Path("d/raw.braw").touch()
    Path("e").mkdir()
    Path("e/broken.mts").write_bytes(bytes(99))
    assert "broken.mts" in nlm("denoise", "e", "--videos", status=1).err
    names = ["a.mkv", "b.avi.mkv", "b.mkv", "c.mp4", "e.lrv", "f.mkv"]
    planned = nlm("denoise", "d", "--videos", "--dry-run", "--json").records
    assert [os.path.basename(record["output"]) for record in planned] == names
    assert "1 .braw" in nlm("denoise", "d", "--videos", "-s", 0).err
    assert sorted(os.listdir("d_denoised")) == names
    assert "6 skipped" in nlm("denoise", "d", "--videos", "--skip-existing").err


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [("a.avi", "rawvideo", "bgr24"), ("a.avi", "png", "rgba"), ("a.mov", "qtrle", "argb")],
)
def test_rgb_is_exact_when_asked_and_else_keeps_its_colours(nlm, name, codec, pixels):
    make(name, codec, pixels)
    before, output = samples(name, "rgba"), nlm("denoise", name, "-s", 0).out.strip()
    assert np.array_equal(samples(output, "rgba"), before)
    nlm("denoise", name, "-f", *FILTER)
    after = samples(output, "rgba")
    assert roughness(output) < 0.7 * roughness(name)
    assert np.abs(after.mean((0, 1, 2)) - before.mean((0, 1, 2))).max() < 1.5


def test_a_broadcast_may_begin_between_key_frames_or_be_joined(nlm):
    data = make(
        "whole.ts",
        "libx264",
        sound="mp2",
        count=30,
        options={"g": "10", "bf": "0", "sc_threshold": "0"},
    )
    with av.open("whole.ts") as file:
        fourth = [packet.pos for packet in file.demux(video=0)][3]
    Path("late.ts").write_bytes(data[: 3 * 188] + data[fourth:])
    assert "7 picture" in notes(nlm, "late.ts", "-s", 0)["not_kept"]
    assert np.array_equal(samples("late_denoised.ts"), samples("whole.ts")[10:])
    Path("two.ts").write_bytes(2 * data)
    assert list(notes(nlm, "two.ts", "-s", 0, "-o", "two.mkv")) == ["retimed"]
    steps = np.diff([frame.time for frame in frames("two.mkv")])
    assert len(steps) == 59 and 0.039 < steps.min() <= steps.max() < 0.08
    Path("cut.ts").write_bytes(data[: fourth + 300])
    assert "frames_missing" in notes(nlm, "cut.ts", "-s", 0)


def test_a_truncated_avi_leaves_no_output(nlm):
    data = make("a.avi", "mjpeg", "yuvj420p", count=30)
    Path("a.avi").write_bytes(data[: len(data) * 3 // 4])
    nlm("denoise", "a.avi", "-s", 0, status=1).says("damaged")
    assert os.listdir() == ["a.avi"]


def test_unknown_sound_is_copied_or_named_but_never_all_lost(nlm, case):
    case("apac.mov")
    assert "not_kept" not in notes(nlm, "apac.mov", *FILTER)
    for index in 1, 2:
        assert packets("apac_denoised.mov", index) == packets("apac.mov", index) != []
    assert "audio stream 2" in notes(nlm, "apac.mov", "-s", 0, "-o", "b.mkv")["not_kept"]
    assert sound_of("b.mkv").size
    data = make("only.mkv", "libx264", sound="aac")
    Path("only.mkv").write_bytes(data.replace(b"A_AAC", b"A_NEW"))
    nlm("denoise", "only.mkv", "-s", 0, status=1).says("only sound")


def test_unknown_subtitles_are_named(nlm, case):
    case("vtt.mkv")
    assert "subtitle stream 2" in notes(nlm, "vtt.mkv", *FILTER)["not_kept"]
    assert packets("vtt_denoised.mkv", 1) == packets("vtt.mkv", 1)


@pytest.mark.parametrize("output", ["b.webm", "b.mkv", "b.mov"])
def test_webm_keeps_its_alpha(nlm, case, output):
    case("alpha.webm")
    nlm("denoise", "alpha.webm", "-o", output, *FILTER)
    before = samples("alpha.webm", "rgba", "libvpx-vp9")[..., 3]
    after = samples(output, "rgba", "libvpx-vp9" if output == "b.webm" else None)[..., 3]
    assert before.min() < 200 and rms(before, after) < 1


def test_tags_and_xmp_stay_in_place_or_are_named(nlm, case):
    data = case("tagged.mp4")
    assert "not_kept" not in notes(nlm, "tagged.mp4", *FILTER)
    result = Path("tagged_denoised.mp4").read_bytes()
    for kind in b"udta", b"uuid":
        at = data.rindex(kind) - 4
        assert data[at : at + int.from_bytes(data[at : at + 4])] in result
    assert "XMP" in notes(nlm, "tagged.mp4", "-s", 0, "-o", "b.mkv")["not_kept"]


@pytest.mark.parametrize("output", ["b.mp4", "b.mov"])
def test_fast_start_stays(nlm, case, output):
    case("fast.mp4")
    nlm("denoise", "fast.mp4", "-s", 0, "-o", output)
    assert (data := Path(output).read_bytes()).index(b"moov") < data.index(b"mdat")
    assert np.array_equal(samples(output), samples("fast.mp4"))
    assert np.array_equal(sound_of(output), sound_of("fast.mp4"))


def test_boxes_that_nobody_knows_are_kept_or_named(nlm):
    data, inner = make("a.mp4", "libx264", sound="aac"), box(b"udta", box(b"Zq01", b"\1lens\2"))
    at, tail = data.rindex(b"moov") - 4, box(b"Zq02", b"\3gyro") + b"\xffslow motion SEFT"
    Path("a.mp4").write_bytes(data[:at] + box(b"moov", data[at + 8 :] + inner) + tail)
    lost = notes(nlm, "a.mp4", "-s", 0, "-o", "b.mkv")["not_kept"]
    assert lost.endswith("its Zq01 box, Zq02 box, data after the last box")
    before = samples("a.mp4"), packets("a.mp4", 1)
    assert not notes(nlm, "a.mp4", "-s", 0, "-fo", "a.mp4")
    assert Path("a.mp4").read_bytes().endswith(inner + tail)
    assert np.array_equal(samples("a.mp4"), before[0]) and packets("a.mp4", 1) == before[1]


def test_chunks_and_elements_that_nobody_knows_are_named(nlm):
    data = make("a.avi", "mjpeg", "yuvj420p")
    Path("a.avi").write_bytes(data + b"zq03\4\0\0\0lens")
    assert notes(nlm, "a.avi", "-s", 0)["not_kept"].endswith("its zq03 chunk")
    data = make("b.mkv", "libx264")
    Path("b.mkv").write_bytes(data.replace(b"\x57\x41\x8dLavf", b"\x5a\x5a\x8dLens"))
    assert notes(nlm, "b.mkv", "-s", 0)["not_kept"].endswith("its element 0x5A5A")


def test_slow_motion_in_an_edit_list_is_named(nlm):
    data = make("a.mp4", "libx264")
    at = data.index(b"elst") + 20
    Path("a.mp4").write_bytes(data[:at] + b"\0\0\x40\0" + data[at + 4 :])
    assert "playback speed" in notes(nlm, "a.mp4", "-s", 0)["not_kept"]


def test_an_mp4_in_fragments_is_rebuilt(nlm):
    make(
        "a.mp4", "libx264", sound="aac", container_options={"movflags": "frag_keyframe+empty_moov"}
    )
    nlm("denoise", "a.mp4", "-s", 0)
    assert np.array_equal(samples("a_denoised.mp4"), samples("a.mp4"))
    assert np.array_equal(sound_of("a_denoised.mp4"), sound_of("a.mp4"))


def test_a_movie_beyond_32_bit_offsets_still_plays(nlm, python):
    make("a.mp4", "libx264", sound="aac", container_options={"movflags": "faststart"})
    python(
        "import nlm_cli; from nlm_cli.io.formats.video import splicing;"
        "splicing.LARGEST_32 = 999; nlm_cli.denoise_file('a.mp4', 'b.mp4', sigma=0)"
    )
    assert Path("b.mp4").read_bytes().count(b"co64") == 2
    assert np.array_equal(samples("b.mp4"), samples("a.mp4"))
    assert packets("b.mp4", 1) == packets("a.mp4", 1)


def test_matroskas_crop_is_kept_or_named(nlm, case):
    case("crop.mkv")
    assert "not_kept" not in notes(nlm, "crop.mkv", *FILTER)
    data = Path("crop_denoised.mkv").read_bytes()
    assert b"\x54\xaa\x81\x10" in data and b"\x54\xbb\x81\x10" in data
    tracks = re.search(rb"\x16\x54\xae\x6b([\x40-\x7f].)\xbf\x84(....)", data, re.DOTALL)
    body = data[tracks.end() :][: int.from_bytes(tracks[1]) - 0x4000 - 6]
    assert zlib.crc32(body).to_bytes(4, "little") == tracks[2] and b"    " not in body
    assert "crop" in notes(nlm, "crop.mkv", "-s", 0, "-o", "b.mp4")["not_kept"]


def test_a_repeated_time_is_nudged(nlm, case):
    case("dup.mkv")
    assert "retimed" in notes(nlm, "dup.mkv", *FILTER)
    before, after = ([frame.pts for frame in frames(n)] for n in ("dup.mkv", "dup_denoised.mkv"))
    assert np.diff(after).min() > 0 and np.abs(np.subtract(before, after)).sum() == 1


def test_a_clock_finer_than_the_encoders_is_kept(nlm):
    make("a.mp4", "libx264", container_options={"video_track_timescale": "99999999"})
    nlm("denoise", "a.mp4", "-s", 0, "-o", "b.webm")
    assert [frame.pts for frame in frames("b.webm")] == list(range(0, 320, 40))


def test_webm_keeps_ten_bits(nlm):
    make("a.mkv", "ffv1", "yuv420p10le", size=(128, 96))
    nlm("denoise", "a.mkv", "-s", 0, "-o", "b.webm").says("av1")
    assert np.array_equal(samples("b.webm", "gray16le"), samples("a.mkv", "gray16le"))


def test_an_odd_size_stays_in_mov(nlm, case):
    case("odd.mov")
    nlm("denoise", "odd.mov", *FILTER)
    assert coding("odd_denoised.mov")[0] == "mjpeg"
    assert samples("odd_denoised.mov").shape == (10, 121, 161)
    assert rms(samples("odd_denoised.mov"), samples("odd.mov")) < 10


@pytest.mark.parametrize(
    ("profile", "pixels", "tag"), [("lt", "yuv422p10le", "apcs"), ("4444", "yuva444p10le", "ap4h")]
)
def test_prores_stays_prores(nlm, profile, pixels, tag):
    make("a.mov", "prores_ks", pixels, "pcm_s24le", options={"profile": profile})
    nlm("denoise", "a.mov", "-o", "b.mov", *FILTER)
    assert coding("b.mov") == ("prores", tag) and roughness("b.mov") < 0.7 * roughness("a.mov")
    assert np.array_equal(samples("b.mov", "rgba")[..., 3], samples("a.mov", "rgba")[..., 3])
    nlm("denoise", "a.mov", "-o", "c.mov", "-s", 0)
    assert coding("c.mov") == ("prores", tag) and packets("c.mov", 0) == packets("a.mov", 0)


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.mp4", "libx264", "yuv420p"),
        ("a.webm", "libvpx", "yuv420p"),
        ("a.mov", "prores_ks", "yuv422p10le"),
        ("a.mov", "mjpeg", "yuvj422p"),
    ],
)
def test_quality_sets_the_size(nlm, name, codec, pixels):
    make(name, codec, pixels, size=(128, 96), options=FINE)
    sizes = []
    for quality in 20, 60, 95:
        [record] = nlm("denoise", name, "-f", "-s", 0, "--quality", quality, "--json").records
        sizes.append(os.path.getsize(record["output"]))
    assert sizes[0] < sizes[1] < sizes[2] and sizes[0] < sizes[2] / 2


def test_quality_does_not_go_with_exact_frames(nlm):
    make("a.mp4", "libx264")
    nlm("denoise", "a.mp4", "--quality", 50, "--lossless", status=1).says("--lossless", "--quality")
    assert "no_effect" in notes(nlm, "a.mp4", "-s", 0, "--quality", 50, "-o", "b.y4m")


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_the_manuals_recipe_keeps_the_sound(nlm):
    make("in.avi", "mjpeg", "yuvj420p", "pcm_s16le")
    page = (REPOSITORY / "docs/video-files.md").read_text()
    recipe = re.search(r"^ffmpeg -i in\.avi.*?out\.avi$", page, re.M | re.DOTALL)[0]
    script = recipe.replace("nlm denoise", f"{shlex.join(COMMAND)} denoise")
    subprocess.run(["bash", "-o", "pipefail", "-c", script], check=True, stdin=subprocess.DEVNULL)
    assert len(frames("out.avi")) == 8 and np.array_equal(sound_of("out.avi"), sound_of("in.avi"))
