"""Many bands: quality, what happens to rare spectra and to anisotropy, and time against DIPY."""

import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import nibabel
import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

import data
import nlm_cli
import peers
from system import NLM, peak_megabytes
from timing import THREADS, race, run_sections, show

denoise = partial(nlm_cli.denoise, threads=THREADS, channel_axis=None)
MPPCA = (
    "import sys, nibabel; from dipy.denoise.localpca import mppca; n = nibabel.load(sys.argv[1]);"
    "r = mppca(n.get_fdata(dtype='f4'), patch_radius=2);"
    "nibabel.save(nibabel.Nifti1Image(r, n.affine), sys.argv[2])"
)


def gain(noisy: np.ndarray, result: np.ndarray, truth: np.ndarray, axis=None) -> np.ndarray:
    before, after = (np.square(v - truth.astype(float)).mean(axis) for v in (noisy, result))
    return 10 * np.log10(before / after)


def jasper() -> tuple[np.ndarray, np.ndarray]:
    folder = data.SHARED / "data/instruments/hyperspectral"
    return tuple(tifffile.imread(folder / part / "jasper.tif") for part in ("noisy", "truth"))


def cube() -> None:
    """The AVIRIS cube, blind"""
    noisy, truth = jasper()
    for profile in "fast", "balanced", "best":
        result = denoise(noisy, bands=True, profile=profile)
        show(f"--bands, {profile}", f"{gain(noisy, result, truth):.2f} dB", "5.8")
    alone = gain(noisy, np.array([denoise(band) for band in noisy]), truth, (1, 2))
    for name, options in ("no option", {}), ("--volume", {"volume": True}):
        result = denoise(noisy, **options)
        worst = np.min(gain(noisy, result, truth, (1, 2)) - alone)
        figures = f"{gain(noisy, result, truth):.2f} dB, worst {worst:+.2f}"
        show(f"{name}; a band against itself alone", figures, "" if options else "-1")


def diffusion_series(box: tuple[slice, ...], directions: int = 32):
    """Gives a head's magnitudes, truth and gradients. The noise rises 2.5 times inward."""
    rng = np.random.default_rng(0)
    head = (data.brain() / data.brain()[60:156, 42:138, 90].max()).transpose(2, 0, 1)[box]
    white, fluid = np.clip((head - 0.6) / 0.15, 0, 1), np.clip((0.4 - head) / 0.15, 0, 1)
    fibres = gaussian_filter(rng.normal(size=(3, *head.shape)), (0, 5, 5, 5))
    gradients = rng.normal(size=(directions, 3))
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
    gradients[:2] = 0
    along = np.tensordot(gradients, fibres / np.linalg.norm(fibres, axis=0), 1)
    b = 1.0 * gradients.any(axis=1).reshape(-1, 1, 1, 1)
    truth = 120 * white * np.exp(-b * (0.3 + 1.4 * along**2)) + 250 * fluid * np.exp(-3 * b)
    truth += 150 * (1 - white - fluid) * np.exp(-0.8 * b)
    truth *= np.clip((head - 0.05) / 0.05, 0, 1)
    z, y, x = np.ix_(*(np.linspace(-1, 1, side) for side in head.shape))
    sigma = 5 + 7.5 * np.exp(-2 * (x**2 + y**2 + z**2 / 4))
    real, imaginary = sigma * rng.normal(size=(2, *truth.shape))
    return np.hypot(truth + real, imaginary).astype(np.float32), truth, gradients


