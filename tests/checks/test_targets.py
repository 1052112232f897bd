"""Leaks, classes, codes, and the errors of a fit."""

import numpy as np
import pytest
from sklearn.datasets import load_diabetes

from jackpine.errors import Advice
from tests.support.checks import as_classes, every_kind, independent, mended, warned
from tests.support.forests import friedman

TABLE = independent(300)
RNG = np.random.default_rng(5)
NOISE = RNG.normal(size=300)
LEAKS = {
    "copy": lambda y: y,
    "falling": lambda y: np.exp(-y),
    "rounded": lambda y: np.round(y),
    "with gaps": lambda y: np.where(np.arange(len(y)) % 5, y, np.nan),
    "named bands": lambda y: np.array(list("dbeac"))[np.digitize(y, [1, 2, 3, 4])],
}


def matrix(X, y):
    return {f"x{j}": column for j, column in enumerate(X.T)} | {"y": y}


@pytest.mark.parametrize("leak", LEAKS)
def test_a_function_of_the_target_is_a_leak(leak):
    table = TABLE | {"<b>": LEAKS[leak](TABLE["y"])}
    assert mended("target_leak", table, features=["a", "<b>"]).mend == {"exclude": ["<b>"]}


def test_a_recoding_leaks_for_either_task_and_learner():
    for table, options in every_kind(TABLE):
        codes = np.unique(table["y"], return_inverse=True)[1]
        assert mended("target_leak", table | {"z": 7 - codes}, **options).columns == ["z"]


@pytest.mark.parametrize("cells", [TABLE["a"], np.where(TABLE["a"] > 0.5, "u", "v")])
def test_a_column_that_is_filled_for_one_outcome_is_a_leak(cells):
    happened = NOISE > 0.5
    for y in (np.where(happened, "dead", "alive"), happened * (1 + NOISE)):
        for is_filled in happened, ~happened:
            table = TABLE | {"y": y, "cause": np.where(is_filled, cells, None)}
            assert mended("target_leak", table).columns == ["cause"]
    mostly = happened ^ (np.arange(300) % 10 == 0)
    assert "target_leak" not in warned(table | {"cause": np.where(mostly, cells, None)})
    one_gap = np.where(np.arange(300) == 7, None, cells)  # every y is a value of its own
    assert "target_leak" not in warned(TABLE | {"cause": one_gap})


def test_the_terms_of_a_total_are_a_leak():
    u, v = np.random.default_rng(0).poisson(50, (2, 300))
    assert mended("target_leak", TABLE | {"u": u, "v": v, "y": u - v}).columns == ["u", "v"]


def test_the_only_feature_cannot_be_excluded():
    assert not isinstance(warned({"x": NOISE, "y": NOISE})["target_leak"], Advice)


def test_a_strong_predictor_is_no_leak():
    dose = np.arange(300) % 10
    for y in (100 * TABLE["a"] + NOISE, 100 * dose + NOISE, np.where(TABLE["a"] > 0.5, "u", "v")):
        assert "target_leak" not in warned(TABLE | {"dose": dose, "y": y})


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["tree", "boosted"])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_numbered_classes_are_found(learner, noise):
    a, b, c = (TABLE[name] for name in "abc")
    largest = np.argmax([a + noise * NOISE, b, c], axis=0) + 1
    bands = np.array([2, 3, 1])[np.digitize(a + noise * NOISE / 2, [0.33, 0.67])]
    for y in (largest, bands):
        advice = mended("looks_like_classes", TABLE | {"y": y}, learner=learner)
        assert advice.mend == {"task": "classification"}
    assert "looks_like_classes" not in warned(TABLE | {"y": largest}, task="regression")


def test_counts_and_ratings_are_no_classes():
    a, rng = TABLE["a"], np.random.default_rng(0)
    humped = np.round(1 + 3 * np.sin(np.pi * a) + 0.3 * NOISE)
    for y in (
        rng.poisson(3 * a),
        np.round(TABLE["y"]),
        np.ceil(3 * a),
        humped,
        rng.poisson(1, 300),
    ):
        assert "looks_like_classes" not in warned(TABLE | {"y": y})


