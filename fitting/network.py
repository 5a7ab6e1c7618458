"""Trains the network that measures noise by place. `noise/estimate/local.py` runs it."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from tqdm import tqdm

from nlm_cli.noise.estimate.cell_features import OF_BRIGHTNESS, OF_SCALE, OF_TINT, SCALES
from nlm_cli.noise.estimate.local import LEVEL_FLOOR, QUANTILES, SPACINGS
from nlm_cli.noise.model import MAX_SCALES
from training import Optimiser, Whitening, rate_at

Table = dict[str, np.ndarray]
CELL_WIDTH, FIRST_WIDTH, TILE_WIDTH = 24, 96, 64
TRAINED = (
    0.03,
    0.08,
    0.16,
    0.3,
    0.5,
    0.7,
    0.85,
    0.95,
)  # More quantiles than are shipped teach more.
LEVELS, SHAPES = len(TRAINED), 3 * MAX_SCALES + 1  # outputs; the kernel takes them in fours
BATCH = 32
# Noise that is left can still be removed, so each coarser scale aims at a lower quantile.
SHAPE_QUANTILES = (0.5, 0.5, 0.45, 0.4, 0.35)
SHAPE_WEIGHTS = (1.5, 1.5, 1, 0.6, 0.3)
_SWAPPED = np.arange(16).reshape(4, 4).T.ravel()[1:] - 1  # the bands of a transposed block


class Network(nn.Module):
    def __init__(self, of_cells: int, of_tiles: int, levels: int = LEVELS) -> None:
        super().__init__()
        self.cell = nn.Conv2d(of_cells, CELL_WIDTH, 1)
        self.tile = nn.Conv2d(4 * CELL_WIDTH + of_tiles, FIRST_WIDTH, 1)
        self.narrow = nn.Conv2d(FIRST_WIDTH, TILE_WIDTH, 1)
        for number, spacing in enumerate(SPACINGS):
            layer = nn.Conv2d(
                TILE_WIDTH, TILE_WIDTH // 2, 3, 1, spacing, spacing, padding_mode="replicate"
            )
            self.add_module(f"around{number}", layer)
            self.add_module(f"mix{number}", nn.Conv2d(TILE_WIDTH * 3 // 2, TILE_WIDTH, 1))
        self.shape = nn.Conv2d(TILE_WIDTH, SHAPES, 1)
        self.spread = nn.Conv2d(TILE_WIDTH, 4 * CELL_WIDTH, 1)
        self.beside = nn.Conv2d(CELL_WIDTH, CELL_WIDTH, 3, padding=1, padding_mode="replicate")
        self.level = nn.Conv2d(CELL_WIDTH, levels, 1)
        self.tile_level = nn.Conv2d(TILE_WIDTH, levels, 1)

    def forward(self, of_cells: Tensor, of_tiles: Tensor) -> tuple[Tensor, Tensor]:
        cells = self.cell(of_cells).relu()
        tiles = torch.cat([functional.pixel_unshuffle(cells, 2), of_tiles], 1)
        tiles = self.narrow(self.tile(tiles).relu()).relu()
        for number in range(len(SPACINGS)):
            around = getattr(self, f"around{number}")(tiles).relu()
            tiles = (tiles + getattr(self, f"mix{number}")(torch.cat([tiles, around], 1))).relu()
        cells = (functional.pixel_shuffle(self.spread(tiles), 2) + self.beside(cells)).relu()
        of_tile = functional.interpolate(self.tile_level(tiles), scale_factor=2)
        levels = self.level(cells).float() + of_tile.float()
        return levels, self.shape(tiles).float()


def _batch(table: Table, chosen: np.ndarray, rng: np.random.Generator) -> dict[str, Tensor]:
    """Draws examples, and turns and crops them. Some lose their colour."""
    rows = np.sort(rng.choice(chosen, BATCH))
    batch = {k: torch.from_numpy(v[rows]).float() for k, v in table.items() if k != "fold"}
    starts = {"of_cells": [0], "of_tiles": range(0, (SCALES - 1) * OF_SCALE, OF_SCALE)}
    grey, is_transposed = torch.from_numpy(rng.random(BATCH) < 0.2), rng.random() < 0.5
    batch["of_tiles"][grey, OF_TINT] = 0
    for name, scales in starts.items():
        for start in scales:
            batch[name][grey, start + OF_BRIGHTNESS : start + OF_SCALE] = 0
            if is_transposed:
                batch[name][:, start : start + 15] = batch[name][:, start + _SWAPPED]
    side = batch["of_tiles"].shape[-1]
    sizes = rng.integers(2, side + 1, 2) if rng.random() < 0.1 else (side, side)
    flipped = [axis for axis in (2, 3) if rng.random() < 0.5]
    for name, values in batch.items():
        times = values.shape[-1] // side
        values = values.flip(flipped)[..., : times * sizes[0], : times * sizes[1]]
        values = values.transpose(2, 3) if is_transposed else values
        batch[name] = values.contiguous(memory_format=torch.channels_last)
    return batch


def _pinball(errors: Tensor, quantiles: Tensor) -> Tensor:
    return errors * (quantiles[:, None, None] - (errors < 0).float())


def _loss(batch: dict[str, Tensor], levels: Tensor, shapes: Tensor) -> Tensor:
    """The middle quantiles' errors count by their logarithm, or the hopeless cases would rule.

    The outer ones must hold in those too. The shape of a noise that is not there does not count.
    """
    quantiles = torch.tensor(TRAINED)
    errors = _pinball(batch["level"] - levels, quantiles)
    errors = errors / (quantiles * (1 - quantiles)).sqrt()[:, None, None]
    of_levels = (
        torch.log(errors[:, 2:-1].mean((1, 2, 3)) + 0.3).mean() * 0.7 + errors[:, [0, 1, -1]].mean()
    )
    present = (functional.avg_pool2d(batch["level"], 2).exp() - 2 * LEVEL_FLOOR).clamp(0, 0.5)
    in_colour = batch["of_tiles"][:, -1:, :1, :1]
    counted = torch.cat([torch.ones_like(in_colour), in_colour / 2, in_colour / 2] * MAX_SCALES, 1)
    aims, weights = (torch.tensor(v).repeat_interleave(3) for v in (SHAPE_QUANTILES, SHAPE_WEIGHTS))
    errors = _pinball(batch["shape"] - shapes[:, :-1], aims) * weights[:, None, None]
    surprise = functional.binary_cross_entropy_with_logits(
        shapes[:, -1:], batch["darkens"], in_colour * present
    )
    return of_levels + 12 * (errors * counted * present).mean() + 2 * surprise


def train(table: Table, chosen: np.ndarray, steps: int, seed: int) -> Table:
    """Fits on the `chosen` examples. Weights have the axes (y, x, input, output)."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng, names = np.random.default_rng(seed), ("of_cells", "of_tiles")
    whitenings = [Whitening(table[name]) for name in names]
    network = Network(*(table[name].shape[1] for name in names))
    network = network.to(memory_format=torch.channels_last)
    matrices = [each for each in network.parameters() if each.ndim > 1 and len(each) > SHAPES]
    optimiser = Optimiser(network, matrices)
    progress, usual = tqdm(range(steps), "fitting", mininterval=30), 0.0
    for step in progress:
        batch = _batch(table, chosen, rng)
        inputs = [whiten(batch[name]) for whiten, name in zip(whitenings, names, strict=True)]
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            outputs = network(*inputs)
        network.zero_grad()
        (loss := _loss(batch, *outputs)).backward()
        optimiser.step(rate_at(step, steps))
        usual += 0.005 * (loss.item() - usual)
        progress.set_postfix(loss=usual, refresh=False)
    for whitening, layer in zip(whitenings, (network.cell, network.tile), strict=True):
        whitening.fold_into(layer)
    shipped = [TRAINED.index(each) for each in QUANTILES]
    for layer in network.level, network.tile_level:
        layer.weight.data, layer.bias.data = layer.weight.data[shipped], layer.bias.data[shipped]
    return {
        name: (values.permute(2, 3, 1, 0) if values.ndim > 1 else values).half().numpy()
        for name, values in network.state_dict().items()
    }
