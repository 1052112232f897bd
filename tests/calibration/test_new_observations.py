"""Out-of-bag scores and prediction intervals, against fresh rows."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from tests.support.api import refused, succeeded
from tests.support.forests import (
    Q20,
    X,
    column,
    fit_matrix,
    friedman,
    predict_matrix,
    query,
    warning_codes,
    y,
)


def test_out_of_bag_scores_are_those_of_fresh_rows(client):
    table, (fresh, truth) = friedman(1500), friedman(3000, seed=2)
    model = fit_matrix(client, *table, n_trees=400)
    error = np.sqrt(
        np.mean((column(predict_matrix(client, model, fresh), "prediction") - truth) ** 2)
    )
    assert model["oob"]["rmse"] == pytest.approx(error, rel=0.07)
    assert error < 1.1 * np.std(
        RandomForestRegressor(30, random_state=0).fit(*table).predict(fresh) - truth
    )

    model = fit_matrix(
        client, table[0], np.digitize(table[1], [12, 17]), task="classification", n_trees=400
    )
    hits = column(predict_matrix(client, model, fresh), "prediction") == np.digitize(
        truth, [12, 17]
    )
    assert model["oob"]["accuracy"] == pytest.approx(hits.mean(), abs=0.04)


def test_a_prediction_interval_beyond_what_the_rows_support_is_warned_of(client):
    model = fit_matrix(client, X[:12], y[:12])
    answer = succeeded(query(client, model, Q20, prediction_interval=True))
    assert "prediction_interval_level" in warning_codes(answer)
    classifier = fit_matrix(client, X, y > 14, n_trees=20)
    assert "regression" in refused(query(client, classifier, Q20, prediction_interval=True), 422)


def test_new_observations_fall_in_the_prediction_interval_not_the_confidence_interval(client):
    rng = np.random.default_rng(3)
    rows = rng.random((5000, 5))
    spread = 0.2 + 2 * rows[:, 1]
    target = rows[:, 0] + spread * rng.normal(size=5000)
    model = fit_matrix(client, rows[:2000], target[:2000], n_trees=500)

    answer = succeeded(query(client, model, rows[2000:], prediction_interval=True, level=0.9))

    def covered(bounds):
        return (column(bounds, "lower") <= target[2000:]) & (
            target[2000:] <= column(bounds, "upper")
        )

    ranges = column(answer["predictions"], "prediction_interval")
    widths, noisy = column(ranges, "upper") - column(ranges, "lower"), spread[2000:] > 1.2
    assert answer["covers"] == "expected_prediction"
    assert covered(answer["predictions"]).mean() < 0.5
    # From one table to another, these two shares have standard deviations of 0.012 and 0.017.
    assert covered(ranges).mean() == pytest.approx(0.9, abs=0.035)
    assert covered(ranges)[noisy].mean() == pytest.approx(0.9, abs=0.05)
    assert widths[noisy].mean() > 2 * widths[~noisy].mean()
