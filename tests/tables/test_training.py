import pytest

from jackpine.errors import InvalidInput
from jackpine.tables import Schema
from tests.tables.support import X, as_text, assert_same, codes, encode, fit, fit_column


def _labelled(labels):
    return [{"x": row % 2, "y": label} for row, label in enumerate(labels)]


@pytest.mark.parametrize(
    ("source", "classes"),
    [
        (_labelled([10, 2.0, 2, 0.5]), [0.5, 2, 10]),
        (_labelled([True, False, True, False]), [False, True]),
        (_labelled(["10", "2", "2", "10"]), ["2", "10"]),
        ("x,y\n1,10\n2,2.0\n1,2\n2,10\n", [2, 10]),
        ("x,y\n1,01\n2,02\n1,01\n2,02\n", ["01", "02"]),
        ("x,y\n1,Yes\n2,No\n1,Yes\n2,No\n", ["No", "Yes"]),
    ],
)
def test_class_labels_keep_their_type_through_storage(source, classes):
    stored = fit(source, task="classification").schema.model_dump_json()
    schema = Schema.model_validate_json(stored)
    assert [(type(c), c) for c in schema.classes] == [(type(c), c) for c in classes]
    for index, label in enumerate(classes):
        assert schema.class_index(label) == schema.class_index(str(label).upper()) == index
    with pytest.raises(InvalidInput, match="not a class"):
        schema.class_index("other")


def test_the_task_follows_the_target():
    assert fit(_labelled([0, 1, 0, 1])).schema.task == "regression"
    assert fit(_labelled([0, 1, 0, 1]), categorical=["y"]).schema.task == "classification"
    assert_same(fit(_labelled(["b", "a", "b", "c"])).y, [1, 0, 1, 2])
    assert_same(fit(_labelled(["no", "yes", "no", "no"]), task="regression").y, [0, 1, 0, 0])
    assert_same(fit(as_text(), "sold", task="regression").y, X[:, 2])


def test_rows_without_a_target_are_counted_and_their_levels_forgotten():
    data = fit("x,y\nb,1\na,\nc,3\nb,NA\nc,5\nb,6\n")
    assert_same(data.X[:, 0], [0, 1, 1, 0])
    assert data.schema.features[0].levels == ["b", "c"]
    assert codes(data) == ["rows_without_target"]
    assert "2 rows" in data.warnings[0].message


def test_na_as_a_class_is_pointed_out():
    assert codes(fit(_labelled(["EU", "NA", "EU", "NA"]))) == ["doubtful_class"]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ([], {}, "no rows"),
        (_labelled([1]), {}, "1 row .* at least 4"),
        (_labelled([1, 2, 3, None]), {}, "3 rows .* at least 4"),
        (_labelled(["a", "A", "a", "a"]), {}, "only one class"),
        (_labelled([1, 2, 3, 1e308]), {}, "Row 4.*too large"),
        (_labelled([1, 2, 3, "oops", 5]), {}, "Row 4.*not a number"),
        ("y\n1\n2\n3\n4\n", {}, "No column is left"),
        (as_text(), {"target": None}, "Set `target`"),
        (as_text(), {"target": 4}, "0 to 3"),
        (as_text(), {"target": "prize"}, "Did you mean 'price'"),
        (as_text(), {"target": "sold"}, "dates or times.*`task`"),
        (as_text(), {"target": "town", "task": "regression"}, "holds text"),
        (as_text(), {"features": ["town", "price"]}, "also in `features`"),
        (as_text(), {"features": ["wieght"]}, "`features`.*'weight'"),
        (as_text(), {"exclude": ["wieght"]}, "`exclude`.*'weight'"),
        (as_text(), {"categorical": ["wieght"]}, "`categorical`.*'weight'"),
    ],
)
def test_refusals_name_the_cause(source, options, cause):
    with pytest.raises(InvalidInput, match=cause):
        fit(source, **options)


def test_names_are_matched_forgivingly():
    data = fit(as_text(), " PRICE ", features=["Weight", "town"])
    assert_same(data.X, X[:, [1, 0]])
    assert data.schema.feature_index("TOWN") == 1


def test_columns_that_cannot_help_are_reported():
    rows = [
        {"id": 7 * i, "note": f"note {i}", "none": None, "same": 1, "model": f"m{i % 23}", "y": i}
        for i in range(30)
    ]
    data = fit(rows)
    assert [feature.name for feature in data.schema.features] == ["id", "same", "model"]
    assert codes(data) == ["identifier_column", "free_text", "empty_column", "constant_column"]
    assert fit(rows, categorical=["note"]).X.shape == (30, 4)
    assert fit(rows, features=["note", "none"]).X.shape == (30, 2)


@pytest.mark.parametrize(
    ("code", "others", "warned"),
    [
        (-200, range(0, 3000, 100), True),
        (9999, range(30), True),
        (-200, range(-190, 110, 10), False),
    ],
)
def test_a_likely_code_for_a_gap_is_reported(code, others, warned):
    cells = [code, code, *others]
    as_feature = fit([{"x": cell, "y": row} for row, cell in enumerate(cells)], "y")
    as_target = fit([{"x": row % 3, "y": cell} for row, cell in enumerate(cells)], "y")
    assert ("possible_placeholder" in codes(as_feature)) == warned
    assert ("possible_placeholder" in codes(as_target)) == warned


def test_a_percent_column_shows_cells_that_read_back_the_same():
    data = fit("x,y\n7%,1\n12.5%,2\n3%,3\n4%,5\n")
    assert [data.schema.features[0].display(cell) for cell in data.X[:2, 0]] == ["7%", "12.5%"]


@pytest.mark.parametrize("repeats", [1, 2_000], ids=["short", "long"])
def test_a_code_for_a_gap_has_no_unit_however_it_is_written(repeats):
    cells = ["5%", "-999.0", "7%", "-999.00"] * repeats
    expected = [0.05, None, 0.07, None] * repeats
    data = fit_column(cells, na_values=["-999"])
    assert_same(data.X[:, 0], expected)
    for query in as_text([["x"], *zip(cells)]), [{"x": cell} for cell in cells]:
        found = encode(query, data.schema)
        assert_same(found.X[:, 0], expected)
        assert "unit_differs" not in codes(found)
