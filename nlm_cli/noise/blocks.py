"""The evidence for noise: the energy of 8x8 blocks, by band of DCT frequencies.

Pictures put their energy in the low bands. So the blocks with the least there are the flattest,
and because the bands of Gaussian noise are independent, choosing them does not bias the others.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nlm_cli.kernels.runtime import Planes

SIDE = 8
ENOUGH_BLOCKS = 4000  # overlap the blocks until there are this many
Values = NDArray[np.floating]
Mask = NDArray[np.bool_]

_down, _across = np.indices((SIDE, SIDE)).reshape(2, -1)
_cosines = np.cos(np.pi * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5) / SIDE)
_cosines /= np.linalg.norm(_cosines, axis=1, keepdims=True)
_DCT = np.kron(_cosines, _cosines).T.astype(np.float32)
_order, _octave = _down + _across, np.maximum(_down, _across) >= SIDE // 2
BANDS = {
    "low": (_order > 0) & (_order < 8),
    "high": _order >= 8,
    "upper": (_order >= 7) & (_order < 10),
    "top": _order >= 10,
    "below_octave": (_order > 0) & ~_octave,
    "octave": _octave,
}
_BAND_MEANS = np.array([band / band.sum() for band in BANDS.values()], np.float32).T


@dataclass(frozen=True)
class Blocks:
    """Each field is (channel, block). Energies are mean squares: sigma^2 for white noise."""

    mean: Values
    low: Values
    high: Values
    upper: Values
    top: Values
    below_octave: Values
    octave: Values

    def __len__(self) -> int:
        return self.mean.shape[1]

    def where(self, keep: Mask | NDArray[np.intp]) -> "Blocks":
        return Blocks(*(getattr(self, field.name)[:, keep] for field in fields(self)))

    def channel(self, number: int) -> "Blocks":
        return Blocks(*(getattr(self, field.name)[number : number + 1] for field in fields(self)))


def _stride(shape: tuple[int, ...]) -> int:
    pixels = int(np.prod(shape[-3:]))
    return next((step for step in (8, 4) if pixels / step**2 >= ENOUGH_BLOCKS), 2)


def _windows(array: NDArray[np.generic]) -> NDArray[np.generic]:
    step = _stride(array.shape)
    # Starting off the 8x8 grid, where JPEG has zeroed what it did not keep.
    start = 3 if min(array.shape[-2:]) >= 4 * SIDE and step > 2 else 0
    view = sliding_window_view(array, (SIDE, SIDE), axis=(-2, -1))
    return view[..., start::step, start::step, :, :]


def block_shares(marked: NDArray[np.generic]) -> Values:
    """For each block of a (z, y, x) mask, the share of its pixels that is marked."""
    return _windows(marked).reshape(-1, SIDE**2).sum(axis=1, dtype=np.float32) / SIDE**2


def measure(planes: Planes) -> Blocks:
    samples = _windows(planes).reshape(len(planes), -1, SIDE**2)
    count = samples.shape[1]
    # In batches this small, BLAS starts no threads of its own to compete with the kernels'.
    batches = np.zeros((len(planes), -(-count // 32), 32, SIDE**2), np.float32)
    batches.reshape(len(planes), -1, SIDE**2)[:, :count] = samples
    spectra = batches @ _DCT
    mean = spectra[..., 0].reshape(len(planes), -1)[:, :count] / SIDE
    energies = np.square(spectra, out=spectra) @ _BAND_MEANS
    return Blocks(
        mean, *np.moveaxis(energies.reshape(len(planes), -1, len(BANDS)), -1, 0)[..., :count]
    )


def flattest(structure: Values, share: float, at_least: int = 12) -> NDArray[np.intp]:
    """The numbers of the blocks with the least `structure`."""
    count = min(max(round(share * len(structure)), at_least), len(structure))
    return np.argpartition(structure, count - 1)[:count]
