"""Small tables, and short ways to fit and encode them."""

import io

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from jackpine.tables import ReadOptions, encode_rows, prepare_training, read_file, read_json
from service.limits import ServerLimits

LIMITS = ServerLimits()
HEADER = ["town", "weight", "sold", "price"]
ROWS = [
    ["Köln", 1234.5, "2024-01-31", 10],
    ["Málaga", -2.25, "2024-02-01", 20],
    ["Köln", None, "2024-02-13", 30],
    ["São Paulo", 0.125, "2024-03-02", 45],
    ["Málaga", 7, "2024-12-25", 50],
]
# Seconds since 1970 are from NumPy's calendar, not ours.
DAYS = np.array([row[2] for row in ROWS], dtype="datetime64[s]").astype(float)
X = np.column_stack([[0, 1, 0, 2, 1], [1234.5, -2.25, np.nan, 0.125, 7], DAYS])
Y = [10, 20, 30, 45, 50]


def as_text(rows=(HEADER, *ROWS), delimiter=",", end="\n"):
    cells = (["" if cell is None else str(cell) for cell in row] for row in rows)
    return "".join(delimiter.join(row) + end for row in cells)


def as_xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_parquet(columns, **options):
    content = io.BytesIO()
    pq.write_table(pa.table(columns), content, **options)
    return content.getvalue()


def read(source, *, limits=LIMITS, schema=None, **options):
    """Text and bytes are files; anything else is parsed JSON."""
    if isinstance(source, str):
        source = source.encode()
    if isinstance(source, bytes):
        return read_file(source, ReadOptions(**options), limits, schema=schema)
    return read_json(source, ReadOptions(**options), limits)


def fit(source, target=-1, *, limits=LIMITS, **options):
    choices = {
        k: options.pop(k) for k in ("task", "features", "exclude", "categorical") if k in options
    }
    table = read(source, limits=limits, **options)
    return prepare_training(table, target=target, limits=limits, **choices)


def fit_column(cells, delimiter="\t", **options):
    """Fit a file whose one feature, x, holds these cells."""
    rows = [["x", "y"], *([cell, row] for row, cell in enumerate(cells))]
    return fit(as_text(rows, delimiter), **options)


def encode(source, schema, **options):
    return encode_rows(read(source, schema=schema, **options), schema)


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual, np.array(expected, dtype=float), strict=True)
