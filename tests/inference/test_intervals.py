import numpy as np
import pytest
from scipy import stats

from service.inference.intervals import band_multiplier, probability_bounds


@pytest.mark.parametrize("successes", [0, 1, 7, 20, 39, 40])
def test_a_binomial_standard_error_gives_wilsons_interval(successes):
    share = np.array([successes / 40])
    z = stats.norm.ppf(0.975)
    bounds = probability_bounds(share, z * np.sqrt(share * (1 - share) / 40), z**2 / 40)
    expected = stats.binomtest(successes, 40).proportion_ci(method="wilson")
    assert np.concatenate(bounds) == pytest.approx(expected)


@pytest.mark.parametrize("smoothness", [0.01, 0.2, 1, 1e6])
def test_a_band_holds_a_simulated_gaussian_curve(smoothness):
    places = np.linspace(0, 1, 20)
    correlation = np.exp(-(((places[:, None] - places) / smoothness) ** 2) / 2)
    curves = np.random.default_rng(0).multivariate_normal(np.zeros(20), correlation, 40_000)

    width = band_multiplier(0.95, 1e6, 2 - 2 * np.diag(correlation, 1))

    assert 0.946 < np.mean(np.abs(curves).max(axis=1) <= width) < 0.96
