"""Other denoisers. Those that may not install are left out with a message."""

import importlib.util

import cv2
import numpy as np
from skimage.restoration import denoise_nl_means

from timing import THREADS

cv2.setNumThreads(THREADS)


def is_installed(module: str) -> bool:
    found = importlib.util.find_spec(module) is not None
    if not found:
        print(f"({module} is not installed here, and is left out)")
    return found


def as_bytes(image: np.ndarray) -> np.ndarray:
    return np.rint(image).clip(0, 255).astype(np.uint8)


def opencv(image: np.ndarray, h: float) -> np.ndarray:
    """Patch 7, window 21. Takes 8-bit input."""
    return cv2.fastNlMeansDenoising(image, None, h, 7, 21)


def scikit_image(image: np.ndarray, sigma: float, decay: float = 0.6) -> np.ndarray:
    return denoise_nl_means(image, 7, 10, decay * sigma, sigma=sigma, preserve_range=True)


def bm3d(image: np.ndarray, sigma: float) -> np.ndarray:
    import bm3d

    return bm3d.bm3d(image, sigma)


def vapoursynth_nlm(image: np.ndarray) -> np.ndarray:
    """Patch 7, window 21. It spreads frames over threads, so one picture gets one."""
    import vapoursynth as vs

    blank = vs.core.std.BlankClip(
        width=image.shape[1], height=image.shape[0], format=vs.GRAYS, length=1
    )

    def fill(n: int, f):
        frame = f.copy()
        np.asarray(frame[0])[:] = image / 255
        return frame

    clip = blank.std.ModifyFrame(blank, fill).nlm_ispc.NLMeans(d=0, a=10, s=3, h=5)
    return 255 * np.asarray(clip.get_frame(0)[0])


def dipy_blockwise(volume: np.ndarray, sigma: float) -> np.ndarray:
    from dipy.denoise.nlmeans import nlmeans

    options = {"patch_radius": 1, "block_radius": 5, "rician": False, "num_threads": THREADS}
    return nlmeans(volume, sigma, method="blockwise", **options)
