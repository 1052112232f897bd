import datetime as dt
import decimal
import io
import json
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import xlwt
from xlwt.CompoundDoc import XlsDoc

from jackpine.errors import InvalidInput
from jackpine.tables import (
    encode_rows,
    parse_json,
    prepare_training,
    table_from_bytes,
    table_to_bytes,
    with_column,
)
from jackpine.tables.encoding.labelled import encode_labelled
from jackpine.tables.formats import json_syntax
from jackpine.tables.formats.parquet import write_parquet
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


@pytest.mark.parametrize("form", ["xlsx", "xls", "parquet", "json file", "json lines"])
def test_a_truncated_file_is_refused(form):
    content = FORMS[form]()
    with pytest.raises(InvalidInput, match=r"cut.off"):
        read(content[: 1000 if form == "xls" else -30])


@pytest.mark.parametrize("cell", [[1], {"a": 1}, "\ud800", 10**400])
def test_an_impossible_json_cell_is_named(cell):
    with pytest.raises(InvalidInput) as caught:
        fit([{"a": 1, "b": 2}, {"a": 1, "b": cell}], "a")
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


def test_a_single_precision_number_is_the_one_that_csv_would_hold():
    assert_same(read(as_parquet({"x": pa.array([0.1], pa.float32())})).columns[0], [0.1])


def test_a_parquet_page_that_fails_its_checksum_is_refused():
    options = {"compression": "none", "write_statistics": False, "write_page_checksum": True}
    content = as_parquet({"x": [1.0, 2.5]}, **options)
    assert_same(read(content).columns[0], [1, 2.5])
    with pytest.raises(InvalidInput, match="damaged"):
        read(content.replace(np.float64(2.5).tobytes(), np.float64(163840).tobytes()))


def test_parquet_columns_of_one_name_are_told_apart():
    table = read(write_parquet(pa.table([[[1], [2]], [3, 4], [5, 6]], names=["a", "a", "a.b"])))
    assert list(table.unreadable) == [0]
    assert_same(np.array(table.columns[1:]), [[3, 4], [5, 6]])


@pytest.mark.parametrize("role", ["target", "groups", "sample_weight", "time", "categorical"])
def test_an_unreadable_column_is_refused_in_any_role_and_after_storage(role):
    table = table_from_bytes(table_to_bytes(read([r | {"tags": [1]} for r in RECORDS])))
    roles = {"target": "price", role: ["tags"] if role == "categorical" else "tags"}
    with pytest.raises(InvalidInput, match="Row 1, column 'tags' holds a list"):
        prepare_training(
            table, features=["town", *roles.get("categorical", [])], **roles, limits=LIMITS
        )


def test_a_query_is_refused_only_for_an_unreadable_column_that_it_needs():
    schema = fit(RECORDS).schema
    with pytest.raises(InvalidInput, match="'weight' holds a list"):
        encode([RECORDS[0] | {"weight": [1]}], schema)
    table = read([RECORDS[0] | {"price": [1]}])
    assert_same(encode_rows(table, schema).X, X[:1])
    with pytest.raises(InvalidInput, match="'price' holds a list"):
        encode_labelled(table, schema)


@pytest.mark.parametrize("start", [2**53, 2**64 - 2, 10**20, -(2**63) - 2])
@pytest.mark.parametrize("gap", [",", ", ", ",\n\t"])
def test_long_json_integers_are_distinct_levels_and_still_numbers(start, gap):
    codes = range(start, start + 4)
    rows = [[0.5, code] for code in codes]
    table = table_from_bytes(table_to_bytes(read(json.dumps(rows, separators=(gap, ":")))))
    data = prepare_training(table, target=0, categorical=["column_1"], limits=LIMITS)
    assert sorted(map(int, data.schema.features[0].levels)) == list(codes)
    assert_same(encode(json.dumps([[start + 4]]), data.schema).X, [[-1]])
    assert_same(prepare_training(table, target=0, limits=LIMITS).X[:, 0], list(map(float, codes)))


def test_a_long_json_integer_is_found_across_two_blocks(monkeypatch):
    for size in range(1, 30):
        monkeypatch.setattr(json_syntax, "_BLOCK", size)
        assert parse_json(b"[0.5, 1, -9223372036854775809]", LIMITS)[2] == -(2**63) - 1


@pytest.mark.parametrize("code", [2**53 + 1, 10**17 + 1, -(10**20) - 1])
def test_a_level_that_was_rounded_when_the_model_was_fitted_is_still_found(code):
    schema = fit([[float(code), 1], [7.0, 2]] * 2, categorical=["column_0"]).schema
    level = encode([[float(code)]], schema).X
    assert level >= 0
    assert_same(encode(json.dumps([[code]]), schema).X, level)
    assert_same(encode(as_parquet({"column_0": [decimal.Decimal(code)]}), schema).X, level)


def _locked_xlsx():
    """A compound file whose stream is called EncryptedPackage."""
    file = io.BytesIO()
    XlsDoc().save(file, bytes(5000))
    old, new = (
        name.ljust(32, "\0").encode("utf-16-le") for name in ("Workbook", "EncryptedPackage")
    )
    return file.getvalue().replace(old + b"\x12", new + b"\x22")


def _locked_xls():
    """The record after the first becomes FILEPASS."""
    return _as_xls().replace(b"\xe1\0\2\0\xb0\4", b"\x2f\0\2\0\1\0", 1)


def _locked_ods():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", bytes(range(256)))
        entry = "<manifest:file-entry><manifest:encryption-data></manifest:encryption-data>"
        archive.writestr("META-INF/manifest.xml", entry + "</manifest:file-entry>")
    return file.getvalue()


@pytest.mark.parametrize("make", [_locked_xlsx, _locked_xls, _locked_ods])
def test_a_password_is_named(make):
    with pytest.raises(InvalidInput, match="password"):
        read(make())


def test_damaged_statistics_in_a_later_row_group_do_not_abort_the_process():
    content = as_parquet({"x": ["a", None, "b", None]}, row_group_size=2)
    # The counts of cells without and with a value become three counts.
    before, found, after = content[:-8].rpartition(b"\x19\x26\2\2")
    assert found
    length = int.from_bytes(content[-8:-4], "little") + 1
    with pytest.raises(InvalidInput, match="damaged"):
        read(before + b"\x19\x36\2\2\0" + after + length.to_bytes(4, "little") + b"PAR1")
