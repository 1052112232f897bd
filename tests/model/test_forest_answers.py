"""The parts of an answer, against their definitions."""

import sys
import tracemalloc
from itertools import combinations

import numba
import numpy as np
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestRegressor

from benchmarks.product import Fitted
from jackpine.errors import Conflict
from jackpine.model.model import Model
from tests.support import api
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
Q, _ = friedman(20, seed=1)


def test_a_large_forest_reaches_the_enumeration_of_all_subsamples(client):
    n, k = 8, 4
    x, target = np.arange(n, dtype=float), np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
    subsets = [list(rows) for rows in combinations(range(n), k)]
    # With one feature and leaves of one row, a tree predicts its nearest row.
    values = np.array([target[rows][np.abs(x[rows] - 3.3).argmin()] for rows in subsets])
    e = np.array([values[[i in rows for rows in subsets]].mean() for i in range(n)])
    pseudo_ij = (k / n) ** 2 * ((e - values.mean()) ** 2).sum()
    zeta_k = np.mean((values - values[::-1]) ** 2) / 2  # reversed, each meets its complement

    model = fit_matrix(client, x[:, None], target, n_trees=40_000, min_samples_leaf=1)

    for method, expected in {
        "pseudo_ij_raw": (n / (n - k)) ** 2 * pseudo_ij,
        "pseudo_ij_mc": (n / (n - k)) ** 2 * (n - 1) / n * pseudo_ij,
        "matched": zeta_k - values.var(),
    }.items():
        (row,) = predict_matrix(client, model, np.array([[3.3]]), method=method)
        assert row["prediction"] == pytest.approx(values.mean(), rel=0.01)
        assert row["variance"][method] == pytest.approx(expected, rel=0.05)
        assert row["variance"]["zeta_k"] == pytest.approx(zeta_k, rel=0.03)


@pytest.mark.parametrize(
    ("n_trees", "regime"),
    [(7, "few_trees"), (10, "few_trees"), (1000, "balanced"), (1001, "many_trees")],
)
def test_regimes_are_detected_and_can_be_forced(client, n_trees, regime):
    model = fit_matrix(client, X, y, subsample_size=30, n_trees=n_trees)
    assert model["regime"] == regime
    trees, rounds = model["n_trees"], model["diagnostics"]["n_rounds"]
    for forced, weights in {
        "auto": (1 - 1 / rounds, 1),
        "few_trees": (0, 1),
        "balanced": (1, 1),
        "many_trees": (1, 0),
    }.items():
        answer = succeeded(query(client, model, Q[:1], regime=forced))
        (row,) = answer["predictions"]
        parts = 30**2 / 300 * row["variance"]["zeta_1"], row["variance"]["zeta_k"] / trees
        assert row["std_error"] ** 2 == pytest.approx(np.dot(weights, parts))
        assert answer["regime"] == (regime if forced == "auto" else forced)
        leaves_out = forced not in ("auto", "balanced", regime)
        assert ("regime_mismatch" in warning_codes(answer)) == leaves_out


def test_one_round_gives_students_interval_and_a_noise_flag(client):
    model = fit_matrix(client, X, y, subsample_size=30, n_trees=5)
    (row,) = predict_matrix(client, model, Q[:1])
    assert row["upper"] - row["prediction"] == pytest.approx(
        stats.t.ppf(0.975, 4) * row["std_error"]
    )
    assert row["flags"] == ["monte_carlo_noise"]


def test_a_negative_reading_is_clipped_and_flagged(client):
    model = fit_matrix(client, X, y, n_trees=40)
    rows = predict_matrix(client, model, Q, method="pseudo_ij_mc")
    flagged = ["negative_variance" in row["flags"] for row in rows]
    assert any(flagged)
    assert flagged == [row["variance"]["pseudo_ij_mc"] == 0 for row in rows]


def test_each_sampling_offers_its_own_methods(client):
    bagged = fit_matrix(client, X[:60], y[:60], sampling="bootstrap", n_trees=100)
    assert succeeded(query(client, bagged, Q))["method"] == "ij_mc"
    for method in ("ij", "ij_whe", "jackknife", "ols", "ij_mc_plain"):
        assert column(predict_matrix(client, bagged, Q, method=method), "std_error").min() > 0
    assert "ij_mc, " in refused(query(client, bagged, Q, method="pseudo_ij"), 422)
    few = fit_matrix(client, X, y, sampling="bootstrap", n_trees=100)
    assert "more trees than rows" in refused(query(client, few, Q, method="ols"), 422)
    subsampled = fit_matrix(client, X, y, n_trees=100)
    assert "pseudo_ij_raw" in refused(query(client, subsampled, Q, method="ij"), 422)


