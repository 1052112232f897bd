"""A check of the intervals on the user's own rows."""

import numpy as np
import pytest
from scipy import stats

import jackpine
from jackpine.calibration.intervals import clustered_share
from tests.support import api
from tests.support.api import refused, succeeded
from tests.support.forests import X, fitted, friedman, query, y
from tests.support.populations import sites

FRESH, TRUTH = friedman(500, seed=3)


def codes(found):
    return [notice.code for notice in found.warnings]


@pytest.fixture(scope="module")
def forest():
    return fitted(X, y, n_trees=600)


def test_every_figure_is_that_of_the_models_own_answers(forest):
    found, rows = (
        forest.evaluate(FRESH, TRUTH, 0.85),
        forest.predict_interval(FRESH, 0.85, prediction_interval=True),
    )
    lower, upper = rows.prediction_interval
    inside = (lower <= TRUTH) & (upper >= TRUTH)
    assert (found.coverage, found.missed_below, found.width) == pytest.approx(
        (inside.mean(), (lower > TRUTH).mean(), (upper - lower).mean())
    )
    wilson = stats.binomtest(int(inside.sum()), 500).proportion_ci(method="wilson")
    assert (found.coverage_lower, found.coverage_upper) == pytest.approx(wilson, abs=1e-4)
    by_fifth = inside[np.argsort(rows.prediction)].reshape(5, -1).mean(axis=1)
    assert [part.coverage for part in found.fifths] == pytest.approx(by_fifth)
    assert [part.level for part in found.levels] == [0.5, 0.8, 0.85, 0.9, 0.95, 0.99]
    assert found.rmse == pytest.approx(np.sqrt(np.mean((rows.prediction - TRUTH) ** 2)))
    assert (found.oob, codes(found)) == (forest.summary.oob, [])


def test_a_shift_is_warned_of_and_shows_its_side(forest):
    found = forest.evaluate(FRESH, TRUTH + 4)
    assert codes(found) == ["coverage_short"] and found.missed_above > 10 * found.missed_below
    assert forest.evaluate(FRESH + np.array([9, 0, 0, 0, 0]), TRUTH).flags["extrapolation"] == 1
    assert "training_rows" in codes(forest.evaluate(X, y))


@pytest.mark.parametrize("n_rows", [1_000, 20_000], ids=["all kept", "a sample kept"])
def test_a_minority_of_training_rows_gets_its_share_and_no_verdict(n_rows):
    (own, targets), (fresh, truth) = friedman(n_rows), friedman(2_400, seed=3)
    model = fitted(own, targets, n_trees=40, min_samples_leaf=20)

    def evaluated(n_own):
        return model.evaluate(np.vstack([fresh, own[:n_own]]), np.append(truth, targets[:n_own]))

    found = evaluated(600)
    (message,) = (w.message for w in found.warnings if w.code == "training_rows")
    # Three standard errors, where a quarter of the 600 are recognised.
    assert int(message.split()[1].rstrip("%")) == pytest.approx(20, abs=4.3)
    assert found.verdict is None
    for few in evaluated(0), evaluated(30):
        assert "training_rows" not in codes(few) and few.verdict is not None


def test_sets_are_checked_by_class_and_an_unknown_class_is_a_miss():
    classifier, labels = (
        fitted(X, np.digitize(y, [12, 17]), n_trees=200),
        np.digitize(TRUTH, [12, 17]),
    )
    labels[:10] = 7
    found, sets = (
        classifier.evaluate(FRESH, labels),
        classifier.predict_interval(FRESH, prediction_set=True),
    )
    held = np.array([label in row for label, row in zip(labels, sets.prediction_set, strict=True)])
    assert found.coverage == pytest.approx(held.mean())
    assert [(part.label, part.coverage) for part in found.classes] == [
        (label, pytest.approx(held[labels == label].mean())) for label in range(3)
    ]
    assert found.accuracy == pytest.approx(np.mean(sets.prediction == labels))
    assert "unseen_class" in codes(found)


def test_copies_within_a_group_do_not_narrow_the_coverages_interval():
    hits, groups = np.arange(40) % 5 > 0, np.repeat(np.arange(40), 10)
    copied = clustered_share(hits[groups], np.ones(400), groups, 0.95)
    assert copied == pytest.approx(clustered_share(hits, np.ones(40), np.arange(40), 0.95))

    rng = np.random.default_rng(0)
    (rows, target, groups), (fresh, truth, new_groups) = sites(rng, 60), sites(rng, 60)
    model = fitted(rows, target, groups=groups, n_trees=100)
    alone, grouped = (model.evaluate(fresh, truth, 0.5, groups=g) for g in (None, new_groups))
    assert grouped.coverage == pytest.approx(alone.coverage)
    assert grouped.coverage_lower < alone.coverage_lower


def test_the_route_reads_the_target_from_the_table(client):
    model, rows = api.fit(client), api.make_rows(30, seed=5)
    rows[0]["y"] = None
    answer = succeeded(query(client, model, None, "/evaluate", data=rows))
    assert (answer["n_rows"], answer["oob"]) == (29, model["oob"])
    assert jackpine.Evaluation.from_dict(answer).to_frame().shape[0] == 10
    unlabelled = [{"x": 1, "group": "a"}]
    assert "lacks the target, 'y'" in refused(
        query(client, model, None, "/evaluate", data=unlabelled), 422
    )
    worded = [{"x": 1, "group": "a", "y": "high"}]
    assert "holds text" in refused(query(client, model, None, "/evaluate", data=worded), 422)


def test_full_coverage_is_exactly_one():
    assert clustered_share(np.ones(133, bool), np.ones(133), np.arange(133), 0.95).value == 1
