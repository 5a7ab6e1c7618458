"""What `--stripes remove` takes out, and what it leaves. NLM_BUILDINGS names a folder of clean
pictures of buildings, such as Urban100."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter, shift

import data
import nlm_cli
from timing import race, run_sections, show

Draw = Callable[[np.random.Generator, int], np.ndarray]
remove = partial(nlm_cli.denoise, stripes="remove")


def _white(rng: np.random.Generator, count: int, width: int = 1) -> np.ndarray:
    return rng.normal(size=count).repeat(width)[:count]


def _bad_lines(rng: np.random.Generator, count: int) -> np.ndarray:
    offsets = np.zeros(count)
    offsets[rng.choice(count, 4)] = rng.choice([-1, 1], 4)
    return offsets


# Each has a way to draw the offsets, their size, and the noise's deviation.
KINDS: dict[str, tuple[Draw, float, float]] = {
    "every column, 30": (_white, 30, 2),
    "every column, 5": (_white, 5, 5),
    "every column, 2": (_white, 2, 10),
    "four bad columns, 15": (_bad_lines, 15, 5),
    "odd and even columns, 2": (lambda _, count: (-1.0) ** np.arange(count), 2, 5),
    "bands of 16 columns, 5": (partial(_white, width=16), 5, 3),
}


def _gain(truth: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    errors = [np.mean(np.square(each - truth)) for each in (before, after)]
    return float(10 * np.log10(errors[0] / errors[1]))


def _summary(values: list[float]) -> str:
    return f"median {np.median(values):.1f}, worst {min(values):.1f}"


def lines() -> None:
    """Set12: by how many dB the stripes fall, with --sigma 0"""
    rng, scenes = np.random.default_rng(1), data.folder("set12").values()
    for name, (draw, size, sigma) in KINDS.items():
        gains = []
        for scene in scenes:
            truth, offsets = data.noisy(scene, sigma), size * draw(rng, scene.shape[1])
            image = truth + offsets - offsets.mean()
            gains.append(_gain(truth, image, remove(image, sigma=0)))
        show(f"{name}, under noise of {sigma}", _summary(gains))


def blind() -> None:
    """Set12, blurred and halved in contrast, with stripes of 30 and noise of 2: dB gained"""
    rng, gains = np.random.default_rng(2), []
    for scene in [*data.folder("set12").values()] * 3:
        truth = gaussian_filter(scene[:256, :256] / 2, 1)
        image = truth + rng.normal(0, 30, 256) + rng.normal(0, 2, truth.shape)
        gains.append(_gain(truth, image, remove(image.astype(np.float32))))
    show("three draws of each", _summary(gains), "11")


def patterns() -> None:
    """Short sequences with a pattern of 5 and noise of 3: by how many dB the pattern falls"""
    rng = np.random.default_rng(3)
    scenes = [each[100:400, 100:460, 1] / 1 for each in data.folder("photos").values()][::3]
    pans = [
        np.array([shift(scene, (-0.7 * n, -1.6 * n))[:240, :320] for n in range(12)])
        for scene in scenes
    ]
    clips = [clip.reshape(*clip.shape[:3], -1).mean(axis=3) for clip in data.clips().values()]
    for name, sequences in ("pans over photographs", pans), ("real clips", clips):
        gains, changes = [], []
        for frames in sequences:
            truth = data.noisy(frames, 3)
            image = truth + rng.normal(0, 5, frames.shape[1:])
            gains.append(_gain(truth, image, remove(image, sigma=0, temporal=True)))
            changes.append(np.std(remove(truth, sigma=0, temporal=True) - truth))
        show(name, _summary(gains))
        show("  the largest change without a pattern, in levels", f"{max(changes):.2f}")


def buildings() -> None:
    """Clean pictures: the PSNR of the result against the input, with --sigma 0"""
    if not (folder := os.environ.get("NLM_BUILDINGS")):
        return show("skipped", "set NLM_BUILDINGS")
    pictures = [np.array(Image.open(path)) for path in sorted(Path(folder).iterdir())]
    crops = [each[-256:, -256:] for each in pictures]
    for name, images in ("whole", pictures), ("corners of 256x256", crops):
        scores = sorted(data.psnr(each, remove(each, sigma=0)) for each in images)
        same = sum(score > 140 for score in scores)
        worst = ", ".join(f"{score:.1f}" for score in scores[:3])
        show(f"{name}: {same} of {len(scores)} unchanged", f"worst {worst}", "45")


def speed() -> None:
    """Milliseconds on one thread"""
    rng, scene = np.random.default_rng(4), data.folder("set12")["boat"]
    for tiles in 2, 4, 8:
        image = data.noisy(np.tile(scene, (tiles, tiles)), 5) + rng.normal(0, 5, 512 * tiles)
        call = partial(remove, image.astype(np.float32), sigma=0, threads=1)
        show(f"{512 * tiles}x{512 * tiles}, --sigma 0", f"{1e3 * race({'': call}, 3, 3)['']:.0f}")
    frames = np.array([np.roll(np.tile(scene, 2), 2 * n, 1)[:480, :640] for n in range(24)])
    frames = data.noisy(frames + rng.normal(0, 5, (480, 640)), 3)
    call = partial(remove, frames, sigma=0, temporal=True, threads=1)
    show("a frame of 640x480 with a pattern", f"{1e3 * race({'': call}, 3, 3)[''] / 24:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nlm_cli.NlmWarning)
    run_sections(__doc__, lines, blind, patterns, buildings, speed)
