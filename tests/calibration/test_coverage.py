"""Seeded simulations: the spread over fresh training sets is the oracle."""

import numpy as np
import pytest

from benchmarks.populations import POCKETS, REPORTED
from benchmarks.product import Fitted
from tests.support.forests import column

N_SETS = 70


def simulate(name, ask, n_rows=200, **options):
    """Each field of the answers, as an array of (training sets, quantities)."""
    population, answers = (REPORTED | POCKETS)[name], []
    pool = (population.queries or population.features)(np.random.default_rng(0), 100)
    for seed in range(N_SETS):
        X, y = population.draw(np.random.default_rng([1, seed]), n_rows)
        fitted = Fitted(X, y, classify=population.is_classification, seed=seed, **options)
        answers.append(ask(fitted, pool))
    numbers = [key for key, value in answers[0][0].items() if isinstance(value, float)]
    return {key: np.array([column(found, key) for found in answers]) for key in numbers}


def covered(found, lower="lower", upper="upper", scale=1.0):
    estimate = found["estimate"]
    error = estimate.mean(axis=0) - estimate
    return (scale * (found[lower] - estimate) <= error) & (
        error <= scale * (found[upper] - estimate)
    )


def is_calibrated(found, scale=1.0):
    ratio = np.mean(scale * found["std_error"] / found["estimate"].std(axis=0, ddof=1))
    return 0.92 <= covered(found, scale=scale).mean() <= 0.98 and 0.9 <= ratio <= 1.2


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("friedman", {"n_trees": 600}),
        ("binary", {"n_trees": 600}),
        ("three_classes", {"n_trees": 400, "subsample_fraction": 0.25}),
        ("linear", {"n_trees": 400, "honest": True}),
        ("linear", {"n_trees": 400, "sampling": "bootstrap"}),
        ("linear", {"n_trees": 400, "subsample_fraction": 0.7}),
        ("linear", {"n_trees": 10, "subsample_size": 20}),
        ("linear", {"n_trees": 60, "subsample_size": 20}),
    ],
)
def test_intervals_cover_and_would_not_at_half_or_twice_the_width(name, options):
    found = simulate(name, lambda fitted, pool: fitted.predict(pool[:40]), **options)
    assert is_calibrated(found)
    assert not is_calibrated(found, scale=0.5)
    assert not is_calibrated(found, scale=2)


def test_rows_in_clumps_are_calibrated_on_the_training_rows():
    found = simulate("clumped", lambda fitted, pool: fitted.predict(pool), 400, n_trees=600)
    assert is_calibrated(found)


def test_averages_and_differences_match_their_spread():
    def ask(fitted, pool):
        averages = [fitted.contrast(part, np.full(20, 0.05)) for part in np.split(pool, 5)]
        pairs = [fitted.contrast(pair, np.array([1, -1])) for pair in np.split(pool[:10], 5)]
        return [fitted.contrast(pool, np.full(100, 0.01)), *averages, *pairs]

    found = simulate("friedman", ask, n_trees=600)

    assert is_calibrated(found)
    whole = found["std_error"][:, 0].mean() / found["estimate"][:, 0].std(ddof=1)
    assert whole == pytest.approx(1, abs=0.2)


def test_a_band_covers_the_whole_curve_where_pointwise_intervals_do_not():
    grid = np.linspace(0.05, 0.95, 8)
    found = simulate("linear", lambda fitted, _: fitted.effect_curve(1, grid, None), n_trees=400)

    assert is_calibrated(found)
    assert covered(found, "band_lower", "band_upper").all(axis=1).mean() >= 0.9
    assert covered(found).all(axis=1).mean() < 0.9


def test_a_rare_level_gets_its_own_standard_error_not_its_neighbours():
    found = simulate("rare_level", lambda fitted, pool: fitted.predict(pool[:10]), 300, n_trees=600)
    ratio = np.mean(found["std_error"] / found["estimate"].std(axis=0, ddof=1))
    assert 0.72 < ratio < 1.25
    assert covered(found).mean() > 0.8
