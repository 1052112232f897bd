"""The grower against LightGBM, enumeration and closed forms."""

import itertools

import lightgbm
import numpy as np
import pytest
from scipy.special import logit, softmax

from jackpine.learners.boosting import BoostShape
from tests.support.boosting import MIXED_LEVELS, SHAPE, binned, grown, mixed_table

STUMPS = BoostShape(depth=1, steps=25, rate=0.3, min_leaf=1, max_features=3, cuts=256, ridge=0)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_stumps_match_lightgbm(n_classes, weighted):
    rng = np.random.default_rng(n_classes)
    X = rng.integers(12, size=(600, 3)).astype(float)
    y = np.sin(X[:, 0]) + X[:, 1] / 6 + rng.normal(size=600)
    X[(y > 1) & (rng.random(600) < 0.2), 2] = np.nan
    X[(y < 1) & (rng.random(600) < 0.1), 2] = np.nan
    weights = rng.uniform(0.3, 1.7, 600) if weighted else np.ones(600)
    y = y.argsort().argsort() * n_classes // 600 if n_classes else y
    ours = grown(binned(X, y, None, n_classes, weights), STUMPS)

    start = np.tile(ours.boosters.bases, (600, 1)).squeeze()
    settings = {
        "objective": {0: "l2", 2: "binary", 3: "multiclass"}[n_classes],
        "num_class": ours.n_outputs,
        # LightGBM multiplies the curvature of K classes by K/(K - 1).
        "learning_rate": STUMPS.rate * (1.5 if n_classes == 3 else 1),
        "num_leaves": 2,
        "min_data_in_leaf": 1,
        "num_threads": 1,
        "verbose": -1,
    }
    table = lightgbm.Dataset(X, y, weight=weights, init_score=start)
    expected = start + lightgbm.train(settings, table, STUMPS.steps).predict(X, raw_score=True)
    found = ours.learner_values(X).squeeze()
    if n_classes == 3:
        expected = softmax(expected, axis=1)
    np.testing.assert_allclose(logit(found) if n_classes == 2 else found, expected, atol=1e-4)


def leaf_means(leaves, y):
    return (np.bincount(leaves, y) / np.maximum(np.bincount(leaves), 1))[leaves]


@pytest.mark.parametrize("n_values", [3, 40])  # with few, features share a histogram
def test_a_deep_tree_matches_enumeration(n_values):
    rng = np.random.default_rng(n_values)
    X = rng.integers(n_values, size=(2_000, 4)).astype(float)
    y = X[:, 0] * X[:, 1] / n_values + X[:, 2] - 0.5 * X[:, 3] + rng.normal(size=2_000)
    leaves = np.zeros(2_000, int)
    for _ in range(4):
        options = (2 * leaves + (column > cut) for column in X.T for cut in range(n_values))
        leaves = min(options, key=lambda option: np.sum((y - leaf_means(option, y)) ** 2))
    tree = grown(binned(X, y), STUMPS._replace(depth=4, steps=1, rate=1, max_features=4))
    np.testing.assert_allclose(tree.learner_values(X).ravel(), leaf_means(leaves, y), atol=1e-4)


def test_a_category_is_cut_into_its_best_two_sets():
    rng = np.random.default_rng(0)
    places = np.arange(700) % 7
    y = rng.normal(size=7)[places] + rng.normal(size=700)
    X = np.where(places == 6, np.nan, places)[:, None]
    sides = (np.array(side)[places] for side in itertools.product([0, 1], repeat=7))
    best = min(sides, key=lambda side: np.sum((y - leaf_means(side, y)) ** 2))
    tree = grown(binned(X, y, [6]), STUMPS._replace(steps=1, rate=1))
    np.testing.assert_allclose(tree.learner_values(X).ravel(), leaf_means(best, y), atol=1e-5)


def test_a_column_of_identifiers_does_not_hide_the_signal():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(4_000), rng.permutation(65_000)[:4_000]])
    y = 4 * X[:, 0] + rng.normal(size=4_000)
    learner = grown(binned(X, y, [0, 65_000]))
    unseen = np.column_stack([np.linspace(0.1, 0.9, 9), np.full(9, -1)])
    np.testing.assert_allclose(learner.learner_values(unseen).ravel(), 4 * unseen[:, 0], atol=0.4)


