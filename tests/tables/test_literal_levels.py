"""250.1 and 250.10 are two codes among words, and one number among numbers."""

import numpy as np
import pyarrow as pa

from jackpine.tables import Feature, ReadOptions, encode_rows
from jackpine.tables.cells.categories import UNSEEN
from jackpine.tables.formats.arrow import read_arrow
from tests.support.checks import fit

CODES = ["250.1", "250.10", "V10"]


def test_codes_among_words_predict_their_own_means():
    model = fit({"icd": CODES * 30, "y": [0, 100, 30] * 30})
    X = encode_rows(read_arrow(pa.table({"icd": CODES}), ReadOptions()), model.schema).X
    assert np.allclose(model.learners.learner_values(X).mean(axis=-1).ravel(), [0, 100, 30])


def test_another_spelling_of_a_code_is_unseen_unless_it_came_as_a_number():
    feature = fit({"icd": ["250.10", "007", "V10"] * 9, "y": range(27)}).schema.features[0]
    cells = ["250.1", "250.100", 250.1, " v10", "7"]
    assert feature.levels == ["007", "250.10", "V10"]
    assert feature.level_index.encode(cells, []).tolist() == [UNSEEN, UNSEEN, 1, 2, 0]


def test_among_numbers_spellings_are_one_level():
    cells = ["1", "1.0", "2.50", "2.5", "NA"] * 6
    schema = fit({"x": cells, "y": cells}, categorical=["x"], task="classification").schema
    assert len(schema.features[0].levels) == len(schema.classes) == 2
    assert schema.features[0].level_index.encode(["1.00", 2.5], []).tolist() == [0, 1]


def test_classes_stay_apart_too():
    schema = fit({"x": range(30), "y": CODES * 10}).schema
    assert schema.classes == CODES
    assert [schema.class_index(code) for code in CODES] == [0, 1, 2]


def test_a_feature_stored_without_the_mark_matches_by_value():
    stored = {"name": "icd", "type": "categorical", "kind": "text", "levels": ["250.1", "V10"]}
    assert Feature(**stored).level_index.encode(["250.10", "250.1", "v10"], []).tolist() == [
        0,
        0,
        1,
    ]
