"""`preview`, `estimate` and `compare` on video. FFmpeg, through PyAV, judges colours and scores."""

import csv
import json
import os
import re
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import tifffile

from nlm_cli.batch.inputs import video_in
from nlm_cli.io.formats.video import clips, files
from nlm_cli.io.record import Limits
from support import COMMAND, as_bytes, camera, coffee, noisy, read, rms, save

av = pytest.importorskip("av")
FAST = "--profile", "fast"
HEIGHT, WIDTH = 96, 112


def scene(count, sigma=10, chroma_sigma=4, seed=0):
    """Gives the planes of a pan, in 4:2:0."""
    rng, picture, frames = np.random.default_rng(seed), camera(256), []
    for n in range(count):
        luma = np.roll(picture, -n, axis=1)[100 : 100 + HEIGHT, 60 : 60 + WIDTH] * 0.6 + 50
        planes = luma, luma[::2, ::2] / 4 + 100, 160 - luma[::2, ::2] / 4
        sigmas = sigma, chroma_sigma, chroma_sigma
        pairs = zip(planes, sigmas, strict=True)
        frames.append([as_bytes(p + rng.normal(0, s, p.shape)) for p, s in pairs])
    return frames


def y4m(path, frames, tags="Ip C420jpeg", line=b"FRAME\n"):
    height, width = frames[0][0].shape
    data = f"YUV4MPEG2 W{width} H{height} F25:1 {tags}\n".encode()
    data += b"".join(line + b"".join(plane.tobytes() for plane in frame) for frame in frames)
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes(data)
    return data


def as_av(planes):
    samples = np.concatenate([plane.ravel() for plane in planes])
    return av.VideoFrame.from_ndarray(samples.reshape(-1, planes[0].shape[1]), "yuv420p")


def encode(path, frames, codec="libx264", options=None, times=None, turn=None, **traits):
    with av.open(path, "w") as file:
        stream = file.add_stream(codec, 25, options, width=frames[0].width, height=frames[0].height)
        stream.pix_fmt = frames[0].format.name
        for name, value in traits.items():
            setattr(stream, name, value)
        if turn:
            stream.set_display_rotation(turn[0], hflip=turn[1])
        for n, frame in enumerate(frames):
            frame.pts, frame.time_base = times[n] if times else n, Fraction(1, 25)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())


def panel(record, crop, column):
    (left, top), sheet = crop["panels"][column], read(record["output"])
    return sheet[top : top + crop["height"], left : left + crop["width"]]


def place_of(crop):
    top, left = crop["top"], crop["left"]
    return np.s_[top : top + crop["height"], left : left + crop["width"]]


def as_rgb(path, number):
    from nlm_cli.preview.video_colours import as_pictures

    with files.reading(path, video_in(path), Limits()) as video:
        return as_pictures([list(video.frames)[number].planes], video)[0].pixels()


@pytest.mark.parametrize(
    ("options", "tags", "repeats", "at", "number"),
    [
        ("", "Ip", 1, None, 20),
        ("--profile best --chroma-strength 2 --grain 0.3", "Ip", 1, "0:01.56", 39),
        ("--profile fast --sigma 9", "It", 1, "0", 0),
        ("--profile fast", "Ip", 4, "3.24", 81),
        ("--profile fast --no-temporal", "Ip", 1, "1.2", 30),
        ("--profile fast --method gnlm --sigma 9", "It", 1, None, 20),
    ],
)
def test_panels_are_what_a_whole_run_gives(nlm, options, tags, repeats, at, number):
    y4m("a.y4m", [frame for frame in scene(40) for _ in range(repeats)], f"{tags} C420jpeg")
    words = [*options.split(), *(("--at", at) if at else ())]
    [record] = nlm("preview", "a.y4m", "--strengths", "0,1.4", "--json", *words).records
    assert (record["page"], record["time"]) == (number, pytest.approx(number / 25))
    nlm("denoise", "a.y4m", "-o", "b.y4m", "--strength", 1.4, *options.split())
    before, after = as_rgb("a.y4m", number), as_rgb("b.y4m", number)
    assert record["crops"] and rms(before, after) > 4
    for crop in record["crops"]:
        assert (panel(record, crop, 0) == before[place_of(crop)]).all()
        assert (panel(record, crop, 2) == after[place_of(crop)]).all()
        assert (panel(record, crop, 1) == panel(record, crop, 0)).all() == ("chroma" not in options)


