"""Training one perceptron with Adam, in NumPy."""

import itertools

import numpy as np

from nlm_cli.noise.estimate.regression import CURVE, LEVELS, QUANTILES, SHAPE, TONE_CURVED, WHITE
from nlm_cli.noise.model import Values

BATCH = 256
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.4
JITTER = 0.35  # on the standardised inputs: real cameras differ from simulated ones
NO_NOISE = 0.05  # the level that a clean picture is given, relative to its reference
SMOOTH_WITHIN = 0.05  # absolute errors are rounded off this near to zero
# The columns of the truth, which has one level where the outputs have its quantiles.
AFTER_LEVELS = len(QUANTILES) - 1


def loss_gradient(outputs: Values, truth: Values) -> Values:
    """Of the pinball loss for the levels, cross-entropy for the chances, and absolute errors for
    the rest. The shape of a noise that is not there does not count."""
    wanted = np.concatenate([truth[:, :1].repeat(AFTER_LEVELS, axis=1), truth], axis=1)
    present = np.minimum(truth[:, :1] / 0.5, 1)
    wanted[:, LEVELS] = np.log(np.hypot(wanted[:, LEVELS], NO_NOISE))
    gradient = np.clip((outputs - wanted) / SMOOTH_WITHIN, -1, 1)
    gradient[:, LEVELS] += 1 - 2 * np.array(QUANTILES, np.float32)
    chances = [WHITE, TONE_CURVED]
    gradient[:, chances] = 1 / (1 + np.exp(-outputs[:, chances].clip(-30, 30))) - wanted[:, chances]
    gradient[:, chances] *= 1.5
    gradient[:, TONE_CURVED] *= present[:, 0]
    gradient[:, CURVE] *= 0.6 * present
    gradient[:, SHAPE] *= 6 / outputs[:, SHAPE].shape[1] * present
    return gradient / len(outputs)


def activations(layers: list[Values], inputs: Values) -> list[Values]:
    """The inputs of every layer, and then the outputs. A layer's last row is its bias."""
    values = [inputs]
    for layer in layers:
        sums = values[-1] @ layer[:-1] + layer[-1]
        values.append(sums if layer is layers[-1] else np.maximum(sums, 0))
    return values


def layer_gradients(layers: list[Values], values: list[Values], error: Values) -> list[Values]:
    gradients = []
    for layer, inputs in zip(layers[::-1], values[-2::-1], strict=True):
        gradients.append(np.concatenate([inputs.T @ error, error.sum(axis=0, keepdims=True)]))
        if layer is not layers[0]:
            error = (error @ layer[:-1].T) * (inputs > 0)
    return gradients[::-1]


def train(
    inputs: Values, truth: Values, hidden: tuple[int, ...], epochs: int, seed: int
) -> list[Values]:
    rng = np.random.default_rng(seed)
    sizes = (inputs.shape[1], *hidden, truth.shape[1] + AFTER_LEVELS)
    layers = [
        rng.standard_normal((before + 1, after), np.float32) * before**-0.5
        for before, after in itertools.pairwise(sizes)
    ]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    jitter = JITTER * rng.standard_normal((16 * BATCH, sizes[0]), np.float32)
    steps = epochs * len(inputs) // BATCH
    for step in range(1, steps + 1):
        batch, start = rng.integers(len(inputs), size=BATCH), rng.integers(15 * BATCH)
        values = activations(layers, inputs[batch] + jitter[start : start + BATCH])
        gradients = layer_gradients(layers, values, loss_gradient(values[-1], truth[batch]))
        rate = LEARNING_RATE * min(step / 200, 1 - step / steps)
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / step) * (np.square(gradient) - square)
            layer[:-1] *= 1 - rate * WEIGHT_DECAY
            layer -= rate * mean / (np.sqrt(square) + 1e-8)
    return layers