def test_linearity_is_zero_for_a_mean_and_large_for_deep_trees(client):
    mean = fit_matrix(client, X, y, min_samples_leaf=150)
    assert warning_codes(mean) == ["no_splits"]
    assert mean["diagnostics"]["linearity"] == pytest.approx(0, abs=0.06)
    assert mean["diagnostics"]["tree_count_condition"] == pytest.approx(300 / 2000, rel=0.12)
    (row,) = predict_matrix(client, mean, Q[:1])
    assert row["std_error"] == pytest.approx(y.std(ddof=1) / np.sqrt(300), rel=0.1)
    assert fit_matrix(client, X, y)["diagnostics"]["linearity"] > 2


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


def test_automatic_tree_count_stops_at_the_tolerance_or_the_cap(make_client):
    client, table = make_client(), friedman(1500)
    auto = fit_matrix(client, *table, n_trees="auto")
    assert auto["n_trees"] > 500
    assert auto["diagnostics"]["monte_carlo_noise"] <= 0.05
    fixed = fit_matrix(client, *table, n_trees=auto["n_trees"])
    assert predict_matrix(client, auto, Q) == predict_matrix(client, fixed, Q)


def test_automatic_tree_count_respects_the_limit(make_client):
    capped = fit_matrix(make_client(max_trees=120), X, y, n_trees="auto")
    assert (capped["n_trees"], warning_codes(capped)) == (120, ["too_few_trees"])


def test_an_unseen_category_is_flagged_and_gets_a_middling_prediction(client):
    rows = [{"group": "abc"[i % 3], "y": 10 * (i % 3) + i % 2} for i in range(90)]
    model = api.fit(client, data=rows, n_trees=1000)
    seen, unseen = api.predict(client, model["model_id"], data=[{"group": "a"}, {"group": "z"}])
    assert (seen["flags"], unseen["flags"]) == ([], ["unseen_category"])
    assert unseen["prediction"] == pytest.approx(10.5, abs=1)


def test_a_contrast_of_one_row_or_its_copies_is_that_rows_interval(client):
    model = fit_matrix(client, X, y, n_trees=400)
    (row,) = predict_matrix(client, model, Q[:1])
    for rows, weights in (Q[:1], None), (Q[[0, 0, 0]], None), (Q[:2], [1, 0]):
        found = succeeded(query(client, model, rows, "/contrast", weights=weights))
        assert (found["lower"], found["upper"]) == pytest.approx((row["lower"], row["upper"]))
    assert "2 entries for 20 rows" in refused(
        query(client, model, Q, "/contrast", weights=[1, 2]), 422
    )


@pytest.mark.parametrize("edges", [[14], [12, 17]])
def test_a_class_contrast_and_curve_add_up_its_probabilities(client, edges):
    model = fit_matrix(client, X, np.digitize(y, edges), task="classification", n_trees=200)
    assert "`class`" in refused(query(client, model, Q, "/contrast"), 422)
    weights, changed = np.linspace(-1, 2, 20), np.where([0, 0, 0, 1, 0], 0.7, Q)
    curves = []
    for label in range(len(edges) + 1):
        shares = [row["classes"][str(label)] for row in predict_matrix(client, model, changed)]
        named = {"class": label}
        found = succeeded(
            query(client, model, changed, "/contrast", weights=weights.tolist(), **named)
        )
        assert found["estimate"] == pytest.approx(weights @ column(shares, "probability"))
        named |= {"feature": "column_3", "grid": [0.7]}
        (point,) = succeeded(query(client, model, Q, "/effect-curve", **named))["points"]
        assert point["estimate"] == pytest.approx(column(shares, "probability").mean())
        curves += succeeded(query(client, model, None, "/effect-curve", **named))["points"]
    assert column(curves, "estimate").sum() == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"subsample_size": 12}, {"sampling": "bootstrap"}])
def test_the_default_curve_is_the_average_over_the_training_rows(client, options):
    rows, target = friedman(700)
    model = fit_matrix(client, rows, target, n_trees=300, **options)
    own, given = (
        succeeded(query(client, model, table, "/effect-curve", feature="column_3"))["points"]
        for table in (None, rows)
    )
    assert len(own) == 20
    assert column(own, "estimate") == pytest.approx(column(given, "estimate"), abs=0.25)
    ends = [
        column(own, name) for name in ("band_lower", "lower", "estimate", "upper", "band_upper")
    ]
    assert (np.diff(ends, axis=0) > 0).all()


