"""Our time beside other denoisers', on two threads, as ratios within one run."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import skimage.data

import data
import nlm_cli
import peers
from nlm_cli.kernels.ridge import RidgeRule, ridge_filter
from nlm_cli.kernels.runtime import Runtime, active_tier
from nlm_cli.kernels.window import WindowRule, window_filter
from timing import THREADS, race, run_sections, show

SIGMA = 25
GREY = data.noisy(skimage.data.camera(), SIGMA)
COLOUR = data.noisy(skimage.data.astronaut(), SIGMA)
PIXELWISE = {"method": "nlm", "profile": "paper", "patch": 7, "window": 21, "aggregation": "pixel"}


def ours(image: np.ndarray, sigma: float | None = SIGMA, threads: int = THREADS, **options):
    return partial(nlm_cli.denoise, image, sigma, threads=threads, **options)


def against(peer: str, rivals: dict, targets: dict[str, str]) -> dict[str, float]:
    times = race(rivals)
    for name, seconds in times.items():
        show(
            name, f"{1000 * seconds:7.0f} ms, {times[peer] / seconds:5.2f}x", targets.get(name, "")
        )
    return times


def nl_means() -> None:
    """Pixelwise NL-means, patch 7, window 21: time, and speed relative to OpenCV"""
    has_vapoursynth = peers.is_installed("vapoursynth")
    for image in (GREY, np.tile(GREY, (4, 4))):
        print(f"{image.shape[1]}x{image.shape[0]}, {active_tier()}")
        rivals = {"OpenCV": partial(peers.opencv, peers.as_bytes(image), SIGMA)}
        rivals |= {
            "nlm": ours(image, **PIXELWISE),
            "nlm, one thread": ours(image, threads=1, **PIXELWISE),
        }
        if image is GREY:
            rivals["scikit-image, one thread"] = partial(peers.scikit_image, image, SIGMA)
        if has_vapoursynth:
            rivals["vapoursynth-nlm-ispc, one thread"] = partial(peers.vapoursynth_nlm, image)
        times = against("OpenCV", rivals, {"nlm": "7x"})
    show("two threads against one", f"{times['nlm, one thread'] / times['nlm']:.2f}x", "1.8x")


def profiles() -> None:
    """Methods and profiles at 512x512, sigma 25: time, and speed relative to OpenCV"""
    rivals = {
        "OpenCV": partial(peers.opencv, peers.as_bytes(GREY), SIGMA),
        "gnlm, paper": ours(GREY, method="gnlm", profile="paper"),
        "nlm, paper": ours(GREY, 20, method="nlm", profile="paper"),
        "inlm, paper": ours(GREY, 20, method="inlm", profile="paper"),
        "inlm, balanced": ours(GREY, 20, method="inlm"),
        "fast": ours(GREY, profile="fast"),
        "balanced": ours(GREY),
        "balanced, colour": ours(COLOUR),
    }
    targets = dict.fromkeys(["gnlm, paper", "inlm, paper", "inlm, balanced", "balanced"], "1x")
    times = against("OpenCV", rivals, targets | {"fast": "7x"})
    show(
        "balanced, colour against grey",
        f"{times['balanced, colour'] / times['balanced']:.2f}",
        "2.5 at most",
    )


def slow_methods() -> None:
    """The slow methods at 512x512, sigma 25: time, and speed relative to bm3d"""
    if not peers.is_installed("bm3d"):
        return
    rivals = {
        "bm3d": partial(peers.bm3d, GREY, SIGMA),
        "ordering, paper": ours(GREY, method="ordering", profile="paper"),
        "ordering, balanced": ours(GREY, method="ordering"),
        "best": ours(GREY, profile="best"),
        "best, colour": ours(COLOUR, profile="best"),
    }
    times = against("bm3d", rivals, {"ordering, paper": "1x", "best": "5x"})
    show(
        "ordering, balanced against paper",
        f"{times['ordering, paper'] / times['ordering, balanced']:.2f}x",
        "3x",
    )
    show("best, colour against grey", f"{times['best, colour'] / times['best']:.2f}", "2.5 at most")


def volume() -> None:
    """A 96x96x96 volume, patch 3, window 11: time, and speed relative to DIPY"""
    clean = data.phantom_volume(96)
    image = data.noisy(clean, 20)
    rivals = {"nlm": ours(image, 20, method="nlm", volume=True, patch=3, window=11)}
    if peers.is_installed("dipy"):
        rivals["DIPY"] = partial(peers.dipy_blockwise, image, 20)
        against("DIPY", rivals, {"nlm": "10x"})
    for method in ("nlm", "gnlm"):
        rivals[f"{method}, balanced, volume"] = ours(image, 20, method=method, volume=True)
        rivals[f"{method}, balanced, plane by plane"] = ours(image, 20, method=method)
    for name, call in rivals.items():
        show(name, f"{data.psnr(clean, call()):.2f} dB")


def start_up() -> None:
    """Whole processes: time, and speed relative to importing NumPy"""
    commands = {
        "import numpy": [sys.executable, "-c", "import numpy"],
        "nlm --help": [str(Path(sys.executable).with_name("nlm")), "--help"],
    }
    rivals = {
        k: partial(subprocess.run, v, capture_output=True, check=True) for k, v in commands.items()
    }
    against("import numpy", rivals, {"nlm --help": "1x"})


def arithmetic() -> None:
    """Needed operations a second on one thread, as a share of a loop of pure multiply-adds"""
    planes, one, pixels = GREY[None, None], Runtime(1), GREY.size
    rule = RidgeRule(patch=8, group=64, window=31, stride=6)
    n, k = rule.patch**2, rule.group
    # A multiply-add counts once. Margins, shuffles, loads and selection count as lost time.
    # For a pair: difference 2, box sum 7, weight 7; then 4 to gather, or 2 + 2 + 14 + 2 to spread.
    operations = {
        "window, pixelwise": 220 * pixels * (16 + 4),
        "window, patchwise": 220 * pixels * (2 * 16 + 20),
        "ridge": pixels / 36 * (31**2 * n + k * k * n / 2 + k**3 + k * k * n),
        "peak": one.call().saturate(10**7) / 2,
    }
    window = partial(WindowRule, 7, 21, 2 * SIGMA**2, 0.01)
    times = race(
        {
            "window, pixelwise": partial(window_filter, planes, window(patchwise=False), one),
            "window, patchwise": partial(window_filter, planes, window(), one),
            "ridge": partial(ridge_filter, planes, planes, planes, [400], rule, one),
            "peak": partial(one.call().saturate, 10**7),
        }
    )
    rates = {name: count / times[name] for name, count in operations.items()}
    for name, rate in rates.items():
        show(name, f"{rate / 1e9:5.1f} G/s, {rate / rates['peak']:.0%}")


if __name__ == "__main__":
    run_sections(__doc__, nl_means, profiles, slow_methods, volume, start_up, arithmetic)
