"""Ellipsoids, with their exact projections. Nothing here uses nlm's own geometry code."""

from dataclasses import dataclass

import numpy as np

# Each is (density, centre x, y, z, half axes x, y, z, degrees about z), in radii of the field.
# The head is Shepp and Logan's in Kak and Slaney's three dimensions, with Toft's contrasts.
HEAD = [
    (1.0, 0, 0, 0, 0.69, 0.92, 0.81, 0),
    (-0.8, 0, 0.0184, 0, 0.6624, 0.874, 0.78, 0),
    (-0.2, 0.22, 0, 0, 0.11, 0.31, 0.22, 18),
    (-0.2, -0.22, 0, 0, 0.16, 0.41, 0.28, -18),
    (0.1, 0, -0.35, -0.15, 0.21, 0.25, 0.41, 0),
    (0.1, 0, -0.1, 0.25, 0.046, 0.046, 0.05, 0),
    (0.1, 0, 0.1, 0.25, 0.046, 0.046, 0.05, 0),
    (0.1, -0.08, 0.605, 0, 0.046, 0.023, 0.05, 0),
    (0.1, 0, 0.606, 0, 0.023, 0.023, 0.02, 0),
    (0.1, 0.06, 0.605, 0, 0.023, 0.046, 0.02, 0),
]
BALLS = [
    (0.5, 0, 0, 0, 0.8, 0.8, 0.8, 0),
    (0.5, 0.35, 0.1, 0, 0.2, 0.2, 0.2, 0),
    (-0.3, -0.3, -0.25, 0.05, 0.25, 0.25, 0.25, 0),
    (0.1, -0.1, 0.45, -0.05, 0.15, 0.15, 0.15, 0),
    (0.3, 0.1, -0.3, 0.45, 0.1, 0.1, 0.1, 0),
    (0.25, 0.3, -0.45, 0, 0.06, 0.06, 0.06, 0),
]


def scattered(seed, count=14):
    """A body with inclusions of all sizes and contrasts."""
    rng = np.random.default_rng(seed)
    shapes = [(0.5, *rng.uniform(-0.05, 0.05, 3), *rng.uniform(0.65, 0.85, 3), 0)]
    for _ in range(count):
        sizes = rng.uniform(0.04, 0.16) * rng.uniform(0.6, 1.5, 3)
        place = rng.uniform(-0.35, 0.35, 3) * [1, 1, rng.random() ** 2]
        shapes.append((rng.uniform(-0.15, 0.4), *place, *sizes, rng.uniform(0, 180)))
    return shapes


def _to_unit_ball(shape, vectors):
    cos, sin = np.cos(np.radians(shape[7])), np.sin(np.radians(shape[7]))
    x, y, z = vectors
    return [(x * cos + y * sin) / shape[4], (y * cos - x * sin) / shape[5], z / shape[6]]


def _offsets(count):
    return (np.arange(count) + 0.5) / count - 0.5


def voxels(shapes, side, depth=1, origin=None, fine=3):
    """With the axes (z, y, x). Each is the mean of `fine` points along each axis."""
    volume = np.zeros((depth, side, side))
    across = np.arange(side) - ((side - 1) / 2 if origin is None else origin)
    up = np.arange(depth) - (depth - 1) / 2
    points = np.array(np.meshgrid(*[_offsets(n) for n in (fine, fine, fine if depth > 1 else 1)]))
    for shape in shapes:
        reach = max(shape[4:7]) * side / 2 + 1
        near = [
            np.flatnonzero(abs(a - c * side / 2) < reach)
            for a, c in zip((across, across, up), shape[1:4], strict=True)
        ]
        z, y, x = np.ix_(*near[::-1])
        for dx, dy, dz in points.reshape(3, -1).T:
            at = across[x] + dx, across[y] + dy, up[z] + dz
            unit = _to_unit_ball(
                shape, [a * 2 / side - c for a, c in zip(at, shape[1:4], strict=True)]
            )
            volume[z, y, x] += shape[0] * (sum(each**2 for each in unit) <= 1) / points[0].size
    return volume


@dataclass(frozen=True)
class Scanner:
    """Lengths are in voxels. A negative `source` and `detector` swap sides."""

    side: int
    columns: int
    rows: int = 1
    source: float = 0  # 0 for parallel rays
    detector: float = 0
    pixel: float = 1
    center: float | None = None

    @property
    def options(self):
        lengths = ["--source-distance", abs(self.source), "--detector-distance", abs(self.detector)]
        kind = ["--geometry", "cone" if self.rows > 1 else "fan", *lengths] if self.source else []
        return [*kind, "--pixel-size", self.pixel, "--voxel-size", 1, "--size", self.side]

    def scan(self, shapes, degrees, fine=1):
        """With the axes (view, row, column). Each pixel is the mean of `fine` rays each way."""
        center = (self.columns - 1) / 2 if self.center is None else self.center
        across = (np.arange(self.columns)[:, None] + _offsets(fine)).ravel() - center
        down = fine if self.rows > 1 else 1
        up = (np.arange(self.rows)[:, None] + _offsets(down)).reshape(-1, 1) - (self.rows - 1) / 2
        views = [
            self._view(shapes, a, across * self.pixel, up * self.pixel) for a in np.radians(degrees)
        ]
        return np.reshape(views, (-1, self.rows, down, self.columns, fine)).mean(axis=(2, 4))

    def _view(self, shapes, angle, across, up):
        cos, sin = np.cos(angle), np.sin(angle)
        end = [across * cos - self.detector * sin, -across * sin - self.detector * cos, up]
        ray = [-sin, -cos, 0]
        if self.source:
            ray = [end[0] - self.source * sin, end[1] - self.source * cos, up]
        length, total = np.sqrt(sum(each**2 for each in ray)), 0
        for shape in shapes:
            start = _to_unit_ball(
                shape, [e * 2 / self.side - c for e, c in zip(end, shape[1:4], strict=True)]
            )
            step = _to_unit_ball(shape, [each / length for each in ray])
            a, b, c = (
                sum(p * q for p, q in zip(*pair, strict=True))
                for pair in ((step, step), (start, step), (start, start))
            )
            total = total + shape[0] * np.sqrt(np.maximum(b * b - a * (c - 1), 0)) / a * self.side
        return total


def counts(integrals, photons, seed=0):
    return np.random.default_rng(seed).poisson(photons * np.exp(-integrals)).astype(np.uint32)