def test_more_levels_than_codes_are_still_learned():
    rng = np.random.default_rng(0)
    X = (np.arange(20_000.0) % 1_000)[:, None]
    effects = rng.normal(size=1_000)
    y = np.tile(effects, 20) + rng.normal(0, 0.1, 20_000)
    found = grown(binned(X, y, [1_000])).learner_values(X[:1_000]).ravel()
    assert np.mean((found - effects) ** 2) < 0.1  # of a variance of 1


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_a_learner_depends_on_its_own_rows_alone(n_classes):
    X, y = mixed_table(2_000, n_classes)
    other_X, other_y = mixed_table(2_000, n_classes, seed=1)
    other_X[:1_000], other_y[:1_000] = X[:1_000], y[:1_000]
    first, second = (
        grown(binned(*table, MIXED_LEVELS, n_classes), samples=[np.arange(1_000)])
        for table in ((X, y), (other_X, other_y))
    )
    np.testing.assert_array_equal(first.learner_values(X), second.learner_values(X))


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_predictions_scale_with_the_target(scale):
    X, y = mixed_table(300)
    plain, scaled = (grown(binned(X, y * s, MIXED_LEVELS)).learner_values(X) for s in (1, scale))
    np.testing.assert_allclose(scaled / scale, plain, rtol=1e-9)


def test_a_constant_target_is_predicted_exactly():
    X, _ = mixed_table(50)
    assert (grown(binned(X, np.full(50, 0.1), MIXED_LEVELS)).learner_values(X) == 0.1).all()


def test_neighbouring_numbers_are_told_apart():
    X = np.repeat([1.7e18, np.nextafter(1.7e18, np.inf)], 5)[:, None]
    y = np.repeat([0.0, 1.0], 5)
    tree = grown(binned(X, y), STUMPS._replace(steps=1, rate=1))
    np.testing.assert_allclose(tree.learner_values(X).ravel(), y, atol=1e-6)


def test_no_leaf_rests_on_fewer_rows_than_asked():
    rng = np.random.default_rng(0)
    X, y = rng.random((200, 3)), np.eye(200)[7]
    shape = STUMPS._replace(depth=6, steps=1, rate=1, min_leaf=20)
    assert 1 / 200 < grown(binned(X, y), shape).learner_values(X).max() <= 1 / 20 + 1e-6


def test_a_gap_never_seen_goes_with_most_rows():
    X = np.arange(100.0)[:, None]
    for y, commonest in ((X[:, 0] > 19, 1), (X[:, 0] > 79, 0)):
        tree = grown(binned(X, y), STUMPS._replace(steps=1, rate=1))
        assert tree.learner_values(np.array([[np.nan]])).item() == pytest.approx(
            commonest, abs=1e-6
        )


@pytest.mark.parametrize("n_classes", [0, 2, 9])
def test_values_do_not_depend_on_what_else_is_asked(n_classes):
    X, y = mixed_table(600, n_classes)
    samples = [np.arange(300), np.arange(200, 600), np.arange(80) // 2]
    ensemble = grown(binned(X, y, MIXED_LEVELS, n_classes), SHAPE, samples)
    X[::9, 2:] = -1
    values = ensemble.learner_values(X)
    for row in (0, 255, 599):
        np.testing.assert_array_equal(ensemble.learner_values(X[[row]])[0], values[row])
    wanted = np.random.default_rng(0).random((600, 2)) < 0.5
    wanted[:, 0] = False
    expected = values[:, :, :2] * wanted[:, None]
    np.testing.assert_array_equal(ensemble.learner_values(X, wanted), expected)
    if n_classes > 2:
        np.testing.assert_allclose(values.sum(axis=1), 1)
        np.testing.assert_array_equal(ensemble.learner_values(X, only=4), values[:, [4]])
        np.testing.assert_allclose(ensemble.class_totals(X, wanted), expected.sum(axis=2))


def test_a_stage_is_the_learner_that_stopped_there():
    X, y = mixed_table(300, 3)
    rows = binned(X, y, MIXED_LEVELS, 3)
    staged = grown(rows).staged_values(X, 3 * np.array([4, 30]))
    for values, steps in zip(staged, (4, 30), strict=True):
        shorter = grown(rows, SHAPE._replace(steps=steps))
        np.testing.assert_array_equal(values, shorter.learner_values(X))
