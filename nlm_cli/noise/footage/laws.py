"""Goes between noise by tile and band, and the law that a noise model holds."""

import threading
from dataclasses import dataclass, field

import numpy as np

from nlm_cli.kernels.runtime import Planes
from nlm_cli.kernels.stacks import BAND_OF, BAND_SIZES, BANDS, BandNoise
from nlm_cli.noise.expected import by_brightness, octaves_of
from nlm_cli.noise.footage.measuring import LEAST_VARIANCE
from nlm_cli.noise.model import LATEST, NoiseModel, Values

SCALES = 4
# A coefficient's scale, by its higher frequency: 4-7, 2-3, 1 and 0.
_SCALE_OF = np.array([3, 2, 1, 1, 0, 0, 0, 0])[np.maximum.outer(range(8), range(8)).ravel()]
OVERLAPS = np.eye(SCALES)[_SCALE_OF].T @ np.eye(BANDS)[BAND_OF]  # coefficients, by scale and band
LEVELS = 16  # of brightness
RARE = 0.01  # A brightness with a smaller share of the tiles is left out of the curve.
EVEN = 1.35  # Deviations within this ratio count as the same.
WHITE = 0.5  # the least ratio of two bands' variances
FAINTEST_WHITE = 1.0  # a variance; below it, rounding alone would pass for white noise
FIXED_POINT = 2**16  # Whole numbers add up to the same in any order.


def total_variance(bands: Planes) -> Planes:
    """Gives a pixel's variance from that of each band, which lie along the first axis."""
    return np.einsum("b,b...->...", BAND_SIZES / BAND_SIZES.sum(), bands)


def _is_white(noise: BandNoise) -> bool:
    """Tells whether a frame's noise is about as strong in every band, as no codec leaves it."""
    bands = noise.variances.mean(axis=(2, 3)).sum(axis=0)[1:]
    return bool(bands.min() > WHITE * bands.max() and bands.min() > FAINTEST_WHITE)


def white_variance(noise: BandNoise, shape: tuple[int, ...]) -> Planes | None:
    """Gives the variance in each pixel of a plane of this shape, if the noise is white."""
    if not _is_white(noise):
        return None
    variance = np.maximum(total_variance(noise.variances.sum(axis=0)), LEAST_VARIANCE)
    if variance.size == 1:
        return np.broadcast_to(variance, shape[-2:])
    for axis in -1, -2:
        variance = variance.take(np.arange(shape[axis]) // noise.tile[axis], axis, mode="clip")
    return variance


def bands_from(model: NoiseModel, brightness: Planes) -> Planes:
    """Gives the variances by band that a law expects in tiles of this brightness."""
    by_scale = np.square(octaves_of(model)[:SCALES] * 2.0 ** np.arange(SCALES))
    bands = (by_scale @ OVERLAPS / BAND_SIZES).astype(np.float32)
    return bands[:, None, None] * np.square(by_brightness(model, brightness[None, None]))[0]


@dataclass
class Census:
    """Sums up the noise of many frames in constant memory. Threads may add to it together."""

    bands: np.ndarray = field(default_factory=lambda: np.zeros(BANDS, object))
    by_level: np.ndarray = field(default_factory=lambda: np.zeros((2, LEVELS), object))
    lock: threading.Lock = field(default_factory=threading.Lock)

    def add(self, bands: Planes, brightness: Planes) -> None:
        levels = (brightness * (LEVELS / 256)).astype(np.intp).clip(0, LEVELS - 1).ravel()
        weights = None, total_variance(bands).ravel()
        found = bands.sum(axis=(1, 2)), np.array([np.bincount(levels, w, LEVELS) for w in weights])
        with self.lock:
            for sums, each in zip((self.bands, self.by_level), found, strict=True):
                sums += (each * FIXED_POINT).astype(np.int64).astype(object)

    def _curve(self, variance: float) -> tuple[Values, Values]:
        counts, sums = self.by_level.astype(float)
        levels = np.flatnonzero(counts > RARE * counts.sum())
        factors = np.sqrt(sums[levels] / counts[levels] / variance).clip(RARE)
        kept = np.s_[:] if factors.max() > EVEN * factors.min() else np.s_[:0]
        return ((levels + 0.5) * 256 / LEVELS)[kept], factors[kept]

    def law(self) -> NoiseModel | None:
        """Gives the mean over all frames, on the 0-255 scale."""
        if not (tiles := float(self.by_level[0].sum())):
            return None
        bands = np.maximum(self.bands.astype(float) / tiles, 1 / FIXED_POINT)
        variance, by_scale = (
            float(total_variance(bands)),
            np.sqrt(OVERLAPS @ bands / OVERLAPS.sum(1)),
        )
        scales = by_scale / 2.0 ** np.arange(SCALES)
        if by_scale.max() < EVEN * by_scale.min():
            scales = np.sqrt([variance])
        brightness, factor = (tuple(each.tolist()) for each in self._curve(variance))
        kind = "measured" if factor or len(scales) > 1 else "gaussian"
        by_channel = tuple((each,) for each in scales.tolist())
        return NoiseModel(
            kind, variance**0.5, by_channel, brightness=brightness, factor=factor, version=LATEST
        )
