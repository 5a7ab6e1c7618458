"""The filter of `csrc/motion/shrinking.hpp`, which explains it, in a form that can be trained."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from nlm_cli.kernels.stacks import BAND_OF, BANDS, GROUP_OF, LAYERS, ZONES

Shifts = list[tuple[int, int]]
FLOOR, MOST = 0.25, 2.0**14  # on an energy, in variances of the noise
LONGEST_CHANGE = 6.0  # in deviations

_cosines = np.cos(np.pi * np.outer(np.arange(8), np.arange(8) + 0.5) / 8) / 2
_cosines[0] /= 2**0.5
DCT = torch.tensor(np.kron(_cosines, _cosines), dtype=torch.float32)
ZONE_OF = np.maximum.outer(GROUP_OF, GROUP_OF).ravel()
TO_BANDS, TO_ZONES = (
    torch.tensor(np.eye(n)[of]).float() for n, of in ((BANDS, BAND_OF), (ZONES, ZONE_OF))
)
BAND_MEANS, ZONE_MEANS = ((each / each.sum(0)).T.contiguous() for each in (TO_BANDS, TO_ZONES))
IS_DC = (torch.arange(64) == 0).float()[:, None]


def _log(energy: Tensor) -> Tensor:
    return torch.log2(energy.clamp(max=MOST) + FLOOR) / 4


class Layer(nn.Linear):
    """It takes its inputs along the last axis but one, as the blocks lie along the last."""

    def forward(self, inputs: Tensor) -> Tensor:
        return self.weight @ inputs + self.bias[:, None]


class Pass(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        for name, (outputs, inputs) in LAYERS.items():
            self.add_module(name, Layer(inputs, outputs))
        self.slopes = nn.Parameter(torch.tensor([-0.5, 0.7, 0.3, 0, 0.2])[:, None].repeat(1, 64))
        self.window = nn.Parameter(torch.sin(torch.pi * (torch.arange(8) + 0.5) / 8).log() * 0.7)
        self.trust.weight.data *= 0.1
        self.trust.bias.data = torch.tensor([0.0] * ZONES + [-0.6] * ZONES)
        self.gains.weight.data *= 0.1

    def on_blocks(
        self, blocks: Tensor, pilot: Tensor, noise: Tensor, distances: Tensor, is_colour: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Gives the cleaned blocks, and their weights. A distance of 0 marks a missing frame."""
        pilot = DCT @ pilot
        base = pilot * IS_DC
        seen, pilot = DCT @ blocks - base, pilot - base
        own, others, (fresh, lasting) = seen[0], seen[1:], TO_BANDS @ noise
        per_fresh = 1 / fresh
        surprise = (own - pilot).square() * per_fresh
        reference = pilot + (own - pilot) * surprise / (surprise + 8)
        errors = (others - reference).square() * per_fresh
        by_zone, is_there = ZONE_MEANS @ errors, (distances > 0).float()[:, None]
        logs = _log(by_zone)
        usual = (logs * is_there).sum(0) / is_there.sum(0).clamp(min=1)
        facts = torch.stack([is_colour, noise[0, 5] / (noise[0, 5] + noise[1, 5])])
        shared = [_log(ZONE_MEANS @ surprise), _log(ZONE_MEANS @ (pilot.square() * per_fresh))]
        hidden = self.shared(torch.cat([*shared, usual, facts]))
        hidden = hidden + self.frame(torch.cat([logs, 1 / distances.clamp(min=1)[:, None]], 1))
        trust = torch.exp2((4 * self.trust(hidden.relu())).clamp(-20, 4))
        weights = (TO_ZONES @ (trust[:, :ZONES] * is_there)) / (
            1 + (TO_ZONES @ trust[:, ZONES:]) * errors
        )
        share = 1 / (1 + weights.sum(0))
        mean = (own + (weights * others).sum(0)) * share
        left = fresh * (1 + weights.square().sum(0)) * share.square() + lasting
        energies = torch.stack([mean, pilot, mean - pilot]).square() / left
        # Frames that do not line up still tell which frequencies the picture holds.
        power = (own.square() + (others.square() * is_there).sum(0)) / (1 + is_there.sum(0))
        energies = torch.cat([energies, (power / (fresh + lasting))[None]])
        inputs = [_log(BAND_MEANS @ energies).flatten(0, 1), usual, facts, share[9:10]]
        outputs = 4 * self.gains(self.deep(self.block(torch.cat(inputs)).relu()).relu())
        odds = TO_BANDS @ outputs[:BANDS] + 4 * self.slopes[0, :, None]
        odds = odds + 4 * (self.slopes[1:, :, None] * _log(energies)).sum(0)
        kept = TO_BANDS @ torch.sigmoid(np.log(2) * outputs[BANDS:-1]) * pilot
        result = kept + torch.sigmoid(np.log(2) * odds) * (mean - kept)
        limit = TO_BANDS @ (LONGEST_CHANGE * noise.sum(0).sqrt())
        result = own + torch.maximum(torch.minimum(result - own, limit), -limit)
        return DCT.T @ (result + base), torch.exp2(outputs[-1].clamp(-10, 10))

    def forward(
        self,
        stacks: Tensor,
        pilots: Tensor,
        noise: Tensor,
        tile: Tensor,
        distances: Tensor,
        is_colour: Tensor,
        shifts: Shifts,
    ) -> Tensor:
        """Each example has its own `tile`, which is the pixels for each of the noise's cells."""
        count, frames, height, width = stacks.shape
        at, inside, middles = _grids(height, width, shifts)
        blocks, examples = at.shape[-1], torch.arange(count)[:, None]
        at = (at + height * width * examples).flatten()
        down, across = (each // tile[:, None] for each in middles)
        cells = (down * noise.shape[-1] + across + noise[0, 0, 0].numel() * examples).flatten()
        results, weights = self.on_blocks(
            stacks.transpose(0, 1).flatten(1)[:, at].view(frames, 64, -1),
            pilots.flatten().index_select(0, at).view(64, -1),
            noise.permute(1, 2, 0, 3, 4).flatten(2).index_select(2, cells),
            distances.T.repeat_interleave(blocks, 1),
            is_colour.repeat_interleave(blocks),
        )
        window = (self.window + self.window.flip(0)).div(2).exp()
        weights = torch.outer(window, window).view(64, 1, 1) * inside * weights.view(count, -1)
        sums, totals = (
            torch.zeros(pilots.numel()).index_add(0, at, each.flatten())
            for each in (results.view_as(weights) * weights, weights)
        )
        return (sums / totals).view_as(pilots)


def _mirrored(at: Tensor, size: int) -> Tensor:
    return size - 1 - (size - 1 - at.abs()).abs()


def _grids(height: int, width: int, shifts: Shifts) -> tuple[Tensor, Tensor, list[Tensor]]:
    """Gives each block's pixels, which of them lie in the picture, and its middle's y and x."""
    grids = [
        torch.cartesian_prod(torch.arange(down - 8, height, 8), torch.arange(across - 8, width, 8))
        for down, across in shifts
    ]
    tops, lefts = torch.cat(grids).T
    ys, xs = (
        tops + torch.arange(64)[:, None, None] // 8,
        lefts + torch.arange(64)[:, None, None] % 8,
    )
    inside = (ys >= 0) & (ys < height) & (xs >= 0) & (xs < width)
    middles = [(tops + 4).clamp(0, height - 1), (lefts + 4).clamp(0, width - 1)]
    return _mirrored(ys, height) * width + _mirrored(xs, width), inside, middles


def _doubled(planes: Tensor) -> Tensor:
    for _ in range(2):
        padded = functional.pad(planes, (1, 1), "replicate")
        slope = (padded[..., 2:] - padded[..., :-2]) / 8
        planes = torch.stack([planes - slope, planes + slope], -1).flatten(-2).mT
    return planes


class Filter(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.coarse, self.first, self.second = Pass(), Pass(), Pass()

    def first_pilots(
        self,
        small: Tensor,
        noise: Tensor,
        tile: Tensor,
        distances: Tensor,
        is_colour: Tensor,
        shifts: Shifts,
    ) -> Tensor:
        """Cleans the stacks at a quarter of their size, and enlarges the results."""
        blurred = functional.avg_pool2d(functional.pad(small[:, :1], (2,) * 4, "reflect"), 5, 1)
        noise = noise[:, :, :1].expand_as(noise) / 16
        cleaned = self.coarse(small, blurred[:, 0], noise, tile, distances, is_colour, shifts)
        return _doubled(_doubled(cleaned))
