"""An orthonormal opponent colour space, in which white noise keeps its sigma; the sRGB curve."""

import numpy as np
from numpy.typing import NDArray

from nlm_cli.kernels.runtime import Planes

ROOT_2, ROOT_3, ROOT_6 = 2**0.5, 3**0.5, 6**0.5
SRGB_KNEE, SRGB_SLOPE = 0.04045 * 255, 12.92  # the tone curve is a straight line near black


def to_opponent(rgb: Planes) -> Planes:
    """Brightness, red against blue, and green against both. Grey has exactly no colour."""
    red, green, blue = rgb
    result = np.empty(rgb.shape, np.float32)
    outer = red + blue
    np.multiply(outer + green, 1 / ROOT_3, out=result[0])
    np.multiply(red - blue, 1 / ROOT_2, out=result[1])
    np.multiply(outer - 2 * green, 1 / ROOT_6, out=result[2])
    return result


def to_rgb(opponent: Planes) -> Planes:
    grey, red, magenta = opponent[0] / ROOT_3, opponent[1] / ROOT_2, opponent[2] / ROOT_6
    result = np.empty(opponent.shape, np.float32)
    np.subtract(grey, 2 * magenta, out=result[1])
    grey += magenta
    np.add(grey, red, out=result[0])
    np.subtract(grey, red, out=result[2])
    return result


def whitening_opponent(gains: NDArray[np.floating]) -> NDArray[np.floating]:
    """A matrix that scales R, G and B by `gains`, and still puts all of grey in one channel."""
    rotation, _ = np.linalg.qr(np.array([gains, [1, 0, -1], [1, -2, 1]]).T)
    return rotation.T * gains


def mixed(planes: Planes, matrix: NDArray[np.floating]) -> Planes:
    return np.einsum("ij,j...->i...", matrix.astype(np.float32), planes, order="C")


def to_light(encoded: Planes) -> Planes:
    """Undoes the sRGB tone curve. Both sides are on the 0-255 scale."""
    curved = ((np.maximum(encoded, 0) + 14.025) / 269.025) ** 2.4 * 255
    return np.where(encoded < SRGB_KNEE, encoded / SRGB_SLOPE, curved)


def from_light(light: Planes) -> Planes:
    curved = (np.maximum(light, 0) / 255) ** (1 / 2.4) * 269.025 - 14.025
    return np.where(light < SRGB_KNEE / SRGB_SLOPE, light * SRGB_SLOPE, curved)


def light_slope(encoded: Planes) -> Planes:
    """The derivative of `to_light`."""
    curved = ((np.maximum(encoded, 0) + 14.025) / 269.025) ** 1.4 * (2.4 / 1.055)
    return np.maximum(curved, 1 / SRGB_SLOPE)
