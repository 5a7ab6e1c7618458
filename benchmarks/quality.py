"""PSNR on the scoring sets."""

import warnings

import numpy as np
import skimage.data
from PIL import Image, ImageDraw

import data
import nlm_cli
from nlm_cli import methods
from timing import run_sections, show

SET12 = {"fast": (31.7, 29.3, 25.7), "balanced": (32.35, 29.95, 26.65), "best": (32.6, 30.2, 26.95)}


def mean_psnr(images, sigma: float, blind: bool = False, **options) -> float:
    def one(clean: np.ndarray) -> float:
        return data.psnr(
            clean, nlm_cli.denoise(data.noisy(clean, sigma), None if blind else sigma, **options)
        )

    return float(np.mean([one(clean) for clean in images]))


def joined(values) -> str:
    return " / ".join(f"{value:.2f}" for value in values)


def profiles() -> None:
    """Set12 at sigma 15 / 25 / 50, and McMaster at sigma 25"""
    for profile, targets in SET12.items():
        scores = (
            mean_psnr(data.folder("set12").values(), s, profile=profile) for s in (15, 25, 50)
        )
        show(f"{profile}, grey", joined(scores), joined(targets))
    for profile, target in {"fast": "", "balanced": "31.4", "best": "31.7"}.items():
        show(
            f"{profile}, colour",
            f"{mean_psnr(data.folder('mcmaster').values(), 25, profile=profile):.2f}",
            target,
        )


def against_paper() -> None:
    """Each method under balanced, minus the same under paper, at sigma 5 / 15 / 25 / 50 / 90"""
    grey = list(data.folder("set12").values())
    colour = [image[122:378, 122:378] for image in data.folder("mcmaster").values()]
    for method in (
        name for name in methods.NAMES if name not in ("ridge", "mctf", "lpca", "ordering")
    ):
        for kind, images in (("Set12", grey), ("McMaster centres", colour)):
            gains = (
                mean_psnr(images, s, method=method)
                - mean_psnr(images, s, method=method, profile="paper")
                for s in (5, 15, 25, 50, 90)
            )
            show(f"{method}, {kind}", joined(gains), "0 or more")
    plain = mean_psnr(grey, 20, method="nlm", profile="paper")
    for profile in ("paper", "balanced"):
        gain = mean_psnr(grey, 20, method="inlm", profile=profile) - plain
        show(f"inlm ({profile}) minus nlm (paper), sigma 20", f"{gain:.2f}", "0.2")


def white_noise() -> None:
    """Estimating white noise"""
    grey, crops = data.folder("set12").values(), data.folder("tuning-grey").values()
    losses = (mean_psnr(grey, s) - mean_psnr(grey, s, blind=True) for s in (10, 25, 50))
    show("Set12, dB lost when blind, sigma 10 / 25 / 50", joined(losses), "0.15 at most")
    for sigma, target in ((10, "5%"), (25, "2%")):
        errors = [
            abs(nlm_cli.estimate_sigma(data.noisy(crop, sigma)) / sigma - 1) for crop in crops
        ]
        show(f"tuning crops, mean error at sigma {sigma}", f"{np.mean(errors):.1%}", target)


def photon_noise() -> None:
    """Set12 with Poisson noise, 30 photons at white"""
    blind, single, drift = [], [], []
    for clean in data.folder("set12").values():
        image = (np.random.default_rng(0).poisson(clean / 8.5) * 8.5).astype(np.float32)
        result = nlm_cli.denoise(image)
        blind.append(data.psnr(clean, result))
        drift.append(abs(result.mean() / clean.mean() - 1))
        single.append(max(data.psnr(clean, nlm_cli.denoise(image, s)) for s in range(28, 46, 3)))
    show("blind", f"{np.mean(blind):.2f}")
    show(
        "gain over each image's best single sigma", f"{np.mean(blind) - np.mean(single):.2f}", "0.4"
    )
    show("largest change of mean brightness", f"{max(drift):.2%}", "0.5%")


def clean_pictures() -> None:
    """Clean pictures against their own results, each counted as 60 dB at most"""
    page = Image.new("L", (500, 400), 250)
    draw = ImageDraw.Draw(page)
    for line in range(14):
        draw.text(
            (10, 8 + 17 * line),
            "Sphinx of black quartz, judge my vow. 0123456789",
            10,
            font_size=14,
        )
        draw.ellipse([20 * line, 260, 20 * line + 130, 390 - 5 * line], outline=12 * line)
    sets = {name: list(data.folder(name).values()) for name in ("set12", "mcmaster", "tuning-grey")}
    sets["text and drawings"] = [
        np.array(page),
        skimage.data.page(),
        skimage.data.text(),
        skimage.data.logo()[..., :3],
    ]
    warnings.simplefilter("ignore")
    for name, images in sets.items():
        scores = [min(data.psnr(image, nlm_cli.denoise(image)), 60) for image in images]
        show(name, f"{np.mean(scores):.1f}, lowest {min(scores):.1f}", "40 on average")


if __name__ == "__main__":
    run_sections(__doc__, profiles, against_paper, white_noise, photon_noise, clean_pictures)
