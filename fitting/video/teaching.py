"""Trains in three stages: the filter on known noise, the estimate on the true noise, and then both
together on the error of the result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from tqdm import tqdm

from nlm_cli.kernels.stacks import BANDS
from nlm_cli.motion.merging import PILOT_SHIFTS, REDUCTION, SHIFTS
from nlm_cli.noise.footage.features import TILE, without_colour
from nlm_cli.noise.footage.measuring import LEAST_VARIANCE, MOST_LOG_VARIANCE
from training import Optimiser, Whitening, rate_at
from video.estimator import Estimator
from video.filter import Filter
from video.samples import CROP, SIDE

Table = dict[str, np.ndarray]
Batch = dict[str, Tensor]
ESTIMATES, BLIND, KNOWN = 24, 4, 2  # samples in a batch
GREY_SHARE, FEWER_FRAMES_SHARE = 0.15, 0.25
PLANE_WEIGHTS = torch.tensor([1.5, 0.75, 0.75])
UNSEEN = 0.25  # a variance that is not worth telling from none
# An error counts beside this much, and this share of the noise, or flat areas would rule.
LEAST_ERROR, LEAST_SHARE = 0.8, 0.06
PILOT_WEIGHT, TRUE_NOISE_WEIGHT = 0.1, 0.3
JOINT_RATES = 0.4, 0.15  # shares of the full rate: the filter's, and the estimate's
LONGEST_GRADIENT = 5.0
FLIPPED = "features", "noise", "stack", "truth", "coarse_luma", "coarse_chroma"


class Crops(NamedTuple):
    stacks: Tensor
    pilots: Tensor
    noise: Tensor
    tile: Tensor
    distances: Tensor
    is_colour: Tensor
    truth: Tensor


class Teacher:
    def __init__(self, table: Table, seed: int) -> None:
        torch.manual_seed(seed)
        torch.set_num_threads(1)
        self.table, self.rng = table, np.random.default_rng(seed)
        self.filter = Filter()
        self.estimator = Estimator().to(memory_format=torch.channels_last)
        self.whitenings = [Whitening(table["features"][:, plane]) for plane in range(2)]
        self.known = np.flatnonzero(table["sigmas"][:, 0])
        self.blind = np.flatnonzero(table["sigmas"][:, 0] == 0)

    def _batch(self, among: np.ndarray, count: int, names: tuple[str, ...]) -> Batch:
        rows, axes = self.rng.choice(among, count), [a for a in (-2, -1) if self.rng.random() < 0.5]
        batch = {
            name: torch.from_numpy(self.table[name][rows]).float()
            for name in self.table
            if name in names or name not in FLIPPED
        }
        sides = torch.tensor([SIDE, SIDE // 2, SIDE // 2])
        for axis in axes:
            batch["corner"][..., axis] = sides - CROP - batch["corner"][..., axis]
        return batch | {name: batch[name].flip(axes) for name in names}

    def _estimated(self, batch: Batch, grey_share: float) -> tuple[Tensor, Tensor]:
        """Gives the fresh and the lasting variances, and how far they are from the true ones."""
        features, true = batch["features"], batch["noise"].exp()
        is_grey = torch.from_numpy(self.rng.random(len(true)) < grey_share)
        features[is_grey, 1:], true[is_grey, 1:] = torch.from_numpy(without_colour((1, 1))), 0
        planes = [self.whitenings[min(n, 1)](each) for n, each in enumerate(features.unbind(1))]
        planes = [each.contiguous(memory_format=torch.channels_last) for each in planes]
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            outputs = self.estimator(*planes)
        total = outputs[:, :, 0].clamp(max=MOST_LOG_VARIANCE).exp()
        fresh = total * outputs[:, :, 1].sigmoid()
        nearby = functional.avg_pool2d(true.flatten(1, 3), 3, 1, 1, count_include_pad=False)
        errors = ((torch.stack([total, fresh], 2) + UNSEEN) / (nearby.view_as(true) + UNSEEN)).log()
        # Squares make it hedge in a doubtful case, and not jump from frame to frame.
        misfit = (errors.square().transpose(1, -1) * PLANE_WEIGHTS).mean()
        return torch.stack([fresh + LEAST_VARIANCE, total - fresh], 2), misfit

    def _crops(self, batch: Batch, noise: Tensor, plane: int) -> Crops:
        count, step = len(noise), 2 if plane else 1
        distances, noise = batch["distances"].clone(), noise[:, plane]
        distances[torch.from_numpy(self.rng.random(count) < FEWER_FRAMES_SHARE), 4:] = 0
        tile, is_colour = torch.full((count,), TILE // step), torch.full((count,), float(plane > 0))
        small = batch["coarse_chroma"][:, plane - 1] if plane else batch["coarse_luma"][:, 0]
        pilots = self.filter.first_pilots(
            small, noise, tile // REDUCTION, distances, is_colour, PILOT_SHIFTS[:2]
        )
        corners, cells = batch["corner"][:, plane].long(), CROP * 2 // TILE
        pilots = [p[y : y + CROP, x : x + CROP] for p, (y, x) in zip(pilots, corners, strict=True)]
        noise = [
            functional.pad(each, (0, cells, 0, cells))[..., y : y + cells, x : x + cells]
            for each, (y, x) in zip(noise, corners * step // TILE, strict=True)
        ]
        stacks, truth = batch["stack"][:, plane], batch["truth"][:, plane]
        return Crops(
            stacks, torch.stack(pilots), torch.stack(noise), tile, distances, is_colour, truth
        )

    def _some_crops(self, batch: Batch, noise: Tensor, chroma: int) -> list[Crops]:
        """Gives each sample's luma, and a plane of chroma for the first few."""
        few, plane = {name: each[:chroma] for name, each in batch.items()}, self.rng.integers(1, 3)
        return [self._crops(batch, noise, 0), self._crops(few, noise[:chroma], int(plane))]

    def _known_crops(self, count: int) -> list[Crops]:
        batch, tiles = self._batch(self.known, count, FLIPPED[2:]), SIDE // TILE
        noise = torch.zeros(count, 3, 2, BANDS, tiles, tiles)
        noise[:, :, 0] = batch["sigmas"].square()[..., None, None, None]
        return self._some_crops(batch, noise, count // 2)

    def _error(self, several: list[Crops]) -> Tensor:
        """Gives the mean error of the results, in decibels."""
        stacks, pilots, *rest, truth = map(torch.cat, zip(*several, strict=True))
        least = LEAST_ERROR + LEAST_SHARE * (stacks[:, 0] - truth).square().mean((1, 2))
        start, count = 2 * self.rng.integers(2), 4 if self.rng.random() < 0.4 else 2
        first = self.filter.first(stacks, pilots, *rest, PILOT_SHIFTS[:2])
        second = self.filter.second(stacks, first, *rest, (SHIFTS[:4] * 2)[start : start + count])
        of_first, of_second = (
            10 * ((each - truth).square().mean((1, 2)) / least + 1).log10().mean()
            for each in (first, second)
        )
        return of_second + PILOT_WEIGHT * of_first

    def _train(
        self, steps: int, loss_of: Callable[[], Tensor], rates: dict[nn.Module, float]
    ) -> None:
        def matrices(network: nn.Module) -> list[Tensor]:
            return [each for name, each in network.named_parameters() if name.endswith("weight")]

        optimisers = {network: Optimiser(network, matrices(network)) for network in rates}
        progress, usual = tqdm(range(steps), "fitting", mininterval=30), 0.0
        for step in progress:
            (loss := loss_of()).backward()
            for network, optimiser in optimisers.items():
                nn.utils.clip_grad_norm_(
                    network.parameters(), LONGEST_GRADIENT, error_if_nonfinite=True
                )
                optimiser.step(rates[network] * rate_at(step, steps))
                network.zero_grad()
            usual += 0.003 * (loss.item() - usual)
            progress.set_postfix(loss=usual, refresh=False)

    def teach_filter(self, steps: int) -> None:
        self._train(steps, lambda: self._error(self._known_crops(BLIND)), {self.filter: 1})

    def teach_estimate(self, steps: int) -> None:
        def loss() -> Tensor:
            among = self.blind if self.rng.random() < 0.95 else self.known
            return self._estimated(self._batch(among, ESTIMATES, FLIPPED[:2]), GREY_SHARE)[1]

        self._train(steps, loss, {self.estimator: 1})

    def teach_both(self, steps: int) -> None:
        def loss() -> Tensor:
            batch, is_grey = self._batch(self.blind, BLIND, FLIPPED), self.rng.random() < GREY_SHARE
            noise, misfit = self._estimated(batch, float(is_grey))
            blind = [self._crops(batch, noise, 0)] if is_grey else self._some_crops(batch, noise, 2)
            return self._error(blind + self._known_crops(KNOWN)) + TRUE_NOISE_WEIGHT * misfit

        self._train(steps, loss, dict(zip((self.filter, self.estimator), JOINT_RATES, strict=True)))

    def filter_weights(self) -> Table:
        return {
            name: ((each + each.flip(0)) / 2).exp().numpy() if "window" in name else each.numpy()
            for name, each in self.filter.state_dict().items()
        }

    def estimate_weights(self) -> Table:
        """They have the axes (y, x, input, output). The network is of no further use."""
        for whitening, layer in zip(
            self.whitenings, (self.estimator.luma, self.estimator.chroma), strict=True
        ):
            whitening.fold_into(layer)
        return {
            name: (each.permute(2, 3, 1, 0) if each.ndim > 1 else each).half().numpy()
            for name, each in self.estimator.state_dict().items()
        }
