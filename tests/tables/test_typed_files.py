import datetime as dt
import decimal
import io
import json

import numpy as np
import pyarrow as pa
import pytest
import xlwt

from jackpine.errors import InvalidInput
from jackpine.tables import parse_json, with_column
from tests.tables.support import (
    HEADER,
    LIMITS,
    ROWS,
    X,
    Y,
    as_parquet,
    as_text,
    as_xlsx,
    assert_same,
    codes,
    encode,
    fit,
    read,
)

RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
COLUMNS = {name: [record[name] for record in RECORDS] for name in HEADER}
DATED = [[town, weight, dt.date.fromisoformat(day), y] for town, weight, day, y in ROWS]


def _as_xls():
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for i, row in enumerate([HEADER, *ROWS]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(content)
    return content.getvalue()


FORMS = {
    "records": lambda: RECORDS,
    "split": lambda: {"columns": HEADER, "index": [0, 1, 2, 3, 4], "data": ROWS},
    "lists": lambda: ROWS,
    "columns": lambda: COLUMNS,
    "labelled columns": lambda: {name: dict(enumerate(cells)) for name, cells in COLUMNS.items()},
    "wrapped": lambda: {"data": RECORDS},
    "json file": lambda: json.dumps(RECORDS, indent=1).encode("utf-16"),
    "json lines": lambda: "".join(json.dumps(record) + "\r\n" for record in RECORDS),
    "xlsx": lambda: as_xlsx(data=[HEADER, *DATED]),
    "xlsx with a title": lambda: as_xlsx(
        data=[["Sales"], [], *([None, *r] for r in [HEADER, *DATED])]
    ),
    "xlsx with a cover": lambda: as_xlsx(empty=[], cover=[["Notes"]], data=[HEADER, *DATED]),
    "xls": _as_xls,
    "parquet": lambda: as_parquet(COLUMNS | {"sold": [row[2] for row in DATED]}),
    "parquet with an index": lambda: as_parquet(COLUMNS | {"__index_level_0__": [9, 8, 7, 6, 5]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_matrix(form):
    data = fit(FORMS[form]())
    assert_same(data.X, X)
    assert_same(data.y, Y)
    assert data.X.flags.c_contiguous
    assert_same(encode(FORMS[form](), fit(as_text()).schema).X, X)


def test_choosing_a_sheet():
    book = as_xlsx(first=[["a", "b"], [1, 2]], Second=[["c", "d"], [3, 4]])
    assert (read(book).reading["sheet"], codes(read(book))) == ("first", ["several_sheets"])
    for sheet in ("second", 1, "1"):
        table = read(book, sheet=sheet)
        assert (table.column_names, table.warnings) == (["c", "d"], [])
    with pytest.raises(InvalidInput, match="'first', 'Second'"):
        read(book, sheet="third")


def test_workbook_times_durations_booleans_and_errors():
    row = [dt.datetime(1970, 1, 2, 0, 1), dt.time(1, 0, 5), dt.timedelta(hours=30), True, 1.5, 1]
    other = [*row[:3], False, "#DIV/0!", 2]
    data = fit(as_xlsx(data=[list("abcdey"), row, other, row, other]))
    assert_same(data.X[:2], [[86460, 3605, 108000, 1, 1.5], [86460, 3605, 108000, 0, np.nan]])


def test_parquet_types(repeats):
    def twice(cells, kind):
        return pa.array(cells * 2 * repeats, kind)

    columns = {
        "float32": twice([0.1, None], pa.float32()),
        "decimal": twice([decimal.Decimal("1.10"), None], pa.decimal128(5, 2)),
        "zoned": twice([86_400_500, None], pa.timestamp("ms", "Asia/Tokyo")),
        "time": twice([dt.time(0, 1), None], pa.time64("us")),
        "duration": twice([1500, None], pa.duration("ms")),
        "factor": twice(["b", "a"], pa.string()).dictionary_encode(),
        "flag": twice([True, False], pa.bool_()),
        "code": twice([2**60 + 1, 2**60], pa.int64()),
        "y": twice([1, 2], pa.uint8()),
    }
    data = fit(as_parquet(columns), categorical=["code"])
    assert_same(data.X[:2], [[0.1, 1.1, 86400.5, 60, 1.5, 1, 1, 1], [np.nan] * 5 + [0, 0, 0]])


def test_nested_parquet_columns_are_named():
    with pytest.raises(InvalidInput, match="'tags' holds lists"):
        read(as_parquet({"tags": [[1], [2]]}))


@pytest.mark.parametrize("form", ["xlsx", "xls", "parquet", "json file", "json lines"])
def test_a_truncated_file_is_refused(form):
    content = FORMS[form]()
    with pytest.raises(InvalidInput, match=r"cut.off"):
        read(content[: 1000 if form == "xls" else -30])


@pytest.mark.parametrize("cell", [[1], {"a": 1}, "\ud800", 10**400])
def test_an_impossible_json_cell_is_named(cell):
    with pytest.raises(InvalidInput) as caught:
        read([{"a": 1, "b": 2}, {"a": 1, "b": cell}])
    assert (caught.value.row, caught.value.column) == (2, "b")


@pytest.mark.parametrize("value", [[[1, 2], [3]], [[1], 2], [{"a": 1}, [1]]])
def test_an_irregular_json_row_is_named(value):
    with pytest.raises(InvalidInput, match="Row 2"):
        read(value)


def test_records_may_differ_in_their_keys():
    data = fit([{"x": 1, "y": 1}, {"y": 2, "x": 2}, {"y": 3}, {"x": 4, "y": 4}], "y")
    assert_same(data.X, [[1], [2], [np.nan], [4]])
    assert codes(data) == ["absent_keys"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"[NaN]", "null"),
        (b"[-Infinity]", "null"),
        (b"[1e999]", "infinity"),
        (b'["\\ud800"]', "Unicode"),
    ],
)
def test_json_is_strict(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        parse_json(content, LIMITS)


def test_with_column_never_replaces_a_column():
    table, name = with_column(read([{"Y": 1}, {"Y": 2}]), [[3], [4]], "y")
    assert (table.column_names, name) == (["Y", "y_"], "y_")
    assert_same(table.columns[1], [3, 4])
    with pytest.raises(InvalidInput, match="2 rows but `y` has 1 value"):
        with_column(table, [1], "y")
    with pytest.raises(InvalidInput, match="one model for each"):
        with_column(table, [[1, 2], [3, 4]], "y")
