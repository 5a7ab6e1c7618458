"""Clean moving pictures, with the axes (frame, RGB, y, x) and on the 0-255 scale.

They hold what changes between frames without being noise: water, rain, flashes, flicker and cuts.
"""

import numpy as np
import torch
from torch.nn import functional

import scenes
import textures
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.synthesis.camera import between
from nlm_cli.noise.synthesis.filters import blurred
from textures import Rng

MARGIN = 32  # Beyond it, a layer is mirrored.


def _waves(rng: Rng, side: int, times: Planes, cells: int, pace: float) -> Planes:
    """Gives a displacement for each frame, which turns smoothly from one field into another."""
    fields = np.reshape(
        [textures.smooth_field(rng, side, cells) for _ in range(4)], (2, 2, side, side)
    )
    turn = (pace * times).reshape(-1, 1, 1, 1)
    return np.sin(turn) * fields[0] + np.cos(turn) * fields[1]


def _places(rng: Rng, frames: int, side: int, speed: float) -> Planes:
    """Gives where each pixel looks, from a layer's middle, by (frame, axis, y, x)."""
    times = np.arange(frames, dtype=np.float32) - frames // 2
    shake = rng.standard_normal((frames, 2)) * speed * between(rng, 0.02, 0.6)
    path = (times[:, None] * rng.normal(0, speed, 2) + shake).astype(np.float32)
    y, x = np.indices((side, side), np.float32) - (side - 1) / 2
    scale = 1.0 if rng.random() < 0.4 else between(rng, 1, 2.4)  # Reducing it brings aliasing.
    drift = rng.normal(0, min(speed, 4) * between(rng, 2e-4, 5e-3), (2, 2)).astype(np.float32)
    bent = np.stack([drift[n, 0] * y + drift[n, 1] * x for n in range(2)])
    places = scale * np.stack([y, x]) + path[..., None, None] + times[:, None, None, None] * bent
    if rng.random() < (0.4 if speed else 0.1):
        cells = int(between(rng, 3, 40))
        size = between(rng, 0.3, 4) * min(12 / cells, 2)
        places += size * _waves(rng, side, times, cells, between(rng, 0.1, 1))
    return places


def _seen(layer: Planes, places: Planes, shutter: float) -> Planes:
    def at(where: Planes) -> Planes:
        grid = torch.from_numpy(where[:, ::-1] * np.float32(2 / layer.shape[-1]))
        source = torch.from_numpy(np.float32(layer))[None].expand(len(where), -1, -1, -1)
        return functional.grid_sample(
            source, grid.permute(0, 2, 3, 1), "bicubic", "reflection", align_corners=False
        ).numpy()

    if not shutter:
        return at(places)
    smear = np.gradient(places, axis=0).clip(-8, 8) * np.float32(shutter / 3)
    return (at(places - smear) + at(places) + at(places + smear)) / 3


def _rippled(rng: Rng, shot: Planes) -> Planes:
    """Water, fire or leaves in wind: in a part of the picture, a texture gives way to the next."""
    frames, side, life = len(shot), shot.shape[-1], between(rng, 1, 8)
    kind = (textures.fractal, textures.fractal, textures.leaves)[rng.integers(3)]
    base = blurred(kind(rng, side), between(rng, 0.3, 1.2))
    keys = [np.roll(base, rng.integers(side, size=2), (0, 1)) for _ in range(frames + 1)]
    whole, part = np.divmod(np.arange(frames) / life, 1)
    ripples = [
        np.cos(p * np.pi / 2) * keys[int(w)] + np.sin(p * np.pi / 2) * keys[int(w) + 1]
        for w, p in zip(whole, part, strict=True)
    ]
    depth = between(rng, 0.04, 0.35) * np.exp(0.4 * textures.smooth_field(rng, side, 8))
    return shot * np.exp(np.float32(ripples) * depth * scenes.region(rng, side))[:, None]


def _sparkling(rng: Rng, shot: Planes) -> Planes:
    """Rain, snow, sparks or blinking molecules, each of which shows in one frame only."""
    shape = len(shot), *shot.shape[2:]
    points = (rng.random(shape) < between(rng, 1e-4, 3e-3)) * rng.uniform(0.4, 1, shape)
    points = np.float32(points)
    for _ in range(rng.integers(4) if rng.random() < 0.4 else 0):
        points += np.roll(points, (2, 1), (1, 2))
    spots = blurred(points, between(rng, 0.5, 1.8))
    return shot + (spots * (between(rng, 40, 250) / (spots.max() + 1e-9)))[:, None]


def _combed(shot: Planes) -> Planes:
    """Interlaced video that does not say so shows two moments in each frame."""
    shot[:-1, :, 1::2] = shot[1:, :, 1::2].copy()
    shot[-1, :, 1::2] = shot[-3, :, 1::2]
    return shot


def _with_moire(rng: Rng, shot: Planes) -> Planes:
    """Skipped lines, a filmed screen or a colour carrier lay fine waves over a picture's edges."""
    y, x = np.indices(shot.shape[2:], np.float32)
    phases = np.float32(rng.uniform(0, np.pi) * np.arange(len(shot)))[:, None, None]
    waves = np.cos(rng.uniform(-np.pi, np.pi) * x + rng.uniform(1.5, np.pi) * y + phases)
    edges = blurred(np.abs(np.gradient(shot[:, 1], axis=-1)), between(rng, 0.7, 2.5))
    return shot + (between(rng, 0.2, 1.5) * np.minimum(edges, 30) * waves)[:, None]


def shot(rng: Rng, photos: list[Planes], frames: int, side: int) -> Planes:
    whole, softness = side + 2 * MARGIN, 0.3
    shutter = rng.uniform(0.3, 1) if rng.random() < 0.2 else 0
    speed = 0 if rng.random() < 0.25 else between(rng, 0.1, 10)
    picture = _seen(
        scenes.tile(rng, photos, whole, softness), _places(rng, frames, side, speed), shutter
    )
    for _ in range(rng.choice(3, p=[0.3, 0.45, 0.25])):
        layer = np.concatenate(
            [scenes.tile(rng, photos, whole, softness), scenes.region(rng, whole)[None]]
        )
        seen = _seen(layer, _places(rng, frames, side, between(rng, 0.3, 14)), shutter)
        picture += seen[:, 3:].clip(0, 1) * (seen[:, :3] - picture)
    if rng.random() < 0.15:
        picture = _rippled(rng, picture)
    if rng.random() < 0.12:
        picture = _sparkling(rng, picture)
    if rng.random() < 0.2:
        picture = _combed(picture) if rng.random() < 0.5 else _with_moire(rng, picture)
    if rng.random() < 0.25:
        flicker = rng.normal(0, between(rng, 0.002, 0.04), frames)
        picture *= np.exp(flicker.cumsum() if rng.random() < 0.5 else flicker)[:, None, None, None]
    if rng.random() < 0.08:
        cut = rng.integers(1, frames)
        picture[cut:] = scenes.turned(picture[cut:], int(rng.integers(1, 8)))
    return picture.clip(0, 255)
