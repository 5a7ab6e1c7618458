"""Clean pictures to add noise to. All have the axes (RGB, y, x), on the 0-255 scale."""

import numpy as np
from PIL import Image, ImageDraw

import textures
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.synthesis.camera import between, luma, sharpened
from nlm_cli.noise.synthesis.filters import blurred
from textures import Rng


def resized(picture: Planes, side: int, kind: int = Image.Resampling.BICUBIC) -> Planes:
    return np.stack([Image.fromarray(plane).resize((side, side), kind) for plane in picture])


def turned(picture: Planes, turn: int) -> Planes:
    """One of the eight ways to flip and rotate."""
    return np.ascontiguousarray(np.rot90(picture[..., :: 1 if turn < 4 else -1], turn, (-2, -1)))


def _colour(rng: Rng, spread: float) -> Planes:
    return np.exp(spread * rng.standard_normal((3, 1, 1), np.float32))


def _photograph(rng: Rng, photos: list[Planes], side: int, zoom: float) -> Planes:
    photo = photos[rng.integers(len(photos))]
    size = int(np.clip(side / zoom, 8, photo.shape[1]))
    top, left = rng.integers(photo.shape[1] - size + 1, size=2)
    crop = photo[:, top : top + size, left : left + size]
    if zoom > 1.5:
        crop = blurred(crop, 0.5)  # enlarged, a photograph's own faint grain would pass for noise
    crop = turned(crop if size == side else resized(crop, side), int(rng.integers(8)))
    if rng.random() < 0.7:
        grey = luma(crop)
        crop = grey + between(rng, 0.5, 3) * (crop[rng.permutation(3)] - grey)
        crop = 255 * (np.maximum(crop, 0) / 255) ** between(rng, 0.55, 1.5) * _colour(rng, 0.1)
        crop *= np.minimum(_colour(rng, 1), 1) if rng.random() < 0.2 else 1  # coloured light
    return crop


def _textured(rng: Rng, photos: list[Planes], side: int) -> Planes:
    """A texture reflects a share of the light, so it follows the shading, and has its colour."""
    shading = _photograph(rng, photos, side, between(rng, 1.5, 12))
    shading = shading + rng.random() * (between(rng, 50, 190) * _colour(rng, 0.2) - shading)
    depth = between(rng, 0.03, 0.45) * np.exp(
        rng.uniform(0.05, 0.5) * textures.smooth_field(rng, side, int(rng.integers(3, 12)))
    )
    relief = textures.surface(rng, side) * _colour(rng, between(rng, 0.02, 0.2))
    tints = np.stack([textures.smooth_field(rng, side, side // 3) for _ in range(3)])
    relief += between(rng, 0.01, 0.15) * tints * (rng.random() < 0.4)
    if rng.random() < 0.6:
        relief += rng.uniform(0.2, 1) * textures.fractal(rng, side)
    return shading * np.exp(np.clip(depth * relief, -3, 1))


def _objects(rng: Rng, side: int) -> Planes:
    """Things made by people: smooth, often vivid, with clean edges."""

    def paint() -> tuple[int, ...]:
        tint = rng.random(3) ** (rng.random() * 2 if rng.random() < 0.6 else 0.05)
        return tuple(int(value) for value in tint / tint.max() * rng.uniform(10, 255))

    canvas = Image.new("RGB", (2 * side, 2 * side), paint())
    draw = ImageDraw.Draw(canvas)
    for _ in range(int(between(rng, 2, 40))):
        (x, y), size = rng.uniform(0, 2 * side, 2), between(rng, 8, side)
        corners = (rng.normal((x, y), size, (4, 2))).ravel().tolist()
        if (kind := rng.random()) < 0.4:
            draw.polygon(corners, paint())
        elif kind < 0.7:
            draw.line(corners, paint(), int(between(rng, 2, 30)))
        else:
            draw.ellipse([x - size, y - size / 2, x + size, y + size / 2], paint())
    picture = np.moveaxis(np.asarray(canvas.reduce(2), np.float32), -1, 0)
    shade = rng.uniform(0.05, 0.4) * textures.smooth_field(rng, side, int(rng.integers(3, 9)))
    if rng.random() < 0.5:
        shade += between(rng, 0.005, 0.08) * textures.fractal(rng, side)
    return picture * np.exp(shade)


def region(rng: Rng, side: int) -> Planes:
    """Gives where an object lies: beyond a horizon, or within a ragged outline."""
    field = textures.smooth_field(rng, side, int(rng.integers(2, 5)))
    if rng.random() < 0.5:
        field = field + between(rng, 0.05, 0.4) * textures.smooth_field(rng, side, side // 8)
    return np.clip((field - rng.uniform(-0.4, 0.9)) * between(rng, 8, 100), 0, 1)


def _surfaces(rng: Rng, photos: list[Planes], side: int) -> Planes:
    """Textures end where their objects end, and noise does not."""
    picture = _photograph(rng, photos, side, between(rng, 1, 12))
    for _ in range(rng.integers(1, 4)):
        if rng.random() < 0.25:
            other = _photograph(rng, photos, side, between(rng, 0.33, 1))
        else:
            other = _textured(rng, photos, side)
        picture = picture + region(rng, side) * (other - picture)
    return picture


def _reduced(rng: Rng, photos: list[Planes], side: int) -> Planes:
    """Photographs for a screen are reduced and sharpened, so their detail reaches the pixels."""
    count = int(rng.integers(1, 3))

    def busiest() -> Planes:
        crops = [_photograph(rng, photos, side // count, between(rng, 0.25, 1)) for _ in range(2)]
        return max(crops, key=lambda crop: np.median(np.abs(np.diff(crop[1, ::4]))))

    picture = np.block([[busiest() for _ in range(count)] for _ in range(count)])
    return sharpened(picture, rng.uniform(0, 1.5), between(rng, 0.6, 1.2))


def tile(rng: Rng, photos: list[Planes], side: int, softness: float) -> Planes:
    """`softness` is the chance of a picture like a camera's at 100%, with little fine detail."""
    is_soft, kind = rng.random() < softness, rng.random()
    zoom = between(rng, 1.5, 10) if is_soft else 1
    if kind < (0.5 if is_soft else 0.25):
        return _photograph(rng, photos, side, zoom)
    if kind < 0.42:
        return _reduced(rng, photos, side)
    if kind < 0.73:
        picture = _surfaces(rng, photos, side)
    elif kind < 0.84:
        picture = _textured(rng, photos, side)
    elif kind < 0.93:
        picture = _objects(rng, side)
    elif kind < 0.96:
        paper, ink = (level * _colour(rng, 0.1) for level in rng.permutation([235, 25]).tolist())
        picture = paper + (ink - paper) * textures.lettering(rng, side)
    else:
        stains = [textures.specimen(rng, side) * _colour(rng, 0.6) for _ in range(2)]
        picture = between(rng, 1, 40) + between(rng, 30, 200) * (stains[0] + stains[1])
    return blurred(picture, between(rng, 0.6, 2)) if is_soft else picture


def specimen_scene(rng: Rng, side: int) -> Planes:
    stain = np.minimum(textures.specimen(rng, side), 1.2)[None]
    return (between(rng, 0.5, 30) + between(rng, 20, 200) * stain).astype(np.float32)
