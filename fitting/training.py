"""What the networks' training has in common."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

LEARNING_RATE, MATRIX_RATE, WEIGHT_DECAY = 3e-3, 0.012, 0.02


class Whitening:
    """Decorrelates the features, which speeds up training. It is folded into the first layers."""

    def __init__(self, features: np.ndarray) -> None:
        rows = np.moveaxis(features[:1500].astype(np.float32), 1, 0).reshape(features.shape[1], -1)
        spread = rows.std(axis=1, keepdims=True) + 1e-3
        values, vectors = np.linalg.eigh(np.cov(rows / spread))
        matrix = vectors / np.sqrt(values + 0.02) @ vectors.T / spread.T
        self.matrix = torch.tensor(matrix, dtype=torch.float32)
        self.offset = -self.matrix @ torch.tensor(rows.mean(axis=1))

    def __call__(self, features: Tensor) -> Tensor:
        return functional.conv2d(features, self.matrix[..., None, None], self.offset)

    def fold_into(self, layer: nn.Conv2d) -> None:
        own = layer.weight.data[:, -len(self.matrix) :, 0, 0]
        layer.bias.data += own @ self.offset
        own[:] = own @ self.matrix


def _orthogonal(step: Tensor) -> Tensor:
    """Evens out a matrix's singular values by Newton and Schulz's iteration, as in Muon."""
    matrix = step.flatten(1).bfloat16()
    is_tall = len(matrix) > matrix.shape[1]
    matrix = (matrix.T if is_tall else matrix) / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return (matrix.T if is_tall else matrix).reshape(step.shape).float()


def rate_at(step: int, steps: int) -> float:
    """Gives a share of the full rate, which rises quickly, stays, and falls to nothing."""
    return min((step + 1) / 100, 1.4 * (1 - step / steps), 1)


class Optimiser:
    """Moves the `matrices` by Muon, and the other parameters by Adam."""

    def __init__(self, network: nn.Module, matrices: list[Tensor]) -> None:
        others = [each for each in network.parameters() if all(each is not m for m in matrices)]
        self.adam, self.matrices = torch.optim.AdamW(others), matrices
        self.momenta = [torch.zeros_like(each) for each in matrices]

    def step(self, share: float) -> None:
        self.adam.param_groups[0]["lr"] = share * LEARNING_RATE
        self.adam.step()
        for matrix, momentum in zip(self.matrices, self.momenta, strict=True):
            momentum.lerp_(matrix.grad, 0.05)
            matrix.data *= 1 - share * MATRIX_RATE * WEIGHT_DECAY
            matrix.data -= share * MATRIX_RATE * _orthogonal(matrix.grad.lerp(momentum, 0.95))