def anisotropy(series: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Gives the fractional anisotropy of a tensor, fitted to the logarithms by least squares."""
    products = np.einsum("bi,bj->bij", gradients, gradients).reshape(-1, 9)
    design = np.column_stack([-products, np.ones(len(products))])
    tensors = (np.linalg.pinv(design) @ np.log(np.maximum(series, 1)))[:9].T.reshape(-1, 3, 3)
    values = np.linalg.eigvalsh(tensors).clip(1e-6)
    return np.sqrt(1.5 * values.var(axis=1) / np.square(values).mean(axis=1))


def diffusion() -> None:
    """32 directions with Rician noise that differs by place, blind; whole commands on NIfTI"""
    boxes = {"inside the head": np.s_[84:100, 84:132, 66:114], "with air": np.s_[70:90, :96, :96]}
    for where, box in boxes.items():
        noisy, truth, gradients = diffusion_series(box)
        is_tissue = truth[2:].mean(axis=0) > 30
        with tempfile.TemporaryDirectory() as folder:
            nibabel.save(nibabel.Nifti1Image(noisy.T, np.eye(4)), source := f"{folder}/in.nii")
            plain = [*NLM, source, "-f", "--bands"]
            commands = {
                "--bands": [*plain, "-o"],
                "--bands --volume": [*plain, "--volume", "-o"],
                "with --noise rician": [*plain, "--volume", "--noise", "rician", "-o"],
            }
            if peers.is_installed("dipy"):
                commands["DIPY's mppca"] = [sys.executable, "-c", MPPCA, source]
            outputs = {name: f"{folder}/{n}.nii" for n, name in enumerate(commands)}
            run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
            times = race({n: partial(run, [*c, outputs[n]]) for n, c in commands.items()}, 3)
            results = {name: nibabel.load(path).get_fdata().T for name, path in outputs.items()}
        true = anisotropy(truth[:, is_tissue], gradients)
        for name, result in {"noisy": noisy, **results}.items():
            error = anisotropy(result[:, is_tissue], gradients) - true
            figures = f"{gain(noisy, result, truth):.2f} dB; FA {np.sqrt(np.mean(error**2)):.4f}"
            figures += f", bias {error[true > 0.5].mean():+.4f} in fibres"
            figures += f", {error[true < 0.1].mean():+.4f} elsewhere"
            if name in times and "DIPY's mppca" in times:
                figures += f"; {times[name]:.2f} s, {max(times.values()) / times[name]:.1f}x"
            show(f"{where}, {'x'.join(map(str, noisy.shape[1:]))}, {name}", figures)


def rare_spectra() -> None:
    """The share that is kept of what 9 pixels add to the cube's reference: mean, and least of 6"""
    truth, sigma = jasper()[1].astype(float), 20
    shapes = {
        "in every band": lambda rng: rng.choice([-1, 1], len(truth)),
        "a line 5 bands wide": lambda rng: np.exp(-(((np.arange(99) - rng.integers(99)) / 3) ** 2)),
        "in one band": lambda rng: np.eye(len(truth))[rng.integers(99)],
        "over all bands together": lambda rng: rng.choice([-1, 1], 99) / 99**0.5,
    }
    for name, shape in shapes.items():
        for is_square, height in (True, 5), (True, 2), (False, 5):
            kept = []
            for seed in range(6):
                rng = np.random.default_rng(seed)
                added, places = np.zeros_like(truth), rng.integers(5, 95, (2, 9))
                places = places[:, :1] + np.indices((3, 3)).reshape(2, 9) if is_square else places
                added[:, *places] = height * sigma * shape(rng)[:, None]
                noisy = data.noisy(truth + added, sigma, seed)
                change = denoise(noisy, bands=True) - truth
                kept.append(np.sum(change * added) / np.sum((noisy - truth) * added))
            case = f"{height} deviations {name}, {'3x3' if is_square else 'scattered'}"
            show(case, f"{np.mean(kept):.0%}, {min(kept):.0%}", "90%" * (is_square and height == 5))


def size() -> None:
    """99 bands in a compressed TIFF, at ten times the pixels"""
    rng, first = np.random.default_rng(0), None
    for side in 600, 1900:
        with tempfile.TemporaryDirectory() as folder:
            with tifffile.TiffWriter(source := f"{folder}/in.tif") as writer:
                for band in jasper()[1]:
                    page = np.pad(band, (0, side - 100), "symmetric") + rng.normal(
                        200, 20, (side,) * 2
                    )
                    writer.write(page.astype("u2"), compression="zstd", metadata=None)
            started = time.perf_counter()
            peak = peak_megabytes(source, "--bands")
            seconds = time.perf_counter() - started
        first = first or (seconds, peak)
        ratios = f"{seconds / first[0]:.1f}x, {peak / first[1]:.2f}x"
        show(f"{side}x{side}", f"{seconds:.1f} s, {peak:.0f} MB; {ratios}", "10x, bounded")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nlm_cli.NlmWarning)
    run_sections(__doc__, cube, diffusion, rare_spectra, size)