UNEVEN = [n + 3 * max(n - 30, 0) for n in range(90)]


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    ("name", "codec", "options", "times"),
    [
        ("a.mp4", "libx264", {"x264-params": "keyint=12:open-gop=1"}, UNEVEN),
        ("a.mkv", "libx264", {"g": "12"}, range(500, 590)),
        ("a.ts", "mpeg2video", {"bf": "2"}, None),
        ("a.avi", "mpeg4", {"bf": "2"}, None),
        ("a.h264", "libx264", {"g": "12"}, None),
    ],
)
def test_seeking_finds_the_frames_of_a_whole_reading(
    nlm, monkeypatch, name, codec, options, times, is_long
):
    if is_long:
        monkeypatch.setattr("nlm_cli.io.formats.video.seeking.SKIMMED_BYTES", 0)
    encode(name, [as_av(each) for each in scene(90)], codec, options, times)
    with files.reading(name, video_in(name), Limits()) as video:
        whole = list(video.frames)
    with files.browsing(name, video_in(name), Limits()) as clip:
        for number in 0, 23, 48, 61, 89:
            time = float((whole[number].time - whole[0].time) * video.tick)
            frames, chosen = clips.excerpt(clip, time, 5)
            first = min(max(number - 5, 0), 79)
            assert [frame.number for frame in frames] == list(range(first, first + 11))
            assert frames[chosen].number == number
            assert all((each.planes[0] == whole[each.number].planes[0]).all() for each in frames)
            assert next(clip.frames_from(time)).number > number - 25


def test_a_preview_does_not_read_what_lies_before(nlm):
    data = y4m("a.y4m", scene(80)).split(b"FRAME\n")
    Path("a.y4m").write_bytes(b"FRAME\n".join(data[:9]) + b"WRONG\n" + b"FRAME\n".join(data[9:]))
    encode("b.mp4", [as_av(each) for each in scene(80)], options={"g": "10"})
    with av.open("b.mp4") as file, open("b.mp4", "r+b") as damaged:
        damaged.seek(file.streams.video[0].index_entries[12].pos)
        damaged.write(b"\xff" * 16)
    for name in "a.y4m", "b.mp4":
        nlm("denoise", name, "-s", 0, status=1).says("damaged")
        assert nlm("preview", name, "--json", *FAST).records[0]["page"] == 40


def test_a_bare_stream_without_a_rate_keeps_an_even_one(nlm):
    encode("a.h264", [as_av(each) for each in scene(150)], options={"bf": "0"})
    with av.open("a.h264") as file:
        # This parameter set has no timing, and is otherwise the encoder's own.
        packets = b"".join(map(bytes, file.demux()))
    start = packets.index(b"\0\0\0\1\x67")
    end = packets.index(b"\0\0\0\1\x68")
    bits = "".join(f"{byte:08b}" for byte in packets[start + 5 : end])
    size = "00111" + "00110"  # 7 and 6 blocks, in Golomb's code
    bits = bits[: bits.index(size, 24) + len(size) + 3] + "01"
    bits += "0" * (-len(bits) % 8)
    header = packets[start : start + 5] + int(bits, 2).to_bytes(len(bits) // 8)
    Path("b.h264").write_bytes(header + packets[end:])
    with files.reading("b.h264", "h264", Limits()) as video:
        assert [frame.time * video.tick * 25 for frame in video.frames] == list(range(150))


def test_frames_with_parameters_and_pipes_give_the_same_sheet(nlm):
    data = y4m("a.y4m", scene(30))
    y4m("b.y4m", scene(30), line=b"FRAME Ip\n")
    encode("c.mkv", [as_av(each) for each in scene(30)], "ffv1")
    sheets = []
    for name, stdin in (
        ("a.y4m", b""),
        ("b.y4m", b""),
        ("-", data),
        ("-", Path("c.mkv").read_bytes()),
    ):
        [record] = nlm("preview", name, "-fo", "s.png", "--json", *FAST, stdin=stdin).records
        sheets.append((record["page"], record["sigma"]))
    assert sheets == [(15, sheets[0][1])] * 4


@pytest.mark.parametrize("words", ["estimate - --json", "preview - -o a.png --json --at 12"])
def test_a_pipe_need_not_end(nlm, words):
    header, frames = y4m("a.y4m", scene(50)).split(b"\n", 1)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*COMMAND, *words.split()], **pipes) as process:
        with pytest.raises(BrokenPipeError):
            process.stdin.writelines([header + b"\n", *[frames] * 40])
        record = json.loads(process.stdout.read())
    assert process.returncode == 0 and 7 < record["sigma"] < 13
    assert record.get("page") == (300 if "preview" in words else None)


