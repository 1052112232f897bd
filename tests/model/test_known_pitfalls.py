"""What users of similar tools report, each as an input with its right result."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.product import LIMITS, ONE_THREAD, Fitted, as_table
from jackpine.model.queries.predict import predict
from jackpine.options import PredictOptions
from tests.support.api import refused, succeeded
from tests.support.forests import (
    column,
    fit_matrix,
    friedman,
    post_fit,
    predict_matrix,
    query,
    warning_codes,
)

X, y = friedman(300)
Q, _ = friedman(100, seed=1)


def test_few_trees_on_many_rows_give_positive_errors_and_a_better_count(client):
    model = fit_matrix(client, *friedman(2000), n_trees=100)
    answer = succeeded(query(client, model, Q))

    assert (column(answer["predictions"], "std_error") > 0).all()
    suggested = model["diagnostics"]["suggested_n_trees"]
    assert str(suggested) in answer["warnings"][0]["message"]
    assert fit_matrix(client, *friedman(2000), n_trees=suggested)["diagnostics"]["enough_trees"]


def test_two_classes_have_mirrored_intervals_within_zero_and_one(client):
    model = fit_matrix(client, X, np.where(y > np.median(y), "high", "low"), n_trees=100)
    rows = predict_matrix(client, model, Q)

    high, low = ([row["classes"][label] for row in rows] for label in ("high", "low"))
    ordered = np.array([column(high, name) for name in ("lower", "probability", "upper")])
    assert (np.diff(ordered, axis=0, prepend=0, append=1) >= 0).all()
    assert 0.03 < np.median(column(high, "std_error")) < 0.2
    assert column(high, "lower") + column(low, "upper") == pytest.approx(1)
    assert (column(rows, "prediction") == "high").tolist() == (ordered[1] >= 0.5).tolist()


@pytest.mark.parametrize("engine", ["native", "sklearn"])
def test_standard_errors_follow_the_scale_of_the_target_and_ignore_a_shift(client, engine):
    def errors(target):
        model = fit_matrix(client, X, target, n_trees=300, engine=engine)
        return column(predict_matrix(client, model, Q), "std_error")

    plain = errors(y)
    for scale in (2.0**14, 2.0**-30):
        assert errors(y * scale) / scale == pytest.approx(plain, rel=1e-6)
    # The shift rounds y, and so breaks a few ties differently; in scikit-learn, most of them.
    assert errors(y + 1e6) == pytest.approx(plain, rel=0.03 if engine == "native" else 0.25)


def test_a_constant_target_is_flagged_as_unanimous(client):
    model = fit_matrix(client, X, np.full(300, 0.1), n_trees=100)
    for row in predict_matrix(client, model, Q, prediction_interval=True):
        assert (row["lower"], row["prediction"], row["upper"]) == (0.1, 0.1, 0.1)
        assert row["flags"] == ["unanimous_trees"]


def test_a_target_constant_in_part_is_flagged_there_alone(client):
    model = fit_matrix(client, X, np.where(X[:, 0] < 0.5, 3.3, y), n_trees=200, max_features=5)
    rows = predict_matrix(client, model, Q)

    unanimous = np.array(["unanimous_trees" in row["flags"] for row in rows])
    assert unanimous[Q[:, 0] < 0.4].mean() > 0.8
    assert not unanimous[Q[:, 0] > 0.5].any()
    assert ((column(rows, "std_error") == 0) == unanimous).all()
    assert all(row["lower"] <= row["prediction"] <= row["upper"] for row in rows)


@pytest.mark.parametrize("share_missing", [0.05, 0])
def test_missing_cells_give_finite_answers(client, share_missing):
    gaps = np.random.default_rng(2).random(X.shape) < share_missing
    model = fit_matrix(client, np.where(gaps, np.nan, X), y, n_trees=400)
    rows = predict_matrix(client, model, np.where(np.eye(5), np.nan, Q[:5]))

    assert (column(rows, "std_error") > 0).all()
    assert all(row["flags"] == ([] if share_missing else ["unseen_missing"]) for row in rows)


def test_memory_is_bounded_by_a_block():
    model = Fitted(*friedman(10_000), n_trees=400, seed=0).model
    table = as_table(friedman(10_000, seed=1)[0])

    tracemalloc.start()
    predict(model, table, PredictOptions(), ONE_THREAD, LIMITS)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert peak < 8 * 400 * 10_000 / 2  # half of trees × queries, let alone rows × queries


@pytest.mark.parametrize("task", ["regression", "classification"])
@pytest.mark.parametrize(
    "options", [{}, {"subsample_size": 20}, {"subsample_size": 200}, {"sampling": "bootstrap"}]
)
def test_a_row_gives_the_same_answer_in_any_batch(client, task, options):
    target = y if task == "regression" else np.digitize(y, [12, 17])
    model = fit_matrix(client, X, target, task=task, n_trees=1000, **options)

    def first_class(row):
        return row if task == "regression" else row["classes"]["1"]

    (alone,) = predict_matrix(client, model, Q[:1])
    for size in (2, 20, 21, 100):
        last = predict_matrix(client, model, Q[:size][::-1])[-1]
        assert first_class(last)["std_error"] == pytest.approx(
            first_class(alone)["std_error"], rel=1e-12
        )
        assert last == alone or "sampling" in options  # the bootstrap's sums go through BLAS


def test_three_classes_keep_their_shape_for_any_number_of_rows(client):
    model = fit_matrix(client, X, np.array(["a", "b", "c"])[np.digitize(y, [12, 17])], n_trees=100)
    for count in (0, 1, 2):
        rows = predict_matrix(client, model, Q[:count])
        assert [list(row["classes"]) for row in rows] == [["a", "b", "c"]] * count
        for row in rows:
            assert column(row["classes"].values(), "probability").sum() == pytest.approx(1)


def test_a_seed_fixes_the_results_at_any_thread_count(make_client):
    table = friedman(1500)
    first = make_client(threads=1, max_model_bytes=2**30)
    chosen = fit_matrix(first, *table, n_trees=600, seed=None)
    expected = predict_matrix(first, chosen, table[0], prediction_interval=True)

    second = make_client(threads=3)
    assert predict_matrix(second, chosen, table[0], prediction_interval=True) == expected
    again = fit_matrix(second, *table, n_trees=600, seed=chosen["seed"])
    assert predict_matrix(second, again, table[0], prediction_interval=True) == expected
    other = fit_matrix(second, *table, n_trees=600, seed=chosen["seed"] + 1)
    assert predict_matrix(second, other, table[0], prediction_interval=True) != expected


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


def test_levels_nest_and_impossible_ones_are_refused(client):
    model = fit_matrix(client, X, y, n_trees=100)
    narrow, wide = (predict_matrix(client, model, Q, level=level) for level in (0.8, 0.95))

    assert (column(wide, "lower") < column(narrow, "lower")).all()
    assert (column(wide, "upper") > column(narrow, "upper")).all()
    for level in (0, 1):
        assert "level" in refused(query(client, model, Q, level=level), 422)
    assert "0.95" in refused(query(client, model, Q, level=95), 422)


def test_flags_are_quiet_on_ordinary_rows_and_raised_far_away(client):
    model = fit_matrix(client, X, y)
    assert model["warnings"] == []
    assert not any(row["flags"] for row in predict_matrix(client, model, Q))
    far = Q[:2] + np.array([[0, 0, 5, 0, 0], [-5, 0, 0, 0, 0]])
    assert all(row["flags"] == ["extrapolation"] for row in predict_matrix(client, model, far))


def test_two_targets_are_refused(client):
    rows = [{"x": i, "a": i, "b": -i} for i in range(9)]
    by_name = client.post("/fit", json={"data": rows, "target": ["a", "b"]})
    by_value = post_fit(client, X, np.column_stack([y, y]))
    assert "one model for each" in refused(by_name, 422)
    assert "one model for each" in refused(by_value, 422)


def test_a_difference_is_surer_the_closer_its_rows(client):
    model = fit_matrix(client, X, y)
    same, near, far = (
        succeeded(query(client, model, np.array([Q[0], other]), "/contrast", weights=[1, -1]))
        for other in (Q[0], Q[0] + 0.01, 1 - Q[0])
    )
    assert (same["estimate"], same["std_error"]) == (0, 0)
    assert 0 < near["std_error"] < far["std_error"] / 2


def test_tree_counts(client):
    assert "at least 2" in refused(post_fit(client, X, y, n_trees=1), 422)
    for asked, grown in (2, 2), (29, 30), (200, 200):
        model = fit_matrix(client, X, y, n_trees=asked)
        assert model["n_trees"] == grown < model["diagnostics"]["suggested_n_trees"]
        assert warning_codes(model) == ["too_few_trees"]
        rows = predict_matrix(client, model, Q)
        assert all(row["std_error"] > 0 or "unanimous_trees" in row["flags"] for row in rows)


def test_subsample_fractions(client):
    assert "all 300 rows" in refused(post_fit(client, X, y, subsample_fraction=1.0), 422)
    for fraction in (0.1, 0.5, 0.67, 0.99):
        model = fit_matrix(client, X, y, subsample_fraction=fraction, n_trees=300)
        assert model["subsample_size"] == round(300 * fraction)
        assert ("no_disjoint_subsamples" in warning_codes(model)) == (fraction > 0.5)
        assert (column(predict_matrix(client, model, Q), "std_error") > 0).all()
