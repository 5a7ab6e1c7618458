"""The kernels for video in plain float64 NumPy, block by block."""

import math

import numpy as np

from nlm_cli.kernels.stacks import WEIGHT_SHAPES

DCT = np.cos(np.pi * np.outer(range(8), np.arange(8) + 0.5) / 8) / 2
DCT[0] /= 2**0.5
GROUPS = np.array([0, 1, 1, 2, 2, 3, 3, 3])
BAND, ZONE = 4 * GROUPS[:, None] + GROUPS, np.maximum.outer(GROUPS, GROUPS)


def mirrored(places, size):
    period = max(2 * size - 2, 1)
    return np.minimum(places % period, -places % period)


def square_at(planes, top, left, side=8):
    rows, columns = (
        mirrored(np.arange(side) + start, size)
        for start, size in zip((top, left), planes.shape[-2:], strict=True)
    )
    return planes[..., rows[:, None], columns].astype(float)


def cells_of(plane):
    return np.ndindex(*(-(-side // 8) for side in plane.shape[-2:]))


def moved_cell(other, row, column, vector):
    """Gives the cell, and the share of white noise's variance that interpolation leaves in it."""
    wholes, fractions = np.divmod(np.floor(np.float64(vector) * 16 + 0.5) / 16, 1)
    distances = np.arange(-2, 4) - fractions[:, None]
    taps = np.sinc(distances) * np.sinc(distances / 3)
    taps = np.outer(*(taps / taps.sum(axis=1, keepdims=True)))
    around = square_at(other, 8 * row + int(wholes[0]) - 2, 8 * column + int(wholes[1]) - 2, 13)
    windows = np.lib.stride_tricks.sliding_window_view(around, (6, 6))
    return (windows * taps).sum(axis=(2, 3)), np.square(taps).sum()


def warp(other, vectors):
    moved = np.zeros(8 * np.array(vectors.shape[1:]))
    for y, x in cells_of(other):
        moved[8 * y : 8 * y + 8, 8 * x : 8 * x + 8] = moved_cell(other, y, x, vectors[:, y, x])[0]
    return moved[: len(other), : other.shape[1]]


def fit_of(frame, other, fields):
    structure = np.zeros((3, *fields.shape[2:]))
    costs, pulls = np.zeros(fields[:, 0].shape), np.zeros(fields.shape)
    for y, x in cells_of(frame):
        around = square_at(frame, 8 * y - 1, 8 * x - 1, 10)
        slopes = np.array(np.gradient(around))[:, 1:-1, 1:-1]
        down, across = slopes = slopes - slopes.mean(axis=(1, 2), keepdims=True)
        structure[:, y, x] = np.sum([down * down, down * across, across * across], axis=(1, 2))
        for n, field in enumerate(fields):
            moved, noise_left = moved_cell(other, y, x, field[:, y, x])
            error = moved - around[1:-1, 1:-1]
            error -= error.mean()
            costs[n, y, x] = np.square(error).sum() * 2 / (1 + noise_left)
            pulls[n, :, y, x] = (error * slopes).sum(axis=(1, 2))
    return structure, costs, pulls


def block_changes(stack):
    sums = np.zeros((8, 16, *(-(-side // 8) for side in stack.shape[1:])))
    for y, x in cells_of(stack):
        own, *others = DCT @ square_at(stack[np.arange(5) % len(stack)], 8 * y, 8 * x) @ DCT.T
        mean = np.mean(others, axis=0)
        values = [*np.square([own, *(others - own), mean, mean - own]), np.abs(mean - own)]
        sums[..., y, x] = [np.bincount(BAND.ravel(), each.ravel()) for each in values]
    return sums


def rough_log(energy):
    fraction, exponent = np.frexp(np.minimum(energy, 2**14) + 0.25)
    return (exponent + 2 * fraction - 2 + 0.043) / 4


def logs_by(groups, energy):
    return rough_log(np.bincount(groups.ravel(), energy.ravel()) / np.bincount(groups.ravel()))


def unpacked(weights):
    ends = np.cumsum([math.prod(shape) for shape in WEIGHT_SHAPES.values()])
    parts = zip(WEIGHT_SHAPES.items(), np.split(np.float64(weights), ends), strict=False)
    return {name: part.reshape(shape) for (name, shape), part in parts}


def change_of_block(seen, pilot, distances, noise, weights, is_colour):
    """Takes and gives DCT coefficients. It also gives the block's weight."""

    def layer(name, *inputs):
        return weights[f"{name}.weight"] @ np.hstack(inputs) + weights[f"{name}.bias"]

    seen[:, 0, 0] -= pilot[0, 0]
    pilot[0, 0] = 0
    own, others, (fresh, lasting) = seen[0], seen[1:], noise[:, BAND]
    surprise = (own - pilot) ** 2 / fresh
    errors = (others - pilot - (own - pilot) * surprise / (surprise + 8)) ** 2 / fresh
    by_frame = [logs_by(ZONE, each) for each in errors]
    usual = np.mean(by_frame, axis=0) if by_frame else np.zeros(4)
    facts = is_colour, fresh[1, 1] / (fresh + lasting)[1, 1]
    shared = layer("shared", logs_by(ZONE, surprise), logs_by(ZONE, pilot**2 / fresh), usual, facts)
    shares = [np.ones((8, 8))]
    for error, logs, distance in zip(errors, by_frame, distances, strict=True):
        hidden = np.maximum(shared + layer("frame", logs, 1 / distance), 0)
        trust = 2 ** np.clip(4 * layer("trust", hidden), -20, 4)
        shares.append(trust[ZONE] / (1 + trust[4 + ZONE] * error))
    shares = shares / np.sum(shares, axis=0)
    mean, left = (shares * seen).sum(axis=0), fresh * np.square(shares).sum(axis=0) + lasting
    energies = np.square([mean, pilot, mean - pilot]) / left
    energies = np.array([*energies, np.square(seen).mean(axis=0) / (fresh + lasting)])
    hidden = layer("block", *(logs_by(BAND, e) for e in energies), usual, facts, shares[0, 1, 1])
    outputs = 4 * layer("gains", np.maximum(layer("deep", np.maximum(hidden, 0)), 0))
    offsets, *slopes = 4 * weights["slopes"].reshape(5, 8, 8)
    odds = outputs[BAND] + offsets + (slopes * rough_log(energies)).sum(axis=0)
    kept = pilot / (1 + 2 ** -outputs[16 + BAND])
    change, limit = kept + (mean - kept) / (1 + 2**-odds) - own, 6 * np.sqrt(fresh + lasting)
    return np.clip(change, -limit, limit), 2 ** np.clip(outputs[32], -10, 10)


def merge_stack(stack, distances, pilot, noise, weights, shifts, is_colour):
    weights, (height, width) = unpacked(weights), pilot.shape
    sums, totals = np.zeros((2, height + 24, width + 24))
    for down, across in shifts:
        for top in range(down - 8, height, 8):
            for left in range(across - 8, width, 8):
                tile = np.maximum([top + 4, left + 4], 0) // noise.tile
                row, column = np.minimum(tile, np.subtract(noise.variances.shape[2:], 1))
                variances = np.float64(noise.variances[..., row, column])
                blocks = (DCT @ square_at(each, top, left) @ DCT.T for each in (stack, pilot))
                change, weight = change_of_block(*blocks, distances, variances, weights, is_colour)
                window = weight * np.outer(weights["window"], weights["window"])
                sums[top + 8 : top + 16, left + 8 : left + 16] += window * (DCT.T @ change @ DCT)
                totals[top + 8 : top + 16, left + 8 : left + 16] += window
    inside = np.s_[8 : 8 + height, 8 : 8 + width]
    return stack[0] + sums[inside] / totals[inside]
