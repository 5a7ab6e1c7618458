"""Each paper's table beside ours. The aim: a mean within 0.1 dB, and no cell 0.25 dB below."""

import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import radon, resize

import data
import nlm_cli
from nlm_cli.evaluation.baselines import BASELINES
from nlm_cli.kernels.runtime import Runtime
from timing import THREADS, run_sections, show
from tomography import reconstruct

BUADES = {"gaussian": 120, "anisotropic": 114, "tv": 110, "yaroslavsky": 129}
LUO = {
    "nlm": {
        "house": (34.67, 31.88, 29.79),
        "cameraman": (33.65, 29.83, 27.82),
        "monarch": (33.17, 29.25, 26.98),
        "peppers": (33.61, 30.46, 28.13),
    },
    "gnlm": {
        "house": (35.50, 32.80, 31.00),
        "cameraman": (34.11, 30.58, 28.57),
        "monarch": (33.93, 30.06, 27.76),
        "peppers": (34.39, 31.14, 28.85),
    },
}
RAM = {
    1: {
        "lena": (35.41, 31.50, 28.46),
        "barbara": (34.46, 30.08, 26.67),
        "house": (36.20, 32.23, 28.96),
    },
    2: {
        "lena": (35.78, 32.03, 29.16),
        "barbara": (34.75, 30.76, 27.48),
        "house": (36.55, 33.07, 30.21),
    },
}


def table(published: dict, sigmas: tuple, crop: int = 0, **options) -> np.ndarray:
    images, rows = data.folder("set12"), []
    for name, figures in published.items():
        results = (nlm_cli.denoise(data.noisy(images[name], s), s, **options) for s in sigmas)
        rows.append([data.psnr(images[name], result, crop) for result in results])
        cells = (
            f"{ours:.2f} ({theirs:.2f})" for ours, theirs in zip(rows[-1], figures, strict=True)
        )
        print(f"  {name:10}", *cells, sep="  ", flush=True)
    gaps = np.array(rows) - list(published.values())
    print(f"  mean difference {gaps.mean():+.3f} dB, lowest {gaps.min():+.2f} dB")
    return np.array(rows)


def buades() -> None:
    """Buades, Coll and Morel, Table 1: MSE on Lena at sigma 20 (the paper's in brackets)"""
    clean = data.folder("set12")["lena"]
    image = data.noisy(clean, 20)
    for name, published in BUADES.items():
        result = BASELINES[name](image[None, None], 20, Runtime(THREADS))[0, 0]
        show(name, f"{data.mse(clean, result):.0f} ({published})")
    show(
        "buades2005",
        f"{data.mse(clean, nlm_cli.denoise(image, 20, profile='buades2005')):.1f} (68)",
        "within 5",
    )


def luo() -> None:
    """Luo, Pan and Nguyen, Table 2: sigma 10, 20 and 30"""
    for method, published in LUO.items():
        print(method)
        table(published, (10, 20, 30), crop=20, method=method, profile="paper")


def ram() -> None:
    """Ram, Elad and Cohen, Table 2: sigma 10, 25 and 50"""
    for iterations, published in RAM.items():
        print(f"iteration {iterations}")
        full = table(
            published, (10, 25, 50), method="ordering", profile="paper", iterations=iterations
        )
    print("balanced")
    gaps = table(RAM[2], (10, 25, 50), method="ordering") - full
    show(
        "balanced minus paper", f"mean {gaps.mean():+.2f}, lowest {gaps.min():+.2f}", "within 0.15"
    )


def dhivya() -> None:
    """Dhivya's loop on Shepp-Logan: 256x256, 60 views, noise of 1% of the sinogram's peak"""
    phantom, angles = 255 * resize(shepp_logan_phantom(), (256, 256)), np.arange(0, 180, 3.0)
    sinogram = radon(phantom, angles)
    sinogram = data.noisy(sinogram, 0.01 * sinogram.max())
    baseline, result = (
        data.psnr(phantom, reconstruct(sinogram, "-m", method)[0]) for method in ("fbp", "inlm")
    )
    show("filtered back-projection", f"{baseline:.2f} dB")
    show("the loop", f"{result:.2f} dB, {result - baseline:+.2f}", "+6")


if __name__ == "__main__":
    run_sections(__doc__, buades, luo, ram, dhivya)
