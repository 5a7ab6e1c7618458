"""Each tier of the kernel for many bands against the float64 reference. Needs only NumPy."""

import numpy as np
import pytest

import reference_spectra as reference
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.kernels.spectra import SpectraRule, shrunk_spectra
from test_kernels import SIGMA, TWO, assert_close, scene, tiers, uniform  # noqa: F401


@pytest.mark.parametrize("seed", range(24))
def test_shrunk_spectra(tiers, seed):  # noqa: F811
    rng = np.random.default_rng(seed)
    count = [1, 2, 3, 7, 16, 32][seed % 6]
    size = rng.integers(1, 6 if seed % 2 else 2), rng.integers(1, 20), rng.integers(1, 70)
    window, depth = rng.integers(1, min(*size[1:], 8) + 1), rng.integers(1, size[0] + 1)
    stride, stride_depth = rng.integers(1, window + 1), rng.integers(1, depth + 1)
    rule = SpectraRule(window, stride, 3 * SIGMA**2, seed % 5, depth, stride_depth)
    values = scene((count, *size), seed)
    variance = uniform(0.2, 3, (1, *size)) if seed % 3 else None
    expected = reference.shrunk_spectra(values, rule, variance)
    for tier in tiers:
        assert_close(result := shrunk_spectra(values, rule, TWO, variance), expected, tier)
        assert np.array_equal(result, shrunk_spectra(values, rule, Runtime(1), variance))


def test_a_huge_value_stays_in_its_windows(tiers):  # noqa: F811
    values, rule = scene((12, 1, 30, 40)), SpectraRule(5, 2, 3 * SIGMA**2, 4)
    spoiled = values.copy()
    spoiled[:, 0, 15, 20] = 1e9 * uniform(-1, 1, 12)
    is_far = np.abs(np.indices((30, 40)) - [[[15]], [[20]]]).max(axis=0) > 4
    for tier in tiers:
        result, usual = (shrunk_spectra(each, rule, TWO)[:, 0] for each in (spoiled, values))
        assert np.array_equal(result[:, is_far], usual[:, is_far]), tier
        np.testing.assert_allclose(result[:, 15, 20], spoiled[:, 0, 15, 20], 1e-4, err_msg=tier)
        assert np.abs(result - spoiled[:, 0]).max() < 1e5


@pytest.mark.parametrize("rule", [(9, 2, 1, 1), (3, 4, 1, 1), (3, 2, 0, 1), (3, 2, 1, 1, 2)])
def test_a_rule_that_does_not_fit_is_refused(rule):
    with pytest.raises(ValueError, match="does not fit"):
        shrunk_spectra(scene((3, 1, 8, 8)), SpectraRule(*rule), TWO)
