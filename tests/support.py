"""Pictures and readers for the tests. The readers share no code with nlm."""

import os
import sys
from pathlib import Path

import numpy as np

REPOSITORY = Path(__file__).resolve().parent.parent
SAMPLES = REPOSITORY / "sample_images"
SHARED = Path(os.environ.get("NLM_SHARED", REPOSITORY.parent / "shared"))
COMMAND = [sys.executable, "-m", "nlm_cli"]
METHODS = ["nlm", "gnlm", "inlm", "ordering", "ridge", "mctf", "lpca"]


def read(path):
    from PIL import Image

    with Image.open(path) as picture:
        return np.array(picture)


def save(path, pixels, **options):
    from PIL import Image

    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)


def read_png_rgba(path):
    """With 16 bits a sample, by the pure-Python decoder."""
    import png

    width, height, rows, info = png.Reader(bytes=Path(path).read_bytes()).read()
    pixels = np.array(list(rows), np.int64).reshape(height, width, -1)
    peak = 2 ** info["bitdepth"] - 1
    if info.get("palette") and not info["greyscale"] and pixels.shape[2] == 1:
        pixels, peak = np.array(info["palette"])[pixels[..., 0]], 255
    if pixels.shape[2] % 2:
        opaque = (pixels != info.get("transparent", -1)).any(axis=2, keepdims=True)
        pixels = np.dstack([pixels, opaque * peak])
    return (pixels[..., [0, 0, 0, 1]] if pixels.shape[2] == 2 else pixels) * (65535 // peak)


def camera(side=96):
    return read(SAMPLES / "camera.png")[:side, :side]


def coffee(side=96):
    return read(SAMPLES / "coffee.png")[:side, :side]


def noisy(clean, sigma=20, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def as_bytes(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def rms(a, b):
    return float(np.sqrt(np.mean(np.subtract(a, b, dtype=float) ** 2)))


def psnr(clean, result):
    return 20 * np.log10(255 / max(rms(clean, np.clip(result, 0, 255)), 1e-5))


def blobs(shape):
    z, y, x = np.indices(shape)
    return 120 + 70 * np.tanh(3 * np.sin(x / 7) * np.cos(y / 8) * np.cos(z / 6))


def files_under(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def coarse_noise(shape, sigma=9, blur=0.8, seed=0):
    from scipy.ndimage import gaussian_filter

    white = np.random.default_rng(seed).normal(size=shape)
    noise = gaussian_filter(white, (blur, blur, 0)[: len(shape)])
    return sigma * noise / noise.std()


def srgb_to_light(encoded):
    share = np.clip(np.asarray(encoded, float) / 255, 0, None)
    return np.where(share <= 0.04045, share / 12.92, ((share + 0.055) / 1.055) ** 2.4)


def light_to_srgb(light):
    light = np.clip(light, 0, 1)
    return 255 * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
