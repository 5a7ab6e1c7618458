"""Video through the command. The clips are made here, from plain bytes or with PyAV."""

import os
import subprocess
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from support import COMMAND, camera, rms, save

FAST = "--profile", "fast"
TIMES = [500, 540, 580, 700, 740, 750, 900, 1300]  # milliseconds


def clip(frames=6, steps=(2, 2), bits=8, size=(32, 48), sigma=0):
    """One row of samples for each frame."""
    (height, width), rng = size, np.random.default_rng(0)
    lumas = [camera(200)[100 : 100 + height, n : n + width] * 0.6 + 50 for n in range(frames)]
    chromas = [luma[:: steps[0], :: steps[1]] / 2 + 60 if steps else [] for luma in lumas]
    rows = np.array(
        [np.r_[a.ravel(), np.ravel(b), np.ravel(b)] for a, b in zip(lumas, chromas, strict=True)]
    )
    rows = (rows + rng.normal(0, sigma, rows.shape)).clip(0, 255) * 2 ** (bits - 8)
    return np.rint(rows).astype("<u2" if bits > 8 else "u1")


def y4m(rows, tags="Ip C420jpeg", size=(32, 48)):
    header = f"YUV4MPEG2 W{size[1]} H{size[0]} F30000:1001 A4:3 {tags} XOWN=1\n".encode()
    return header + b"".join(b"FRAME\n" + row.tobytes() for row in rows)


def rows_of(data, like):
    frames = np.frombuffer(data.partition(b"\n")[2], np.uint8).reshape(len(like), -1)
    return frames[:, 6:].copy().view(like.dtype)


@pytest.fixture
def av():
    return pytest.importorskip("av")


def film(av, path, pixel_format="yuv420p"):
    """With B-frames, an uneven rate, a late start, sound, a chapter, and tags of all kinds."""
    with av.open(path, "w") as file:
        file.metadata["title"] = "Åland"
        tick = Fraction(1, 1000)
        file.set_chapters(
            [{"id": 1, "start": 0, "end": 900, "time_base": tick, "metadata": {"title": "One"}}]
        )
        video = file.add_stream("libx264", 25, width=48, height=32, time_base=tick)
        video.pix_fmt, video.sample_aspect_ratio = pixel_format, Fraction(4, 3)
        video.color_range, video.colorspace, video.color_primaries, video.color_trc = 2, 9, 9, 18
        video.set_display_rotation(90)
        sound = file.add_stream("aac", 8000, layout="mono")
        sound.metadata["language"] = "fin"
        for time, row in zip([*TIMES], clip(len(TIMES), sigma=10), strict=True):
            frame = av.VideoFrame.from_ndarray(row.reshape(48, 48), "yuv420p")
            frame.pts, frame.time_base = time, tick
            for packet in video.encode(frame):
                file.mux(packet)
        for packet in video.encode():
            packet.duration = 600 if packet.pts == TIMES[-1] else 40
            file.mux(packet)
        tone = av.AudioFrame.from_ndarray(
            np.sin(np.arange(16000, dtype="f4"))[None], "fltp", "mono"
        )
        tone.sample_rate, tone.pts = 8000, 0
        file.mux([*sound.encode(tone), *sound.encode()])


def facts_of(av, path):
    with av.open(path) as file:
        frames = list(file.decode(video=0))
        first = frames[0]
        facts = {
            "times": [round(frame.time, 3) for frame in frames],
            "looks": (first.format.name, first.rotation, file.streams.video[0].sample_aspect_ratio),
            "colour": (first.color_range, first.colorspace, first.color_primaries, first.color_trc),
            "texts": (file.metadata["title"], file.streams.audio[0].language),
            "chapters": [chapter["metadata"]["title"] for chapter in file.chapters()],
        }
        samples = [frame.to_ndarray(format="yuv444p16le") for frame in frames]
    with av.open(path) as file:
        return facts | {"sound": [bytes(packet) for packet in file.demux(audio=0)]}, np.array(
            samples
        )


@pytest.mark.parametrize(
    ("tags", "steps", "bits", "size"),
    [
        ("Ip C420mpeg2", (2, 2), 8, (33, 47)),
        ("It C422p10", (1, 2), 10, (32, 48)),
        ("Ip C444p16", (1, 1), 16, (32, 48)),
        ("Ip Cmono", None, 8, (32, 48)),
    ],
)
def test_a_pipe_is_denoised_as_stored(nlm, tags, steps, bits, size):
    clean, noisy = (clip(6, steps, bits, size, sigma) for sigma in (0, 15))
    data = y4m(noisy, tags, size)
    result = nlm("denoise", "-", "-s", 15 * 2 ** (bits - 8), *FAST, stdin=data).stdout
    assert result.partition(b"\n")[0] == data.partition(b"\n")[0]
    for part in np.s_[:, :500], np.s_[:, -300:]:
        assert rms(rows_of(result, clean)[part], clean[part]) < 0.4 * rms(noisy, clean)
    assert nlm("denoise", "-", "-s", 0, stdin=data).stdout == data


