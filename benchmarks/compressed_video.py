"""Video with a camera's noise and then H.264's, with no options and against FFmpeg's filters."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import data
from system import NLM
from timing import run_sections, show

sys.path.append(str(data.SHARED / "cases"))
import footage
import situations

CRFS = 18, 23
FILTERS = {
    "nlmeans": [f"nlmeans=s={s}" for s in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 13)],
    "hqdn3d": [
        f"hqdn3d={s}:{s}:{t}:{t}" for s in (0.1, 2, 4, 8, 12, 20) for t in (1, 4, 8, 16, 32)
    ],
    "atadenoise": [
        f"atadenoise=0a={a}:0b={a * times}:s={frames}"
        for a, times, frames in itertools.product((0.01, 0.02, 0.04, 0.08, 0.16), (1, 2, 5), (5, 9))
    ],
}


def ours(source: str) -> situations.Clip:
    subprocess.run([*NLM, source, "-fo", "result.y4m"], check=True, capture_output=True)
    return situations.read_video("result.y4m")


def ffmpeg(source: str, filter: str) -> situations.Clip:
    subprocess.run([*f"ffmpeg -v error -y -i {source} -vf".split(), filter, "peer.y4m"], check=True)
    return situations.read_video("peer.y4m")


def noisy() -> None:
    """dB gained in luma and chroma; in luma by the worst frame; in luma by each peer at its best"""
    rows = []
    for (name, frames), crf in itertools.product(data.clips().items(), CRFS):
        rows.append(footage.gains(frames, crf, Path.cwd()))
        truth, given = footage.planes(frames).luma, situations.read_video("shot.mp4").luma
        pairs = zip(truth, given, situations.read_video("result.y4m").luma, strict=True)
        worst = min(data.psnr(t, r) - data.psnr(t, g) for t, g, r in pairs)
        peers = {
            peer: max(data.psnr(truth, ffmpeg("shot.mp4", each).luma) for each in filters)
            for peer, filters in FILTERS.items()
        }
        listed = ", ".join(f"{k} {v - data.psnr(truth, given):.2f}" for k, v in peers.items())
        show(f"{name}, CRF {crf}", "{:.2f}, {:.2f}; {:.2f}; {}".format(*rows[-1], worst, listed))
    show("mean", "{:.2f}, {:.2f}".format(*np.mean(rows, axis=0)), "4.0, 4.3")


def clean() -> None:
    """The clean clips at CRF 18: PSNR of the result against the input, in luma and chroma"""
    for name, frames in data.clips().items():
        situations.write_video(
            "clean.mp4", footage.planes(frames), "libx264", crf="18", threads="1"
        )
        given, result = situations.read_video("clean.mp4"), ours("clean.mp4")
        scores = data.psnr(given.luma, result.luma), data.psnr(given.chroma, result.chroma)
        show(name, "{:.1f}, {:.1f}".format(*scores), "40")


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        run_sections(__doc__, noisy, clean)