@pytest.mark.parametrize(
    ("pixel_format", "matrix", "extent"),
    [
        ("yuv444p", 1, 1),
        ("yuv444p", 6, 2),
        ("yuv444p10le", 9, 1),
        ("yuv420p", 6, 1),
        ("gbrp12le", 0, 2),
        ("gray10le", 2, 2),
    ],
)
def test_colours_are_true(nlm, pixel_format, matrix, extent):
    truth = coffee(400)[100:196, 150:262]
    truth = truth[..., [1, 1, 1]] if "gray" in pixel_format else truth
    space = {1: "ITU709", 9: "BT2020"}.get(matrix, "ITU601")
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(truth), "rgb24").reformat(
        format=pixel_format, dst_colorspace=space, src_color_range=2, dst_color_range=extent
    )
    frame.colorspace = matrix
    encode("a.mkv", [frame] * 3, "ffv1", colorspace=matrix, color_range=extent)
    [record] = nlm("preview", "a.mkv", "--json", *FAST).records
    crop = record["crops"][0]
    # Subsampling loses some colour for good, and FFmpeg's way back tells how much.
    lost = rms(frame.to_ndarray(format="rgb24")[place_of(crop)], truth[place_of(crop)])
    assert rms(panel(record, crop, 0), truth[place_of(crop)]) < (
        lost if "420" in pixel_format else 1
    )


@pytest.mark.parametrize(("transfer", "grey", "white"), [(16, 0.38, 0.58), (18, 0.38, 0.75)])
def test_hdr_is_shown_for_a_usual_screen(nlm, transfer, grey, white):
    """BT.2408 gives the signals of an 18% grey card, and of white paper."""
    samples = np.full((3, 32, 32), 512, np.uint16)
    samples[0, :16], samples[0, 16:] = 64 + 876 * grey, 64 + 876 * white
    frame = av.VideoFrame.from_bytes(bytes(32 * 32 * 4), 32, 32).reformat(format="yuv444p10le")
    for plane, values in zip(frame.planes, samples, strict=True):
        np.frombuffer(plane, np.uint16).reshape(32, -1)[:, :32] = values
    frame.color_trc, frame.color_primaries, frame.color_range = transfer, 9, 1
    encode("a.mkv", [frame], "ffv1", color_trc=transfer, color_primaries=9, color_range=1)
    shown = as_rgb("a.mkv", 0)
    assert np.abs(shown[0] - 255 * (26 / 203) ** (1 / 2.4)).max() < 3 and shown[-1].min() > 225


