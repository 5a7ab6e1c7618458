"""Draws the pictures in docs/."""

import subprocess
import sys
from functools import partial

import numpy as np
import skimage.data
import tifffile
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import gaussian_filter

import data
import nlm_cli
import peers
from timing import THREADS, race, run_sections, show

DOCS, SAMPLES = data.REPOSITORY / "docs" / "pictures", data.REPOSITORY / "sample_images"


def quality_against_time() -> None:
    """Set12's mean PSNR at sigma 25, against the time for 512x512"""
    rivals = {
        profile: partial(nlm_cli.denoise, sigma=25, profile=profile, threads=THREADS)
        for profile in ("fast", "balanced", "best")
    }
    ours = list(rivals)
    rivals["OpenCV 7/21"] = lambda image: peers.opencv(peers.as_bytes(image), 23)
    rivals["scikit-image 7/21"] = partial(peers.scikit_image, sigma=25)
    if peers.is_installed("bm3d"):
        rivals["bm3d 4.0.3"] = partial(peers.bm3d, sigma=25)
    images = data.folder("set12")
    times = race(
        {name: partial(call, data.noisy(images["lena"], 25)) for name, call in rivals.items()}
    )
    figure = Figure(figsize=(7, 3.8), dpi=110, layout="constrained")
    axes, scores = figure.subplots(), {}
    for name, call in rivals.items():
        scores[name] = np.mean(
            [data.psnr(clean, call(data.noisy(clean, 25))) for clean in images.values()]
        )
        show(name, f"{scores[name]:.2f} dB, {times[name]:.3f} s")
        axes.plot(times[name], scores[name], "o", color="C0" if name in ours else "0.4")
        label = f"nlm {name}" if name in ours else name
        axes.annotate(
            label, (times[name], scores[name]), (0, 8), textcoords="offset points", ha="center"
        )
    axes.plot([times[name] for name in ours], [scores[name] for name in ours], color="C0")
    axes.set(
        xscale="log", xlabel="seconds for 512x512, two cores", ylabel="PSNR (dB), Set12 at sigma 25"
    )
    axes.margins(0.1, 0.15)
    axes.grid(alpha=0.3)
    figure.savefig(DOCS / "quality-against-time.png")


def save_strip(name: str, *images: np.ndarray) -> None:
    panels = [peers.as_bytes(np.dstack([im] * 3) if im.ndim == 2 else im) for im in images]
    gap = np.full((len(panels[0]), 6, 3), 255, np.uint8)
    strip = np.hstack([part for panel in panels for part in (panel, gap)][:-1])
    Image.fromarray(strip).save(DOCS / f"{name}.png", optimize=True)


def examples() -> None:
    """Before and after, on the CC0 samples with simulated noise"""
    coffee = np.array(Image.open(SAMPLES / "coffee_noisy.png"))
    save_strip("before-after", coffee, nlm_cli.denoise(coffee))

    command = [sys.executable, "-m", "nlm_cli", "preview", SAMPLES / "coffee_noisy.png"]
    subprocess.run([*command, "-fo", DOCS / "preview.png"], check=True)

    cat = skimage.data.chelsea()[40:296, 90:346]
    noise = np.random.default_rng(0).normal(size=(*cat.shape[:2], 4))
    grain, blotches = (
        gaussian_filter(noise[..., :1], (0.6, 0.6, 0)),
        gaussian_filter(noise[..., 1:], (1.6, 1.6, 0)),
    )
    photo = peers.as_bytes(cat + 9 * grain / grain.std() + 6 * blotches / blotches.std())
    results = [nlm_cli.denoise(photo, grain=grain) for grain in (0, 0.4)]
    save_strip("photograph", photo, nlm_cli.denoise(photo, 3), *results)

    cell = tifffile.imread(SAMPLES / "cell_noisy.tif")
    save_strip("microscopy", cell / 257, nlm_cli.denoise(cell, noise="poisson") / 257)

    scan = peers.as_bytes(data.noisy(np.array(Image.open(SAMPLES / "camera.png")), 14))
    results = [nlm_cli.denoise(scan, strength=strength) for strength in (0.7, 1)]
    save_strip("scan", scan, *results, 128 + 2 * (scan.astype(int) - results[1]))


if __name__ == "__main__":
    DOCS.mkdir(exist_ok=True)
    run_sections(__doc__, examples, quality_against_time)
