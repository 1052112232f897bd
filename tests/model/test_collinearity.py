import numpy as np
import pytest
from scipy.stats import spearmanr

from jackpine.model.collinearity import Collinearity


def of_numbers(sample):
    return Collinearity.of(sample, np.ones(sample.shape[1], dtype=bool))


def inflation(collinearity, rows, weights):
    total = collinearity.terms.summed(np.array(rows, dtype=float), np.array(weights, dtype=float))
    return collinearity.inflation(total[None]).item()


@pytest.mark.parametrize("correlation", [0, 0.6, 0.9])
def test_one_number_moved_alone_has_the_variance_inflation_factor(correlation):
    covariance = [[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]]
    sample = np.random.default_rng(0).multivariate_normal([0, 0, 0], covariance, 4_000)
    factor = 1 / (1 - spearmanr(sample[:, 0], sample[:, 1]).statistic ** 2)
    found = of_numbers(sample)
    alone = inflation(found, [[1, 0.3, 0], [0, 0.3, 0]], [1, -1])
    assert alone * found.usual == pytest.approx(factor, rel=0.02)
    assert found.usual < 1.1
    assert inflation(found, [[1, 1, 0], [0, 0, 0]], [1, -1]) == pytest.approx(1, abs=0.05)
    assert inflation(found, [[0, 0, 1], [0, 0, 0]], [1, -1]) == pytest.approx(1, abs=0.05)


def test_a_level_moved_alone_has_it_too():
    rng = np.random.default_rng(1)
    level = rng.integers(2, size=4_000)
    sample = np.column_stack([level + 0.3 * rng.normal(size=4_000), level])
    factor = 1 / (1 - spearmanr(sample).statistic ** 2)
    found = Collinearity.of(sample, np.array([True, False]))
    alone = inflation(found, [[0.5, 1], [0.5, 0]], [1, -1])
    assert alone * found.usual == pytest.approx(factor, rel=0.02)
    assert found.most_moved(found.terms.summed(np.array([[0.5, 1], [0.5, 0]]), np.r_[1, -1])) == 1


@pytest.mark.parametrize("n_features", [5, 100, 600])
def test_unrelated_features_inflate_little_however_wide_the_table(n_features):
    rng = np.random.default_rng(2)
    found = of_numbers(rng.normal(size=(200, n_features)))
    assert found.inflation(found.terms(rng.normal(size=(300, n_features)))).mean() < 1.15


def test_sums_whose_terms_cancel_are_not_inflated():
    sample = np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]], 500)
    corners = [[0.1, 0.3], [0.1, 0.7], [0.9, 0.3], [0.9, 0.7]]
    assert inflation(of_numbers(sample), corners, [0.1, -0.1, -0.1, 0.1]) == 1
    assert inflation(of_numbers(sample), corners, [0, 0, 0, 0]) == 1


def test_constant_empty_and_repeated_columns_give_finite_answers():
    first = np.random.default_rng(4).normal(size=50)
    sample = np.column_stack([first, first, np.ones(50), np.full(50, np.nan), np.zeros(50)])
    found = Collinearity.of(sample, np.arange(5) < 4)
    rows = np.array([[1, 1, 5, 2, -1], [np.nan] * 5, [1, -1, 1, np.nan, 0]])
    together, missing, apart = found.inflation(found.terms(rows))
    assert together == missing == 1
    assert 10 < apart <= 51  # no more than if one row in 50 had moved it alone