def test_frames_come_out_before_the_pipe_ends():
    data, arguments = y4m(clip(80, sigma=10)), ["denoise", "-", "-s", "10", *FAST]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *arguments], **pipes) as process:
        (watchdog := threading.Timer(60, process.kill)).start()
        feeder = threading.Thread(target=lambda: (process.stdin.write(data), process.stdin.flush()))
        feeder.start()
        early = process.stdout.read(len(data) // 2)
        feeder.join()
        watchdog.cancel()
        process.stdin.close()
        assert len(early + process.stdout.read()) == len(data)
    assert process.returncode == 0


def test_time_is_used_unless_it_cannot_be(nlm):
    clean, errors = clip(), []
    Path("a.y4m").write_bytes(y4m(clip(sigma=20)))
    for options in ["--set", "grids=4"], ["--no-temporal"], ["--method", "gnlm"]:
        [record] = nlm("denoise", "a.y4m", "-f", "-s", 20, "--json", *options).records
        assert record["frames"] == 6 and ("frame by frame" in str(record)) == ("gnlm" in options)
        errors.append(rms(rows_of(Path("a_denoised.y4m").read_bytes(), clean), clean))
    assert errors[0] < min(errors[1:])


def test_chroma_strength_and_mask_spare_their_samples(nlm):
    noisy = clip(sigma=15)
    save("mask.png", np.uint8(np.indices((32, 48))[0] >= 16) * 255)
    options = "--chroma-strength", 0, "--mask", "mask.png", "-s", 15
    changed = rows_of(nlm("denoise", "-", *options, stdin=y4m(noisy)).stdout, noisy) != noisy
    assert changed[:, 768:1536].any() and not (changed[:, :768].any() or changed[:, 1536:].any())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--residual r.png", "--residual"),
        ("--format png", "png"),
        ("--dtype uint16", "--dtype"),
        ("--volume", "--volume"),
        ("--mask mask.png", "48x32"),
        ("-o b.avi", ".mkv"),
        ("--temporal --method gnlm", "motion"),
    ],
)
def test_what_cannot_work_is_refused(nlm, options, cause):
    Path("a.y4m").write_bytes(y4m(clip()))
    save("mask.png", camera())
    result = nlm("denoise", "a.y4m", *options.split(), status=None)
    result.says(cause)
    assert result.returncode and sorted(os.listdir()) == ["a.y4m", "mask.png"]


def test_damage_leaves_no_output(nlm, av):
    Path("a.y4m").write_bytes(y4m(clip(40)))
    film(av, "b.mkv")
    film(av, "c.mp4")
    for name in (names := sorted(os.listdir())):
        os.truncate(name, os.path.getsize(name) * 3 // 4)
    assert nlm("denoise", *names, "-s", 5, *FAST, status=1).err.count("damaged") == 3
    assert sorted(os.listdir()) == names


def test_folders_give_their_videos_only_when_asked(nlm):
    save("d/a.png", camera())
    Path("d/b.y4m").write_bytes(y4m(clip()))
    assert "--videos" in nlm("denoise", "d", "-s", 5).err
    assert os.listdir("d_denoised") == ["a.png"]
    nlm("denoise", "d", "-s", 5, "--videos", "--skip-existing")
    assert sorted(os.listdir("d_denoised")) == ["a.png", "b.y4m"]
    nlm("add-noise", "d/b.y4m", "-s", 5, status=1).says("video")


def test_video_code_and_pyav_load_only_when_needed(nlm):
    save("a.png", camera())
    Path("a.y4m").write_bytes(y4m(clip()))
    assert "video" not in nlm("denoise", "a.png", env={"PYTHONPROFILEIMPORTTIME": "1"}).err
    Path("av.py").write_text("raise ImportError")  # `python -m` looks here first
    nlm("denoise", "a.y4m", "-s", 0)
    nlm("denoise", "a.y4m", "-o", "a.mp4", status=1).says("pip install", "[video]")


@pytest.mark.parametrize(
    ("source", "target", "pixel_format"),
    [
        ("a.mp4", "b.mp4", "yuv420p"),
        ("a.mkv", "b.mkv", "yuv422p10le"),
        ("a.mov", "b.mkv", "yuv444p"),
    ],
)
def test_containers_keep_all_but_the_noise(nlm, av, source, target, pixel_format):
    film(av, source, pixel_format)
    facts, samples = facts_of(av, source)
    assert len(facts["times"]) == len(TIMES)
    assert not nlm("denoise", source, "-o", target, "-s", 0).err
    assert facts_of(av, target)[0] == facts and (facts_of(av, target)[1] == samples).all()
    nlm("denoise", source, "-fo", target, "-s", "4%", *FAST)
    assert facts_of(av, target)[0] == facts and facts_of(av, target)[1].std() < samples.std()


@pytest.mark.parametrize(
    ("tags", "steps", "bits"), [("Ip C420mpeg2", (2, 2), 8), ("Ip C444p16", (1, 1), 16)]
)
def test_lossless_stores_the_filtered_samples(nlm, av, tags, steps, bits):
    noisy, options = clip(6, steps, bits, sigma=10), ("-s", "4%", *FAST)
    Path("a.y4m").write_bytes(y4m(noisy, tags))
    direct = nlm("denoise", "a.y4m", "-o", "-", *options).stdout
    nlm("denoise", "a.y4m", "-o", "b.mkv", "--lossless", *options)
    nlm("denoise", "b.mkv", "-o", "c.y4m", "-s", 0)
    assert tags.split()[1].encode() in Path("c.y4m").read_bytes()[:80]
    assert (rows_of(Path("c.y4m").read_bytes(), noisy) == rows_of(direct, noisy)).all()


def test_format_chooses_what_a_pipe_gets(nlm, av):
    film(av, "a.mp4")
    result = nlm("denoise", "a.mp4", "-o", "-", "--format", "y4m", "-s", 0)
    assert result.stdout.startswith(b"YUV4MPEG2") and result.stdout.count(b"FRAME\n") == len(TIMES)
    save("a.png", camera())
    nlm("denoise", "a.png", "--format", "mp4", status=1).says("not a video")


def test_what_y4m_cannot_hold_is_told(nlm, av):
    film(av, "a.mp4")
    nlm("denoise", "a.mp4", "-o", "b.y4m", "-s", 0).says("audio", "rotation", "timestamps")
