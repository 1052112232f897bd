"""Sets of classes, against fresh rows."""

import numpy as np
import pytest

from jackpine.errors import InvalidInput
from tests.support.forests import Q20, X, fitted, y


def draw(rng, labels):
    return rng.normal(size=(len(labels), 3)) + 1.5 * np.eye(3)[labels], labels


def held(forest, rows, labels, level=0.9):
    in_set = forest.predict_interval(rows, level, prediction_set=True).in_set
    assert in_set.any(axis=1).all()
    return [in_set[labels == label, label].mean() for label in np.unique(labels)]


@pytest.mark.parametrize("options", [{"n_trees": 200}, {"n_trees": 16, "learner": "boosted"}])
@pytest.mark.parametrize("counts", [[1200, 300], [1200, 600, 300]])
def test_sets_hold_their_level_for_each_class(counts, options):
    rng, classes = np.random.default_rng(0), np.arange(len(counts))
    forest = fitted(*draw(rng, rng.permutation(np.repeat(classes, counts))), **options)
    # With 300 rows of a class, its share has a standard deviation of 0.017.
    shares = held(forest, *draw(rng, np.repeat(classes, 2000)))
    assert shares == pytest.approx([0.9] * len(counts), abs=0.05)


def test_every_row_of_a_rare_class_calibrates_it():
    rng = np.random.default_rng(1)
    forest = fitted(*draw(rng, rng.permutation(np.repeat([0, 1], [20_000, 40]))), n_trees=8)
    assert forest.model_.class_sets.rankings[1].n_effective == 40


def test_sets_hold_on_new_groups():
    rng, shares = np.random.default_rng(2), []
    for _ in range(8):
        groups = np.repeat(np.arange(120), np.ceil(rng.lognormal(1, 1, 120)).astype(int))
        rows, labels = draw(rng, np.arange(120) % 2)
        rows = rows[groups] + 0.01 * rng.normal(size=(len(groups), 3))
        forest = fitted(rows, labels[groups], groups=groups, n_trees=100)
        shares += held(forest, *draw(rng, np.arange(600) % 2), 0.8)
    assert np.mean(shares) == pytest.approx(0.8, abs=0.05)


def test_a_class_too_rare_for_the_level_is_in_every_set_and_is_named():
    labels = np.where(y >= np.sort(y)[-9], "peak", "plain")
    forest = fitted(X, labels, n_trees=200)
    found = forest.predict_interval(Q20, 0.95, prediction_set=True)
    assert all("peak" in labels for labels in found.prediction_set)
    (notice,) = (notice for notice in found.warnings if notice.code == "prediction_set_level")
    assert "peak" in notice.message and "plain" not in notice.message and "0.9." in notice.message
    supported = forest.predict_interval(Q20, 0.9, prediction_set=True)
    assert "prediction_set_level" not in [notice.code for notice in supported.warnings]


def test_a_row_that_no_class_claims_gets_its_likeliest():
    found = fitted(X, y > 14, n_trees=60).predict_interval(Q20, 0.01, prediction_set=True)
    assert found.prediction_set == [[label] for label in found.prediction.tolist()]


def test_a_number_has_no_set():
    with pytest.raises(InvalidInput, match="for classification"):
        fitted(X, y, n_trees=20).predict_interval(Q20, prediction_set=True)
