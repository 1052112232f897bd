"""How many trees a fit grows, and what it advises."""

from tests.support.api import refused, succeeded
from tests.support.forests import (
    Q20,
    Q,
    X,
    column,
    fit_matrix,
    friedman,
    post_fit,
    predict_matrix,
    query,
    warning_codes,
    y,
)


def test_automatic_tree_count_stops_at_the_tolerance_or_the_cap(make_client):
    client, table = make_client(), friedman(1500)
    auto = fit_matrix(client, *table, n_trees="auto")
    assert auto["n_trees"] > 500
    assert auto["diagnostics"]["monte_carlo_noise"] <= 0.05
    fixed = fit_matrix(client, *table, n_trees=auto["n_trees"])
    assert predict_matrix(client, auto, Q20) == predict_matrix(client, fixed, Q20)


def test_automatic_tree_count_respects_the_limit(make_client):
    capped = fit_matrix(make_client(max_trees=120), X, y, n_trees="auto")
    assert (capped["n_trees"], warning_codes(capped)) == (120, ["biased_forest", "too_few_trees"])


def test_advice_on_trees_stays_within_the_limits(make_client):
    client = make_client(max_trees=60)
    advice = fit_matrix(client, X, y, n_trees=20)["warnings"][-1]
    assert advice["mend"] == {"n_trees": 60}
    last = fit_matrix(client, X, y, **advice["mend"])["warnings"][-1]
    assert "limits allow 60" in last["message"] and "mend" not in last


def test_few_trees_on_many_rows_give_positive_errors_and_a_better_count(client):
    model = fit_matrix(client, *friedman(2000), n_trees=100)
    answer = succeeded(query(client, model, Q))

    assert (column(answer["predictions"], "std_error") > 0).all()
    suggested = model["diagnostics"]["suggested_n_trees"]
    assert model["warnings"][-1]["mend"] == {"n_trees": suggested}
    assert str(suggested) in answer["warnings"][0]["message"]
    assert fit_matrix(client, *friedman(2000), n_trees=suggested)["diagnostics"]["enough_trees"]


def test_tree_counts(client):
    assert "at least 2" in refused(post_fit(client, X, y, n_trees=1), 422)
    for asked, grown in (2, 2), (29, 30), (200, 200):
        model = fit_matrix(client, X, y, n_trees=asked)
        assert model["n_trees"] == grown < model["diagnostics"]["suggested_n_trees"]
        assert set(warning_codes(model)) - {"biased_forest"} == {"too_few_trees"}
        rows = predict_matrix(client, model, Q)
        assert all(row["std_error"] > 0 or "unanimous_trees" in row["flags"] for row in rows)
