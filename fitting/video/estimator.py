"""The network of `nlm_cli.noise.footage.measuring`, in a form that can be differentiated."""

import torch
from torch import Tensor, nn

from nlm_cli.kernels.stacks import BANDS
from nlm_cli.noise.footage.features import FEATURES
from nlm_cli.noise.footage.measuring import LEAST_GATE, SPACINGS

LUMA_WIDTH, CHROMA_WIDTH, WIDTH = 48, 24, 64
GATES = 8


class Estimator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        own = LUMA_WIDTH + 2 * CHROMA_WIDTH
        self.luma = nn.Conv2d(FEATURES, LUMA_WIDTH, 1)
        self.chroma = nn.Conv2d(FEATURES, CHROMA_WIDTH, 1)
        self.tile = nn.Conv2d(own, WIDTH, 1)
        for number, spacing in enumerate(SPACINGS):
            around = nn.Conv2d(WIDTH, WIDTH // 4, 3, 1, spacing, spacing, padding_mode="replicate")
            self.add_module(f"around{number}", around)
            self.add_module(f"mix{number}", nn.Conv2d(WIDTH + WIDTH // 4, WIDTH, 1))
        self.gates = nn.Conv2d(WIDTH, GATES, 1)
        self.whole = nn.Conv2d(WIDTH + GATES, WIDTH, 1)
        self.last = nn.Conv2d(WIDTH + own, WIDTH, 1)
        self.noise = nn.Conv2d(WIDTH, 3 * 2 * BANDS, 1)

    def _with_the_whole(self, tiles: Tensor) -> Tensor:
        gates = self.gates(tiles).float().sigmoid()
        shares = gates.mean((2, 3), keepdim=True)
        weights = (gates / (shares + LEAST_GATE)).repeat_interleave(WIDTH // GATES, 1)
        return tiles + self.whole(
            torch.cat([(tiles * weights).mean((2, 3), keepdim=True), shares], 1)
        )

    def forward(self, luma: Tensor, blue: Tensor, red: Tensor) -> Tensor:
        """Gives the axes (example, plane, log variance or log odds of fresh, band, y, x)."""
        chroma = [self.chroma(each).relu() for each in (blue, red)]
        own = torch.cat([self.luma(luma).relu(), *chroma], 1)
        tiles = self.tile(own).relu()
        for number in range(len(SPACINGS)):
            around = getattr(self, f"around{number}")(tiles).relu()
            tiles = tiles + getattr(self, f"mix{number}")(torch.cat([tiles, around], 1))
            tiles = (tiles if number else self._with_the_whole(tiles)).relu()
        outputs = self.noise(self.last(torch.cat([tiles, own], 1)).relu())
        return outputs.float().unflatten(1, (3, 2, BANDS))
