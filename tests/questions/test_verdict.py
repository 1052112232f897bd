"""The verdict on coverage, against the binomial distribution."""

import numpy as np
import pytest
from scipy import stats

from jackpine.calibration.intervals import Share
from jackpine.questions.verdict import judge
from tests.support import api
from tests.support.forests import X, fitted, friedman, y


def chance_of(verdict, n_rows, level, true_coverage):
    hits = np.arange(n_rows + 1)
    is_given = [judge(Share(k / n_rows, 0, 1, n_rows), level) == verdict for k in hits]
    return stats.binom.pmf(hits, n_rows, true_coverage) @ is_given


@pytest.mark.parametrize(("level", "far_below"), [(0.8, 0.75), (0.95, 0.9), (0.99, 0.98)])
def test_neither_verdict_is_often_wrong_at_any_size(level, far_below):
    for n_rows in (1, 2, 3, 5, 17, 40, 150, 1000):
        assert chance_of("short", n_rows, level, level) <= 0.01
        assert chance_of("holds", n_rows, level, far_below) <= 0.025


def test_a_few_hundred_rows_settle_it():
    assert chance_of("holds", 400, 0.95, 0.95) > 0.95
    assert chance_of("short", 400, 0.95, 0.88) > 0.95
    assert chance_of("too_few_rows", 20, 0.95, 1.0) == 1


def test_a_small_sure_shortfall_is_short_only_if_calibration_cannot_explain_it():
    share = Share(0.93, 0, 1, 10_000)
    assert (judge(share, 0.95), judge(share, 0.95, is_warned=True)) == ("holds", "short")


def test_fresh_shifted_few_and_training_rows():
    forest, (fresh, truth) = fitted(X, y, n_trees=200), friedman(600, seed=3)
    tables = (fresh, truth), (fresh, truth + 5), (fresh[:1], truth[:1] + 99), (X, y)
    verdicts = [forest.evaluate(*table).verdict for table in tables]
    assert verdicts == ["holds", "short", "too_few_rows", None]


def test_one_short_class_is_not_hidden_by_the_others(client):
    def rows(count, seed):
        return [row | {"y": "ab"[row["x"] > 8]} for row in api.make_rows(count, seed)]

    model = api.fit(client, data=rows(400, 0))
    sent = [row for row in rows(900, 1) if row["x"] < 7] + [{"x": 1, "group": "a", "y": "b"}] * 4
    body = {"model_id": model["model_id"], "data": sent}
    found = api.succeeded(client.post("/evaluate", json=body))
    assert found["coverage_lower"] > 0.95
    assert (found["verdict"], found["short_classes"]) == ("short", ["b"])


def test_one_miss_in_a_row_or_two_is_not_warned_of():
    forest, (fresh, truth) = fitted(X, y, n_trees=200), friedman(3, seed=3)

    def is_warned(shifts):
        found = forest.evaluate(fresh[: len(shifts)], truth[: len(shifts)] + shifts)
        return "coverage_short" in [notice.code for notice in found.warnings]

    assert [is_warned(shifts) for shifts in ([99], [99, 0], [99, 99, 99])] == [False, False, True]