@pytest.mark.parametrize("turn", [(90, False), (-90, False), (180, False), (0, True)])
def test_a_turned_video_is_shown_upright(nlm, turn):
    encode("a.mp4", [as_av(each) for each in scene(3)], turn=turn)
    [record] = nlm("preview", "a.mp4", "--json", *FAST).records
    crop = record["crops"][0]
    upright = np.rot90(as_rgb("a.mp4", 1)[place_of(crop)], turn[0] // 90)
    assert (panel(record, crop, 0) == (upright[:, ::-1] if turn[1] else upright)).all()


@pytest.mark.parametrize("fault", ["black", "cut"])
def test_black_frames_and_cuts_are_avoided_unless_asked_for(nlm, fault):
    frames = scene(60)
    if fault == "black":
        frames[24:43] = [[as_bytes(noisy(0 * f[0] + 16, 3)), *f[1:]] for f in frames[24:43]]
    else:
        frames[31:] = [[255 - f[0], *f[1:]] for f in frames[31:]]
    y4m("a.y4m", frames)
    shown = nlm("preview", "a.y4m", "--json", *FAST).records[0]["page"]
    assert shown not in (range(24, 43) if fault == "black" else range(27, 35))
    assert nlm("preview", "a.y4m", "-f", "--json", "--at", 1.2, *FAST).records[0]["page"] == 30


def test_a_wrong_moment_is_refused(nlm):
    save("a.png", camera())
    y4m("b.y4m", scene(10))
    nlm("preview", "a.png", "--at", 1, status=2).says("--at", "no video")
    for text in "-1", "nan", "1:2:3:4", "soon":
        nlm("preview", "b.y4m", "--at", text, status=2).says("--at", "mm:ss")
    nlm("preview", "b.y4m", "--at", "1:00", status=1).says("0.4 s", "--at")
    nlm("preview", "b.y4m", "--volume", status=1).says("--volume")
    assert sorted(os.listdir()) == ["a.png", "b.y4m"]


@pytest.mark.parametrize(
    ("count", "tags", "bits", "options"),
    [
        (12, "Ip C420jpeg", 8, ""),
        (90, "Ip C420jpeg", 8, ""),
        (72, "It C420p10", 10, ""),
        (40, "Ip C420jpeg", 8, "--noise gaussian"),
    ],
)
def test_an_estimate_agrees_with_a_whole_run(nlm, count, tags, bits, options):
    frames, scale = scene(count), 2 ** (bits - 8)
    if not options:  # The start must not speak for all.
        frames[: count // 3] = scene(count // 3, sigma=3)
    y4m("a.y4m", [[p.astype("<u2") * scale if bits > 8 else p for p in f] for f in frames], tags)
    [record] = nlm("estimate", "a.y4m", "--json", *options.split()).records
    told = re.findall(r"sigma ([\d.]+)", nlm("denoise", "a.y4m", *options.split()).err)
    found = [record["sigma"], record["chroma"]["sigma"]]
    assert found == pytest.approx([float(each) for each in told], rel=0.05)
    assert record["data_range"] == 2**bits - 1 and found[0] > 1.5 * found[1]
    line = nlm("estimate", "a.y4m", *options.split()).out.splitlines()[0]
    assert f"luma: sigma {found[0]:.4g}" in line and f"chroma: sigma {found[1]:.4g}" in line


@pytest.mark.parametrize("tags", ["Ip C420jpeg", "It Cmono", "Ip Cmono16"])
def test_what_an_estimate_saves_is_taken_back(nlm, tags):
    pytest.importorskip("matplotlib")
    count, dtype = 1 if "mono" in tags else 3, "<u2" if "16" in tags else "u1"
    for name, sigmas in ("clean.y4m", (0, 0)), ("a.y4m", (10, 10)):
        y4m(name, [[p.astype(dtype) for p in f[:count]] for f in scene(12, *sigmas)], tags)
    saving = "--save", "law.json", "--map", "map.tif", "--plot", "plot.png"
    [record] = nlm("estimate", "a.y4m", "--json", *saving).records
    assert (record["chroma"] is None) == ("mono" in tags) and read("plot.png").std() > 0
    deviations = tifffile.imread("map.tif")
    assert deviations.shape == (HEIGHT, WIDTH) and 8 < np.median(deviations) < 12
    for option in ("--noise-model", "law.json"), ("--sigma-map", "map.tif"):
        nlm("denoise", "a.y4m", "-fo", "b.y4m", *option, *FAST)
        assert nlm("compare", "clean.y4m", "b.y4m", "--json").records[0]["mse"] < 30


def ffmpeg_mses(reference, test):
    """Gives each frame's MSE over all planes, and then that of each plane."""
    graph = av.filter.Graph()
    sources = [
        graph.add_buffer(None, WIDTH, HEIGHT, "yuv420p", time_base=Fraction(1)) for _ in "ab"
    ]
    scorer = graph.add("psnr")
    for number, source in enumerate(sources):
        source.link_to(scorer, 0, number)
    graph.link_nodes(scorer, graph.add("buffersink")).configure()
    for source, frames in zip(sources, (reference, test), strict=True):
        for number, frame in enumerate(map(as_av, frames)):
            frame.pts = number
            source.push(frame)
        source.push(None)
    found = [graph.pull().metadata for _ in reference]
    keys = [f"lavfi.psnr.mse{key}" for key in ("_avg", ".y", ".u", ".v")]
    return np.array([[float(each[key]) for key in keys] for each in found])


def test_scores_are_ffmpegs(nlm):
    clean, frames = scene(8, 0, 0), scene(7) + scene(8, 20)[7:]
    data = y4m("a.y4m", clean)
    encode("b.mkv", [as_av(each) for each in frames], "ffv1")
    [record] = nlm("compare", "a.y4m", "b.mkv", "--json").records
    mses = ffmpeg_mses(clean, frames)
    expected = mses[:, 0].mean(), mses[:, 0].max(), mses[:, 1].mean(), mses[:, 2:].mean()
    found = [record[f"{kind}psnr"] for kind in ("", "worst_", "luma_", "chroma_")]
    assert found == pytest.approx(10 * np.log10(255**2 / np.array(expected)), abs=1e-3)
    assert (record["frames"], record["data_range"]) == (8, 255)
    assert nlm("compare", "-", "b.mkv", "--json", stdin=data).records == [
        record | {"reference": "-"}
    ]
    assert "chroma PSNR" in nlm("compare", "a.y4m", "b.mkv").out


def test_grey_video_scores_as_a_stack_does(nlm):
    for name, sigma in ("a", 0), ("b", 10):
        lumas = np.array([frame[0] for frame in scene(6, sigma)], "<u2") * 4
        y4m(f"{name}.y4m", lumas[:, None], "Cmono10")
        tifffile.imwrite(f"{name}.tif", lumas)
    [video] = nlm("compare", "a.y4m", "b.y4m", "--json", "--crop", 5).records
    [stack] = nlm("compare", "a.tif", "b.tif", "--json", "--crop", 5, "--temporal").records
    keys = "psnr", "ssim", "mse", "data_range", "worst_psnr", "flicker"
    assert [video[key] for key in keys] == pytest.approx([stack[key] for key in keys])
    assert video["chroma_psnr"] is None


def test_alpha_and_the_cropped_border_are_not_scored(nlm):
    frames = scene(3)
    y4m("a.y4m", frames)
    y4m(
        "b.y4m",
        [[np.pad(p[n:-n, n:-n], n) for p, n in zip(f, (3, 2, 2), strict=True)] for f in frames],
    )
    errors = [nlm("compare", "a.y4m", "b.y4m", "--json", "--crop", n).records[0] for n in (2, 3)]
    assert errors[0]["mse"] > 0 == errors[1]["mse"]
    nlm("compare", "a.y4m", "b.y4m", "--crop", 48, status=1).says("--crop")
    y4m("c.y4m", [[f[0]] * 4 for f in frames], "C444alpha")
    y4m("d.y4m", [[f[0]] * 3 for f in frames], "C444")
    assert nlm("compare", "c.y4m", "d.y4m", "--json").records[0]["mse"] == 0


def test_unlike_videos_get_no_score(nlm):
    frames = scene(5)
    y4m("a.y4m", frames)
    for others, tags, words in [
        (frames[:3], "C420", ("5 frames", "has 3")),
        (frames * 2, "C420", ("5 frames", "has 10")),
        ([[p[: len(p) // 2] for p in f] for f in frames], "C420", ("112x96", "112x48")),
        ([[f[0]] * 3 for f in frames], "C444", ("4:2:0", "4:4:4")),
        ([[p.astype("<u2") for p in f] for f in frames], "C420p10", ("8 bits", "10 bits")),
        (frames, "C420 XCOLORRANGE=FULL", ("limited", "full")),
    ]:
        y4m("b.y4m", others, tags)
        nlm("compare", "a.y4m", "b.y4m", status=1).says("b.y4m", *words)
    save("c.png", camera())
    nlm("compare", "c.png", "a.y4m", status=1).says("a.y4m is a video")
    encode("d.mp4", [as_av(each) for each in frames], turn=(180, False))
    nlm("compare", "a.y4m", "d.mp4")
    y4m("e.y4m", [[plane[::-1, ::-1] for plane in frame] for frame in frames])
    nlm("compare", "e.y4m", "d.mp4", status=1).says("rotation")


def test_folders_give_their_videos_when_asked(nlm):
    save("d/a.png", camera())
    save("e/a_denoised.png", as_bytes(noisy(camera())))
    y4m("d/a.y4m", scene(4))
    encode("e/a_denoised.mkv", [as_av(each) for each in scene(4, seed=1)], "ffv1")
    assert [len(nlm("estimate", "d", "--json", *o).records) for o in ([], ["--videos"])] == [1, 2]
    assert "frames" not in nlm("compare", "d", "e", "--csv").out
    for options in [], ["--temporal"]:
        lines = nlm("compare", "d", "e", "--videos", "--csv", *options).out.splitlines()
        picture, video, mean = csv.DictReader(lines)
        assert (picture["frames"], video["frames"], video["test"]) == ("", "4", "e/a_denoised.mkv")
        assert mean["count"] == "2" and mean["luma_psnr"] == video["luma_psnr"]


@pytest.mark.parametrize("words", ["preview a{0}", "estimate a{0}", "compare a{0} a{0}"])
def test_video_code_and_pyav_load_only_when_needed(nlm, words):
    save("a.png", camera())
    y4m("a.y4m", scene(3))
    imports = nlm(*words.format(".png").split(), env={"PYTHONPROFILEIMPORTTIME": "1"}).err
    assert "nlm_cli.io.files" in imports and "video" not in imports
    Path("av.py").write_text("raise ImportError")  # `python -m` looks here first
    Path("a_preview.png").unlink(missing_ok=True)
    nlm(*words.format(".y4m").split())
