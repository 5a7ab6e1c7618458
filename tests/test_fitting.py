"""The scripts that make the estimate's weights. Those that train need the extra `fit`."""

import importlib
import subprocess
import sys

import numpy as np
import pytest

from nlm_cli.kernels.stacks import merge_stack
from nlm_cli.motion import merging
from nlm_cli.noise.estimate import local
from nlm_cli.noise.estimate.cell_features import cell_features
from nlm_cli.noise.footage import measuring
from nlm_cli.noise.footage.features import features_of
from support import REPOSITORY, camera, coarse_noise, coffee, noisy, rms


@pytest.fixture
def fitting(monkeypatch):
    monkeypatch.syspath_prepend(REPOSITORY / "fitting")
    monkeypatch.delitem(sys.modules, "instruments", raising=False)
    return importlib.import_module


def test_the_truth_of_an_example_is_its_noise(fitting):
    deviation = np.float32(np.geomspace(2, 20, 192) * np.ones((192, 1)))
    shots = np.float32([100 + deviation * coarse_noise((192, 192), 1, 0, n) for n in range(2)])
    known = fitting("examples").Known.of(fitting("instruments").Take(shots[:, None], deviation))
    assert np.abs(np.sqrt(known.variance) / deviation[4::8, 4::8] - 1).mean() < 0.05
    assert known.shape[:3, 0, 0, 0] == pytest.approx([1, 0.5, 0.25], rel=0.1)


def test_every_instrument_gives_two_finite_shots(shared, fitting):
    instruments = fitting("instruments")
    for seed, take in enumerate(list(instruments.SHARES) * 3):
        first, second = take(instruments.Studio(np.random.default_rng(seed), 0, 192)).shots
        assert first.shape[1:] == (192, 192) and np.isfinite([first, second]).all()
        assert (first == second).all() == (take is instruments.clean)


def test_examples_are_seeded(shared, fitting):
    for number in range(12):
        first, second = (fitting("examples").examples_of(0, number)[0] for _ in range(2))
        assert all(np.isfinite(v).all() and (v == second[name]).all() for name, v in first.items())


def test_the_shipped_network_is_the_one_that_is_trained(fitting):
    torch = pytest.importorskip("torch")
    features = cell_features(np.moveaxis(noisy(coffee(100)), -1, 0)[:, None].copy())
    inputs = [torch.from_numpy(each[None, :, 0]) for each in (features.of_cells, features.of_tiles)]
    network = fitting("network").Network(*(each.shape[1] for each in inputs), len(local.QUANTILES))
    weights = {name: torch.from_numpy(each) for name, each in local.shipped_weights().items()}
    network.load_state_dict(
        {n: w.permute(3, 2, 0, 1) if w.ndim > 1 else w for n, w in weights.items()}
    )
    for expected, found in zip(network(*inputs), local.network_outputs(features, 1), strict=True):
        assert np.allclose(found[:, 0], expected[0].detach(), atol=1e-3)


def test_fitting_is_seeded_and_makes_weights_like_the_shipped(shared, tmp_path):
    pytest.importorskip("torch")
    script = [sys.executable, REPOSITORY / "fitting/fit.py", "--scenes", "30", "--steps", "5"]
    for name in "ab":
        subprocess.run([*script, "--output", tmp_path / f"{name}.npz"], check=True, timeout=200)
    first, second = (np.load(tmp_path / f"{name}.npz") for name in "ab")
    assert all((first[name] == second[name]).all() for name in first)
    shipped = local.shipped_weights()
    assert {name: first[name].shape for name in first} == {n: w.shape for n, w in shipped.items()}


def test_videos_shipped_filter_and_estimate_are_the_ones_that_are_trained(fitting):
    torch = pytest.importorskip("torch")
    stack = noisy(np.float32([camera(64)] * 3), 9)
    features = [features_of(stack * scale, (1, 1), (4, 4)) for scale in (1, 0.5, 0.2)]
    estimator = fitting("video.estimator").Estimator()
    weights = {name: torch.from_numpy(each) for name, each in measuring.shipped_weights().items()}
    estimator.load_state_dict(
        {n: w.permute(3, 2, 0, 1) if w.ndim > 1 else w for n, w in weights.items()}
    )
    expected = estimator(*(torch.from_numpy(each[None]) for each in features))[0].detach()
    assert np.allclose(measuring.network_outputs(features), expected, atol=2e-3)

    trained = fitting("video.filter").Filter()
    with np.load(REPOSITORY / "nlm_cli/motion/weights.npz") as stored:
        weights = {name: torch.from_numpy(each) for name, each in stored.items()}
    trained.load_state_dict({n: w.log() if "window" in n else w for n, w in weights.items()})
    [noise], _ = measuring.measure_noise([stack], [(1, 1)])
    shifts, pilot = merging.SHIFTS[:2], stack.mean(axis=0)
    given = stack, pilot, noise.variances, np.array(16), np.float32([1, 2]), np.float32(0)
    expected = trained.second(*(torch.tensor(each[None]) for each in given), shifts)[0]
    found = merge_stack(stack, [1, 2], pilot, noise, merging.shipped_weights()["second"], shifts, 0)
    # The kernel's logarithm is rough.
    assert rms(found, expected.detach().numpy()) < 0.02 * rms(found, stack[0])


def test_fitting_for_video_is_seeded_and_makes_weights_like_the_shipped(shared, tmp_path):
    pytest.importorskip("torch")
    script = [sys.executable, REPOSITORY / "fitting/fit_video.py", "--shots", "4", "--eager"]
    for name in "ab":
        options = ["--steps", "2", "2", "2", "--package", tmp_path / name]
        subprocess.run([*script, *options], check=True, timeout=200)
    for name in "motion/weights.npz", "noise/footage/weights.npz":
        folders = tmp_path / "a", tmp_path / "b", REPOSITORY / "nlm_cli"
        first, second, shipped = (np.load(folder / name) for folder in folders)
        assert all((first[key] == second[key]).all() for key in first)
        assert {k: first[k].shape for k in first} == {k: shipped[k].shape for k in shipped}
