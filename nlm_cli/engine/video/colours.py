"""Goes from a video's samples to luma and chroma on the 0-255 scale, and back."""

from dataclasses import dataclass

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.core.video import FrameLayout
from nlm_cli.kernels.planes import mixed
from nlm_cli.kernels.runtime import Planes
from nlm_cli.motion.repeats import Samples

# From green, blue and red to their mean and two differences. The rows are orthogonal and equally
# long, so white noise stays white.
FROM_RGB = np.array([[1, 1, 1], [-(0.5**0.5), 2**0.5, -(0.5**0.5)], [-(1.5**0.5), 0, 1.5**0.5]]) / 3
NEUTRAL = np.array([0, 128, 128], np.float32)[:, None, None]


@dataclass(frozen=True)
class Colours:
    layout: FrameLayout
    gain: float

    @property
    def noise_share(self) -> float:
        """Tells how much of the samples' deviation the planes keep, apart from the gain."""
        return 3**-0.5 if self.layout.is_rgb else 1.0

    @property
    def dtype(self) -> str:
        return "uint8" if self.layout.bits <= 8 else "uint16"

    def planes(self, samples: Samples) -> list[Planes]:
        if self.layout.is_rgb:
            return list(mixed(np.array(samples), FROM_RGB * self.gain) + NEUTRAL)
        return [np.multiply(each, self.gain, dtype=np.float32, order="C") for each in samples]

    def samples(self, planes: list[Planes]) -> list[Array]:
        if self.layout.is_rgb:
            planes = list(mixed(planes - NEUTRAL, np.linalg.inv(FROM_RGB)))
        rounded = (np.rint(each if self.gain == 1 else each / self.gain) for each in planes)
        return [each.clip(0, self.layout.peak, out=each).astype(self.dtype) for each in rounded]
