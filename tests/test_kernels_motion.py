"""Each tier of the kernels for video against the float64 reference. Needs only NumPy."""

import numpy as np
import pytest

import reference_motion as reference
from nlm_cli.kernels.motion import fit_of, grid_of, warp
from nlm_cli.kernels.stacks import BandNoise, block_changes, merge_stack
from nlm_cli.motion.merging import PASSES, SHIFTS, shipped_weights, white_noise
from test_kernels import assert_close, scene, tiers, uniform  # noqa: F401

SIZES = [(1, 1), (3, 20), (16, 16), (21, 75), (9, 273)]
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("reach", [0, 3, 400])
def test_warp_and_fit(tiers, size, reach):  # noqa: F811
    frame, other = scene((1, 2, *size))[0]
    fields = np.rint(16 * uniform(-reach, reach, (3, 2, *grid_of(size)))) / 16 + 0.01
    moved, fit = reference.warp(other, fields[0]), reference.fit_of(frame, other, fields)
    for tier in tiers:
        guarded = np.full((3, *size), -7, np.float32)
        warp(other, fields[0], guarded[1])
        assert_close(guarded[1], moved, tier, 1e-3 if reach else 1e-9)
        assert (guarded[::2] == -7).all()
        for found, expected in zip(fit_of(frame, other, fields), fit, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-4, atol=0.2, err_msg=tier)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("frames", [1, 3, 7])
def test_block_changes(tiers, size, frames):  # noqa: F811
    expected = reference.block_changes(stack := scene((1, frames, *size))[0])
    for tier in tiers:
        np.testing.assert_allclose(block_changes(stack), expected, 1e-4, 0.05, err_msg=tier)


@pytest.mark.parametrize("seed", range(15))
def test_merge(tiers, seed):  # noqa: F811
    rng, size, frames = np.random.default_rng(seed), SIZES[seed % 5], [1, 2, 5, 13][seed % 4]
    stack, pilot = scene((1, frames, *size), seed)[0], scene((1, 1, *size), 99, 4)[0, 0]
    tile = tuple(rng.choice([1, 4, 8, 16], 2).tolist())
    variances = uniform(50, 500, (2, 16, *rng.integers(1, 20, 2)))
    variances[1] *= seed % 2
    shifts = [SHIFTS[n] for n in rng.choice(16, rng.integers(1, 4), replace=False)]
    weights, distances = shipped_weights()[PASSES[seed % 3]], rng.integers(1, 7, frames - 1)
    job = stack, distances, pilot, BandNoise(variances, tile), weights, shifts, seed > 7
    expected = reference.merge_stack(*job)
    assert size == (1, 1) or np.abs(expected - stack[0]).mean() > 1
    for tier in tiers:
        assert_close(merge_stack(*job), expected, tier)


@pytest.mark.parametrize("variance", [0, 1e-6, 1e30])
def test_merge_survives_any_noise_and_a_hot_pixel(tiers, variance):  # noqa: F811
    stack, noise = scene((1, 3, 24, 40))[0], white_noise(np.full((1, 1), variance))
    stack[:2, 3, 3] = 1e9, -1e9
    for tier in tiers:
        result = merge_stack(stack, [1, 1], stack[2], noise, shipped_weights()["first"], SHIFTS, 0)
        assert np.isfinite(result).all()
        assert variance > 1 or np.abs(result - stack[0]).max() < 0.05, tier


def test_wrong_shapes_are_refused():
    stack, noise = scene((1, 14, 9, 9))[0], white_noise(np.ones((1, 1)))
    weights = shipped_weights()["first"]
    for call in [
        lambda: warp(stack[0], np.zeros((2, 1, 2), "f4"), stack[1]),
        lambda: fit_of(stack[0], stack[1, :8], np.zeros((1, 2, 2, 2), "f4")),
        lambda: block_changes(stack[:0]),
        lambda: merge_stack(stack, [1] * 13, stack[0], noise, weights, SHIFTS, False),
        lambda: merge_stack(stack[:2], [], stack[0], noise, weights, SHIFTS, False),
        lambda: merge_stack(stack[:1], [], stack[0], noise, weights[1:], SHIFTS, False),
        lambda: merge_stack(stack[:1], [], stack[0], noise, weights, [(0, 8)], False),
    ]:
        with pytest.raises(ValueError):
            call()
