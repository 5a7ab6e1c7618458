"""Video through the command: speed and quality against FFmpeg's filters, and memory."""

import os
import subprocess
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

import data
from system import NLM, peak_megabytes
from timing import THREADS, race, run_sections, show

SIGMA = 20
HEIGHT, WIDTH, FRAMES = 720, 1280, 40
LENGTHS = 100, 1000
STRENGTHS = {
    "nlmeans=s={0}": (6, 8, 10, 12, 14, 17, 20, 25),
    "hqdn3d={0}:{0}:{1}:{1}": (10, 15, 20, 30, 40, 60, 80),
}
TEMPORAL_SHARES = 0.5, 1, 1.5, 2.5  # of hqdn3d's spatial strength
TO_YUV = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112], [112, -93.786, -18.214]])


def as_420(clip: np.ndarray) -> np.ndarray:
    """RGB frames as rows of 8-bit samples, in YUV4MPEG2's order."""
    count, height, width, _ = clip.shape
    rows = []
    for frame in clip:
        yuv = np.moveaxis(frame @ TO_YUV.T / 255 + [16, 128, 128], -1, 0)
        chroma = yuv[1:].reshape(2, height // 2, 2, width // 2, 2).mean(axis=(2, 4))
        rows.append(np.concatenate([yuv[0].ravel(), chroma.ravel()]))
    return np.rint(rows).astype(np.uint8).reshape(count, -1)


def extended(clip: np.ndarray, frames: int, height: int, width: int) -> np.ndarray:
    """Mirrored in space and in time, so that it has no cuts."""
    clip = clip[:frames, :height, :width]
    margins = np.subtract((frames, height, width, 3), clip.shape)
    return np.pad(clip, [(0, margin) for margin in margins], mode="reflect")


def noisy_y4m(rows: Iterable[np.ndarray], height: int, width: int) -> bytes:
    parts = [f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C420jpeg\n".encode()]
    for seed, row in enumerate(rows):
        parts += b"FRAME\n", np.rint(data.noisy(row, SIGMA, seed)).clip(0, 255).astype("u1").data
    return b"".join(parts)


def piped(command: list[str], video: bytes) -> bytes:
    return subprocess.run(command, input=video, stdout=subprocess.PIPE, check=True).stdout


def psnr(clean: np.ndarray, video: bytes) -> float:
    """Over the samples of all planes."""
    rows = np.frombuffer(video.partition(b"\n")[2], np.uint8).reshape(len(clean), -1)
    return data.psnr(clean, rows[:, len("FRAME\n") :])


def ours(profile: str) -> list[str]:
    return [*NLM, "-", "--profile", profile, "--sigma", str(SIGMA)]


def ffmpeg(filter: str) -> list[str]:
    start = f"ffmpeg -v error -filter_threads {THREADS} -i - -vf"
    return [*start.split(), filter, "-f", "yuv4mpegpipe", "-"]


def best_filters() -> list[str]:
    """Each at the strength with the highest mean PSNR on the small clips."""
    pairs = []
    for clip in data.clips().values():
        clip = clip[:FRAMES, :HEIGHT, :WIDTH]
        pairs.append((clean := as_420(clip), noisy_y4m(clean, *clip.shape[1:3])))

    def score(filter: str) -> float:
        return sum(psnr(clean, piped(ffmpeg(filter), video)) for clean, video in pairs)

    return [
        max({shape.format(s, s * share) for s in strengths for share in TEMPORAL_SHARES}, key=score)
        for shape, strengths in STRENGTHS.items()
    ]


def large_clip() -> np.ndarray:
    clips = data.clips().values()
    shots = [extended(clip, -(-FRAMES // len(clips)), HEIGHT, WIDTH) for clip in clips]
    return np.concatenate([as_420(shot) for shot in shots])[:FRAMES]


def pipe() -> None:
    """720p 4:2:0 through a pipe, with noise of sigma 20 on all planes"""
    clean = large_clip()
    video, (nlmeans, hqdn3d) = noisy_y4m(clean, HEIGHT, WIDTH), best_filters()
    commands = {"fast": ours("fast"), nlmeans: ffmpeg(nlmeans)}
    results = {}

    def run(name: str) -> None:
        results[name] = piped(commands[name], video)

    times = race({name: partial(run, name) for name in commands}, rounds=3, patience=20)
    for name, seconds in times.items():
        show(name, f"{FRAMES / seconds:.1f} frames a second")
    show("fast against nlmeans", f"{times[nlmeans] / times['fast']:.1f}x", "3x")
    results["balanced"] = piped(ours("balanced"), video)
    results[hqdn3d] = piped(ffmpeg(hqdn3d), video)
    for name, result in results.items():
        show(f"PSNR, {name}", f"{psnr(clean, result):.2f} dB")


def memory() -> None:
    """Peak resident memory on frames of 160x120"""
    clip, peaks = data.clips().popitem()[1], {"y4m": [], "mp4": []}
    for length in LENGTHS:
        Path("a.y4m").write_bytes(noisy_y4m(as_420(extended(clip, length, 120, 160)), 120, 160))
        subprocess.run([*NLM, "a.y4m", "-fo", "a.mp4", "-s", "0"], capture_output=True, check=True)
        for format, found in peaks.items():
            found.append(peak_megabytes(f"a.{format}", "-f", "-p", "fast", "-s", str(SIGMA)))
    for format, found in peaks.items():
        what = "{}, {} and {} frames".format(format, *LENGTHS)
        show(what, "{:.0f} and {:.0f} MB".format(*found), "the same")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        run_sections(__doc__, pipe, memory)
