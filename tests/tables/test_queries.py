import numpy as np
import pytest

from jackpine.errors import InvalidInput
from jackpine.tables import ReadOptions, encode_values
from jackpine.tables.encoding.labelled import encode_labelled
from tests.tables.support import (
    DAYS,
    HEADER,
    ROWS,
    X,
    as_text,
    assert_same,
    codes,
    encode,
    fit,
    fit_column,
    read,
)

NAN = np.nan


@pytest.fixture
def schema():
    return fit(as_text()).schema


@pytest.mark.parametrize("row", range(len(ROWS)))
def test_one_row_reads_as_it_did_in_training(schema, row):
    cells = ROWS[row]
    for source in (
        as_text([HEADER, cells]),
        as_text([[name.upper() for name in HEADER[::-1]], cells[::-1]], ";").replace(".", ","),
        as_text([cells]),
        as_text([cells[:3]], "\t"),
        [cells[:3]],
        dict(zip(HEADER, cells, strict=True)),
    ):
        assert_same(encode(source, schema).X, X[[row]])


@pytest.mark.parametrize("source", [[], {"columns": HEADER, "data": []}, as_text([HEADER])])
def test_no_rows_give_no_rows(schema, source):
    assert encode(source, schema).X.shape == (0, 3)


def test_extra_and_missing_columns(schema):
    row = dict(zip(HEADER, ROWS[0], strict=True))
    assert codes(encode([row | {"price": "anything"}], schema)) == []
    assert codes(encode([row | {"colour": "red"}], schema)) == ["extra_columns"]
    row["wieght"] = row.pop("weight")
    with pytest.raises(InvalidInput, match=r"lacks .*'weight'.*'wieght'") as caught:
        encode([row], schema)
    assert caught.value.column == "weight"
    with pytest.raises(InvalidInput, match=r"2 values .* 3 features"):
        encode([[1, 2]], schema)


def test_one_column_does_not_stand_in_for_two():
    schema = fit("X,x,y\n" + "1,2,3\n" * 4).schema
    assert_same(encode([{"x": 2, "X": 1}], schema).X, [[1, 2]])
    with pytest.raises(InvalidInput, match=r"lacks .*'X'"):
        encode([{"x": 2}], schema)


def test_positions_follow_the_training_layout():
    schema = fit("a,y,b,c\n" + "1,2,3,4\n" * 4, "y", exclude=["b"]).schema
    for row in ([1, 4], [1, 3, 4], [1, 2, 3, 4]):
        assert_same(encode([row], schema).X, [[1, 4]])


def test_a_model_fitted_without_a_header_takes_a_lone_row_of_words():
    schema = fit("a,u,1\nb,v,2\na,v,3\nb,u,4\n").schema
    assert_same(encode("b,u\n", schema).X, [[1, 0]])
    assert_same(encode("new,other\n", schema).X, [[-1, -1]])


def test_categories_match_across_types_and_padding():
    schema = fit_column(["1.0", "020", "a", "NA"], categorical=["x"]).schema
    cells = [1, 1.0, "1", "020", 20, " A", "NA", "None", None, "b", True]
    expected = [0, 0, 0, 1, 1, 2, 3, NAN, NAN, -1, -1]
    assert_same(encode([[cell] for cell in cells], schema).X[:, 0], expected)


@pytest.mark.parametrize("trained", [["yes", "no"], ["True", "False"], ["1", "0"]])
def test_booleans_match_in_any_spelling(trained):
    schema = fit_column(trained * 2).schema
    assert_same(encode([[True], ["no"], [1], ["F"]], schema).X[:, 0], [1, 0, 1, 0])


@pytest.mark.parametrize(
    ("column", "cell"),
    [("weight", "heavy"), ("weight", True), ("weight", 1e308), ("weight", "-inf"), ("sold", 45322)],
)
def test_a_bad_cell_is_named_even_alone(schema, column, cell):
    with pytest.raises(InvalidInput) as caught:
        encode([dict(zip(HEADER, ROWS[0], strict=True)) | {column: cell}], schema)
    assert (caught.value.row, caught.value.column) == (1, column)


