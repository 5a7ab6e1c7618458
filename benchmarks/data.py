"""The public images, and the scoring protocol."""

import os
from pathlib import Path

import numpy as np
from PIL import Image

REPOSITORY = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("NLM_SHARED", REPOSITORY.parent / "shared"))


def folder(name: str, pattern: str = "*") -> dict[str, np.ndarray]:
    paths = sorted((SHARED / "data" / name).glob(pattern))
    if not paths:
        raise SystemExit(f"no images in {SHARED / 'data' / name}; set NLM_SHARED")
    return {path.stem: np.array(Image.open(path)) for path in paths}


def noisy(clean: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def mse(clean: np.ndarray, result: np.ndarray, crop: int = 0) -> float:
    error = np.clip(result, 0, 255).astype(float) - clean
    return float(np.mean(error[crop : -crop or None, crop : -crop or None] ** 2))


def psnr(clean: np.ndarray, result: np.ndarray, crop: int = 0) -> float:
    return float(10 * np.log10(255**2 / max(mse(clean, result, crop), 1e-10)))


def phantom_volume(side: int, seed: int = 0) -> np.ndarray:
    """Overlapping ellipsoids with soft edges, on the 0-255 scale."""
    rng = np.random.default_rng(seed)
    grid = np.moveaxis(np.indices((side,) * 3), 0, -1) / side
    volume = np.full((side,) * 3, 60.0)
    for _ in range(14):
        distance = np.linalg.norm(
            (grid - rng.uniform(0.15, 0.85, 3)) / rng.uniform(0.08, 0.35, 3), axis=-1
        )
        volume += rng.uniform(-25, 70) * (1 + np.tanh(12 * (1 - distance))) / 2
    return np.clip(volume, 0, 255).astype(np.float32)
