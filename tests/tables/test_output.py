import csv
import io

import numpy as np
import pytest
from pydantic import ValidationError

from jackpine.errors import CorruptData
from jackpine.tables import (
    ReadOptions,
    prepare_training,
    table_from_bytes,
    table_to_bytes,
    write_csv,
)
from jackpine.tables.cells.columns import to_cells
from tests.tables.support import LIMITS, read


def _rows(content, delimiter=","):
    return list(csv.reader(io.StringIO(content.decode(), newline=""), delimiter=delimiter))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "＝1", "\0=1"])
def test_text_cannot_run_as_a_formula(text):
    header, row = _rows(write_csv({text: [text]}))
    assert header[0][0] == row[0][0] == "'"


def test_nor_after_splitting_on_semicolons():
    assert _rows(write_csv({"a": ["x;=1+1"]}), ";")[1] == ["x", "'=1+1"]


def test_numbers_and_ordinary_text_are_left_alone():
    cells = [-1.5, -2, 0.1 + 0.2, "-1e-3", None, True, 'a "b", c-d']
    written = [row[0] for row in _rows(write_csv({"x": cells}))[1:]]
    assert written == ["-1.5", "-2", "0.30000000000000004", "-1e-3", "", "true", 'a "b", c-d']


@pytest.mark.parametrize("n_columns", [1, 3])
def test_the_bytes_are_those_of_pythons_own_writer(n_columns):
    rng = np.random.default_rng(0)
    ends = np.array([1e-4, 1e16, 1e15, 0, 1, np.inf, np.nan])
    numbers = np.r_[ends, np.nextafter(ends, 0), 10 ** rng.uniform(-7, 19, 2_000)]
    numbers = np.r_[numbers, -numbers.round(), rng.integers(2**63, size=500).view(np.float64)]
    texts = [
        "".join(rng.choice([*'a ,"\r\n'], size)) for size in rng.integers(4, size=len(numbers))
    ]
    columns = {
        "a, b": ["a" + t if t else t for t in texts],
        "x": numbers,
        "n": np.arange(len(texts)),
    }
    columns, expected = dict(list(columns.items())[:n_columns]), io.StringIO()
    cells = (np.asarray(column, object).tolist() for column in columns.values())
    csv.writer(expected).writerows([columns, *zip(*cells, strict=True)])
    assert write_csv(columns) == expected.getvalue().encode()


def test_a_stored_table_keeps_its_cells_and_options(repeats):
    table = read("Title\nzip;y\n" + "02134;1,5\n-9;2\n10001;3\n02134;4\n" * repeats, na_values="-9")
    stored = table_from_bytes(table_to_bytes(table))
    assert (stored.reading, stored.warnings) == (table.reading, table.warnings)
    data = prepare_training(stored, target="y", categorical=["zip"], limits=LIMITS)
    assert data.schema.features[0].levels == ["02134", "10001"]


def test_stored_cells_keep_their_json_types():
    cells = [1, 1.0, "1", True, None, 2**63, "\0"]
    stored = table_from_bytes(table_to_bytes(read([[cell] for cell in cells])))
    assert list(map(repr, to_cells(stored.columns[0]))) == list(map(repr, cells))


def test_damage_and_later_versions_are_refused():
    content = table_to_bytes(read([[1, "a"]]))
    for damaged in (b"", content[: len(content) // 2], content[:-20]):
        with pytest.raises(CorruptData, match="damaged"):
            table_from_bytes(damaged)
    with pytest.raises(CorruptData, match="newer"):
        table_from_bytes(content.replace(b'"version":1', b'"version":2'))


def test_options_accept_form_text():
    options = ReadOptions(
        delimiter="\\t", decimal="comma", header="no", encoding="Windows-1252", sheet=""
    )
    assert options == ReadOptions(delimiter="\t", decimal=",", header=False, encoding="cp1252")


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": ";;"},
        {"delimiter": '"'},
        {"decimal": "x"},
        {"sheet": True},
        {"na_values": [[1]]},
    ]
    + [{"encoding": name} for name in ("klingon", "zlib", "punycode", "a\0")],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)