def test_a_target_of_0_and_1_can_be_made_classes():
    assert mended("binary_target", TABLE | {"y": 1 * (NOISE > 0)}).columns == ["y"]


@pytest.mark.parametrize("form", ["{:.1f} kg", "{:.1f}°C", "~{:.2f} m/s", "{:.0f}cm"])
def test_numbers_with_a_unit_are_a_quantity(form):
    texts = [form.format(25 + 3 * value) for value in NOISE]
    assert "'y'" in warned(TABLE | {"y": texts}, n_trees=4)["looks_like_quantity"].message
    assert "'w'" in warned(TABLE | {"w": texts})["looks_like_quantity"].message
    assert "looks_like_quantity" not in warned(TABLE | {"w": texts}, categorical=["w"])


def test_numbers_that_were_made_classes_are_a_quantity():
    table = TABLE | {"y": np.round(TABLE["y"], 2)}
    advice = mended("looks_like_quantity", table, task="classification", n_trees=4)
    assert advice.mend == {"task": "regression"}


def test_seats_and_a_few_doses_are_no_quantity():
    seats = [f"{row % 9 + 1}{'AB'[row % 2]}" for row in range(300)]
    doses = [f"{10 * (row % 3)} mg" for row in range(300)]
    assert "looks_like_quantity" not in warned(TABLE | {"seat": seats, "y": doses})


def test_codes_are_known_by_leading_zeros_or_by_name():
    codes = np.random.default_rng(0).choice(["02134", "07030", "00501", "10001", "94110"], 300)
    for name, cells in (("area", codes), ("ZipCode", codes.astype(int))):
        assert mended("looks_like_code", TABLE | {name: cells}).mend == {"categorical": [name]}
    months = [f"{row % 12 + 1:02}" for row in range(300)]
    assert "looks_like_code" not in warned(TABLE | {"month": months, "area": codes.astype(int)})


@pytest.mark.parametrize(
    ("n", "cases", "is_rare"), [(2000, 23, True), (2000, 80, False), (60, 20, False)]
)
def test_a_class_is_rare_when_it_is_both_small_and_outnumbered(n, cases, is_rare):
    found = warned(independent(n) | {"y": np.where(np.arange(n) % (n // cases), "no", "yes")})
    assert ("rare_class" in found) == is_rare
    assert not is_rare or "'yes' has only 24 rows of 2,000" in found["rare_class"].message


def test_only_a_clear_loss_to_the_baseline_is_reported():
    noise = independent(1500) | {"y": np.random.default_rng(1).normal(size=1500)}
    for table in (noise, as_classes(noise)):
        following = warned(table, features=["a"], min_samples_leaf=1)
        assert ("no_better_than_baseline" in following) or table is not noise
        assert "no_better_than_baseline" not in warned(table, min_samples_leaf=30)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"honest": True}, {"sampling": "bootstrap"}, {"subsample_fraction": 0.7}]
)
def test_a_forest_is_biased_on_friedman_and_boosting_mends_it(options):
    advice = mended("biased_forest", matrix(*friedman(400)), n_trees=200, **options)
    assert advice.mend["learner"] == "boosted"


def test_bias_is_found_in_large_tables_and_in_probabilities():
    assert "biased_forest" in warned(matrix(*friedman(20_000)), n_trees=60)
    X = np.random.default_rng(0).normal(size=(800, 10))
    assert "biased_forest" in warned(matrix(X, np.where(X.sum(axis=1) > 0, "u", "v")))


def test_noise_and_diabetes_show_no_bias():
    rng = np.random.default_rng(0)
    tables = [matrix(rng.random((400, p)), rng.normal(size=400)) for p in (1, 5, 200)]
    for table in (*tables, matrix(*load_diabetes(return_X_y=True))):
        assert "biased_forest" not in warned(table, n_trees=200)
