from dataclasses import fields, replace

import numpy as np
import pytest

from jackpine.learners.boosting import Boosters, check_boosters
from tests.support.boosting import MIXED_LEVELS, SHAPE, binned, grown, mixed_table

LEVELS = np.array(MIXED_LEVELS)


@pytest.fixture(scope="module")
def boosters():
    X, y = mixed_table(300, 3)
    return grown(binned(X, y, LEVELS, 3), SHAPE, [np.arange(150), np.arange(150, 300)]).boosters


def test_grown_learners_pass_after_a_round_trip(boosters):
    copy = Boosters.from_arrays("b", boosters.to_arrays("b"))
    check_boosters(Boosters.concatenate([copy, copy]), LEVELS, 3)
    with pytest.raises(ValueError, match="bases"):
        check_boosters(copy, LEVELS, 2)


@pytest.mark.parametrize("name", [field.name for field in fields(Boosters)])
def test_a_wrong_shape_or_type_is_refused(boosters, name):
    array = getattr(boosters, name)
    for wrong in (
        array[:-1],
        array[:0],
        array[None],
        np.zeros_like(array, np.int16),
        array.ravel()[0],
    ):
        with pytest.raises(ValueError, match="boosted learners"):
            check_boosters(replace(boosters, **{name: np.asarray(wrong)}), LEVELS, 3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tree_counts", 0),
        ("tree_counts", 91),
        ("tree_counts", 2**63 - 1),
        ("bases", np.nan),
        ("scales", np.inf),
        ("depths", 9),
        ("features", -1),
        ("features", 4),
        ("thresholds", np.nan),
        ("gaps_right", 2),
        ("leaves", np.inf),
    ],
)
def test_a_value_out_of_range_is_named(boosters, name, value):
    array = getattr(boosters, name).copy()
    array.flat[0] = value
    with pytest.raises(ValueError, match=name):
        check_boosters(replace(boosters, **{name: array}), LEVELS, 3)


def test_every_split_on_a_category_needs_its_set(boosters):
    with pytest.raises(ValueError, match="code_sets"):
        check_boosters(replace(boosters, features=np.full_like(boosters.features, 2)), LEVELS, 3)