def test_empty_rows_keep_their_place(schema, repeats):
    rows = encode(as_text([HEADER, *[ROWS[0], [None] * 4, [], ROWS[1]] * repeats]), schema)
    assert_same(rows.X, [X[0], [NAN] * 3, X[1]] * repeats)
    assert codes(rows) == ["empty_rows_kept"]
    assert_same(encode("town,weight,sold\n,,\n", schema).X, [[NAN] * 3])


def test_a_one_column_file(repeats):
    schema = fit_column(["1.5", "2", "3", "4"]).schema
    rows = encode("x\n" + "1,5\n\n2\n" * repeats + '""\n\n', schema)
    assert_same(rows.X[:, 0], [1.5, NAN, 2] * repeats + [NAN])


def test_training_settles_what_one_row_cannot():
    rows = "".join(f"{n},5;{n}/01/2024;{n}\n" for n in range(12, 16))
    schema = fit("x;day;y\n" + rows, na_values="-1").schema
    assert_same(encode("x;day\n1,234;01/02/2024\n", schema).X, [[1.234, DAYS[1]]])
    assert_same(encode("x;day\n1.234;\n-1,0;\n", schema).X[:, 0], [1234, NAN])
    # Between commas, or as a JSON number, the point is a decimal point.
    assert encode("x,day\n1.234,\n", schema).X[0, 0] == 1.234
    assert encode([[1.234, None]], schema).X[0, 0] == 1.234


def test_rows_that_contradict_training_are_refused_not_reread():
    schema = fit("x;day;y\n" + "1.5;13/01/2024;1\n" * 4).schema
    with pytest.raises(InvalidInput, match="`decimal`"):
        encode("x;day\n1,234;\n2,5;\n", schema)
    american = "x;day\n1;02/01/2024\n1;01/31/2024\n"
    with pytest.raises(InvalidInput, match="`day_first`"):
        encode(american, schema)
    assert_same(encode(american, schema, day_first=False).X[:, 1], DAYS[[1, 0]])


def test_mixed_decimal_marks_are_read_only_where_each_is_clear(repeats):
    schema = fit_column([1, 2, 3, 4]).schema
    rows = "x;y\n" + "1.5;0\n2,5;0\n2,5;0\n" * repeats
    assert_same(encode(rows, schema).X[:2, 0], [1.5, 2.5])
    with pytest.raises(InvalidInput, match="`decimal`"):
        encode(rows + "1.234;0\n", schema)


def test_a_first_row_of_gaps_is_not_a_header(schema):
    assert_same(encode(as_text([["NA"] * 3, ROWS[0][:3]]), schema).X, [[NAN] * 3, X[0]])


def test_an_ambiguous_date_needs_an_option_if_training_had_none(schema):
    with pytest.raises(InvalidInput, match="`day_first`"):
        encode([["Köln", 1, "01/02/2024"]], schema)


def test_a_change_of_unit_is_pointed_out():
    schema = fit_column(["10%", "20%", "30%", "40%"]).schema
    assert codes(encode([["15%"]], schema)) == []
    assert codes(encode([[15]], schema)) == ["unit_differs"]


def test_display_and_encode_values_are_inverses():
    data = fit(
        "n,d,t,b,w,y\n" + "1.5,2024-01-31,06:05:04.5,no,a,1\n2,1969-01-01 10:00,,yes,b,2\n" * 2
    )
    shown = []
    for feature, numbers in zip(data.schema.features, data.X.T, strict=True):
        shown.append([feature.display(number) for number in numbers[:2]])
        assert_same(encode_values(shown[-1], feature, ReadOptions()), numbers[:2])
    assert shown[1:3] == [["2024-01-31", "1969-01-01T10:00:00"], ["06:05:04.500000", None]]


def test_labelled_rows_read_their_target_with_the_training_tables_decimal_mark():
    schema = fit("x\ty\n" + "0,5\t1.234\n1,5\t2.345\n" * 2).schema
    for cell, value in (("1.234", 1234), ("1,234", 1.234), ("1.5", 1.5)):
        assert_same(encode_labelled(read(f"x\ty\n1\t{cell}\n", schema=schema), schema).y, [value])