def test_a_prediction_interval_beyond_what_the_rows_support_is_warned_of(client):
    model = fit_matrix(client, X[:12], y[:12])
    answer = succeeded(query(client, model, Q, prediction_interval=True))
    assert "prediction_interval_level" in warning_codes(answer)
    classifier = fit_matrix(client, X, y > 14, n_trees=20)
    assert "regression" in refused(query(client, classifier, Q, prediction_interval=True), 422)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"subsample_size": 10, "subsample_fraction": 0.1}, "not both"),
        ({"subsample_fraction": 0.001}, "leaves 0 of the 300 rows"),
        ({"subsample_size": 1, "honest": True}, "honest tree two"),
        ({"sampling": "bootstrap", "honest": True}, "`sampling: subsample`"),
        ({"max_features": 6}, "5 features"),
        ({"max_features": 1.5}, "5 features"),
        ({"n_trees": 50_001}, "50,000"),
    ],
)
def test_impossible_options_are_refused_by_name(client, options, cause):
    assert cause in refused(post_fit(client, X, y, **options), 422)


@pytest.mark.parametrize(
    "limit", ["max_model_bytes", "max_fit_work", "max_predict_work", "max_results"]
)
def test_work_past_a_limit_is_refused_with_its_setting(make_client, limit):
    client = make_client(**{limit: 19})
    response = post_fit(client, X, y, n_trees=10)
    if response.status_code == 201:
        response = query(client, response.json(), Q)
    assert f"JACKPINE_{limit.upper()}" in refused(response, 422)


def test_a_model_from_a_later_release_is_refused():
    metadata, arrays = Fitted(X, y, n_trees=4).model.to_parts()
    with pytest.raises(Conflict, match="Upgrade"):
        Model.from_parts(metadata | {"format_version": 99}, arrays)


def test_every_kernel_is_compiled_once_and_before_the_first_request(make_client):
    client, replica = make_client(), make_client()

    def compiled():
        modules = [module for name, module in sys.modules.items() if name.startswith("jackpine.")]
        found = (value for module in modules for value in vars(module).values())
        kernels = (value for value in found if isinstance(value, numba.core.dispatcher.Dispatcher))
        return {kernel.__qualname__: len(kernel.signatures) for kernel in kernels}

    before = compiled()
    for task, options in [
        ("regression", {"subsample_size": 1, "n_trees": 900}),
        ("regression", {"engine": "sklearn", "honest": True, "n_trees": 6}),
        ("regression", {"features": ["x"], "sampling": "bootstrap"}),
        ("classification", {"subsample_size": 10, "n_trees": 60}),
    ]:
        rows = [row | {"y": round(row["y"]) % 3} for row in api.make_rows(300)]
        model = api.fit(client, data=rows, task=task, **options)
        named = {"class": 1} if task == "classification" else {}
        for method in model["methods"]:
            api.predict(replica, model["model_id"], method=method, prediction_interval=not named)
        succeeded(query(replica, model, None, "/effect-curve", feature="x", **named))
        succeeded(query(replica, model, None, "/contrast", data=rows, **named))
    assert compiled() == before


def test_a_target_spanning_hundreds_of_magnitudes_fits(client):
    rows = np.arange(100.0)[:, None]
    model = fit_matrix(client, rows, 10.0 ** (-3 * rows[:, 0]), n_trees=200)
    found = predict_matrix(client, model, rows, prediction_interval=True)
    assert all(row["lower"] <= row["prediction"] <= row["upper"] for row in found)
    assert found[0]["std_error"] > 0.01


def test_advice_on_trees_stays_within_the_limits(make_client):
    model = fit_matrix(make_client(max_trees=60), X, y)
    assert "limits allow 60" in model["warnings"][0]["message"]


def test_null_leaves_an_option_at_its_default_and_a_binary_target_gets_a_hint(client):
    model = fit_matrix(client, X, (y > 14) * 1, exclude=None, task=None, max_features=2.0)
    assert (model["max_features"], warning_codes(model)) == (2, ["binary_target"])
    assert succeeded(query(client, model, Q, level=None))["level"] == 0.95


def test_a_grid_is_read_with_the_reading_options_and_shown_as_the_features_cells(client):
    rows = [{"day": f"2024-{1 + i % 12:02}-15", "x": i, "y": i % 12} for i in range(60)]
    model = api.fit(client, data=rows)

    def curve(**options):
        return query(client, model, None, "/effect-curve", **options)

    assert "`grid`" in refused(curve(feature="day", grid=["01/02/2024"]), 422)
    (point,) = succeeded(curve(feature="day", grid=["01/02/2024"], day_first=True))["points"]
    assert point["value"] == "2024-02-01"
    assert succeeded(curve(feature="x", grid=["20"]))["points"][0]["value"] == 20


def test_memory_stays_near_the_models_own_size_with_many_levels_and_trees():
    codes = np.arange(6000.0)[:, None] % 3000
    tracemalloc.start()
    fitted = Fitted(
        np.hstack([codes, codes]), codes[:, 0], categorical=[0], subsample_size=3, n_trees=4000
    )
    fitted.effect_curve(1, np.arange(40.0), None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4 * fitted.model.forest.trees.level_tables.nbytes
