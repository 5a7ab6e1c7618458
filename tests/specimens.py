"""Scenes such as instruments see, and a seeded family of noisy pictures."""

import numpy as np
from scipy import ndimage

from support import SAMPLES, read


def cells(rng, side=192):
    """From 0 to 1, with most of it dark."""
    field = ndimage.gaussian_filter(rng.normal(size=(side, side)), 5)
    field = np.clip(field / field.std() - 0.5, 0, None)
    return field / field.max()


def spot_field(rng, side=192, width=1.5, pitch=24):
    """Gaussian spots with a peak of 1 near the points of a grid, and their (y, x) centres."""
    grid = np.mgrid[pitch // 2 : side : pitch, pitch // 2 : side : pitch].reshape(2, -1).T
    centres = grid + rng.uniform(-2, 2, grid.shape)
    down, across = np.exp(-((np.arange(side) - centres.T[..., None]) ** 2) / (2 * width**2))
    return down.T @ across, centres


def measured_spots(image, centres, reach=4):
    """Each spot's summed brightness, and how far its centroid lies from its centre."""
    sums, errors, steps = [], [], np.arange(-reach, reach + 1)
    for centre in centres:
        y, x = np.rint(centre).astype(int)
        window = image[y - reach : y + reach + 1, x - reach : x + reach + 1]
        found = np.array([window.sum(axis=1) @ steps, window.sum(axis=0) @ steps]) / window.sum()
        sums.append(window.sum())
        errors.append(np.hypot(*(found + np.array([y, x]) - centre)))
    return np.array(sums), np.array(errors)


def mosaic_of(colour, shift=(0, 0)):
    y, x = np.indices(colour.shape[:2])
    return colour[y, x, (y + shift[0]) % 2 + (x + shift[1]) % 2]


def gain(truth, image, result):
    """In dB."""
    before, after = (np.mean(np.subtract(x, truth, dtype=float) ** 2) for x in (image, result))
    return 10 * np.log10(before / after)


def _crop(rng, name, side):
    picture = np.atleast_3d(read(SAMPLES / name)) / 255
    y, x = (rng.integers(length - side) for length in picture.shape[:2])
    return picture[y : y + side, x : x + side]


def _texture(rng, side):
    field = ndimage.gaussian_filter(rng.normal(size=(side, side)), rng.uniform(1.2, 3))
    return (field - field.min()) / np.ptp(field)


PLANES = {
    "camera": lambda rng, side: _crop(rng, "camera.png", side)[..., 0],
    "cells": cells,
    "spots": lambda rng, side: 0.05 + 0.9 * spot_field(rng, side, rng.uniform(1, 3))[0],
    "texture": _texture,
    "ramp": lambda rng, side: np.tile(np.linspace(0.1, 0.9, side), (side, 1)),
    "tiles": lambda rng, side: np.kron(rng.random((side // 8,) * 2), np.ones((8, 8))),
}


def _grain(rng, shape):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), (0.7, 0.7, 0))
    return noise / noise.std()


# From a scene between 0 and 1, and a deviation at about mid grey.
NOISES = {
    "gaussian": lambda rng, x, s: rng.normal(x, s),
    "unequal": lambda rng, x, s: rng.normal(x, s * rng.uniform(0.4, 2, x.shape[2])),
    "uniform": lambda rng, x, s: x + s * rng.uniform(-1.7, 1.7, x.shape),
    "heavy tails": lambda rng, x, s: rng.laplace(x, 0.7 * s),
    "photons": lambda rng, x, s: rng.poisson(x / (2 * s * s)) * 2 * s * s,
    "camera": lambda rng, x, s: rng.normal(rng.poisson(x / (s * s)) * s * s, s / 2),
    "speckle": lambda rng, x, s: x * rng.gamma(1 / (2 * s) ** 2, (2 * s) ** 2, x.shape),
    "grain": lambda rng, x, s: x + s * _grain(rng, x.shape),
}
# The type, and the values of black and white.
STORAGE = [
    ("uint8", 0, 255),
    ("uint8", 10, 120),
    ("uint16", 100, 4000),
    ("uint16", 0, 65535),
    ("int16", -1000, 2000),
    ("uint32", 10**6, 10**6 + 5000),
    ("float32", 0, 1),
    ("float32", -40, 10),
    ("float64", 0, 1e-7),
    ("float64", 0, 1e9),
]


def random_case(seed):
    """A description, a truth and its noisy picture."""
    rng = np.random.default_rng(seed)
    side, channels = rng.choice([64, 96, 160]), rng.choice([1, 1, 2, 3, 3, 4, 6])
    content = rng.choice(["photograph", "tinted", "separate"])
    names = rng.choice(list(PLANES), channels if content == "separate" else 1)
    scene = np.dstack([PLANES[name](rng, side) for name in names]) * rng.uniform(0.4, 1, channels)
    if content == "photograph":
        scene, names = _crop(rng, "coffee.png", side)[..., np.arange(channels) % 3], []
    noise, deviation = rng.choice(list(NOISES)), np.exp(rng.uniform(np.log(0.015), np.log(0.4)))
    dtype, black, white = STORAGE[rng.integers(len(STORAGE))]
    image = black + (white - black) * NOISES[noise](rng, scene, deviation)
    if dtype[0] != "f":
        image = np.rint(image).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    words = side, channels, content, *names, noise, f"{deviation:.3f}", dtype, black, white
    return " ".join(map(str, words)), black + (white - black) * scene, image.astype(dtype)
