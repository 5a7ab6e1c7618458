"""Local principal components in plain float64 NumPy, through each window's eigenvectors."""

import itertools

import numpy as np

CUSHION = 1e-5


def starts(length, side, stride):
    return sorted({*range(0, length - side, stride), length - side})


def shrunk_spectra(values, rule, variance=None):
    values, count = values.astype(float), len(values)
    variance = np.ones_like(values[:1]) if variance is None else variance.astype(float)
    sides = rule.window_depth, rule.window, rule.window
    strides = rule.stride_depth, rule.stride, rule.stride
    total, weights = np.zeros_like(values), np.zeros_like(values[:1])
    for corner in itertools.product(*map(starts, values.shape[1:], sides, strides)):
        window = slice(None), *(slice(at, at + n) for at, n in zip(corner, sides, strict=True))
        spectra = values[window].reshape(count, -1)
        centred, pixels = spectra - spectra.mean(axis=1, keepdims=True), spectra.shape[1]
        covariance = (centred / variance[window].ravel()) @ centred.T / pixels / rule.threshold
        variances, vectors = np.linalg.eigh(covariance + CUSHION * np.diag(np.diag(covariance)))
        dropped = 1 / (1 + variances)
        for _ in range(rule.steepenings):
            dropped = 3 * dropped**2 - 2 * dropped**3
        weight = 1 / (np.square(1 - dropped).sum() + count / pixels)
        estimate = spectra - (vectors * dropped) @ vectors.T @ centred
        total[window] += weight * estimate.reshape(count, *sides)
        weights[window] += weight
    return total / weights
