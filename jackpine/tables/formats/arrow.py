"""Arrow tables, whether they came from Parquet or from a caller's data frame."""

import re

import numpy as np
import pyarrow as pa

from jackpine.arrays import Floats
from jackpine.errors import InvalidInput
from jackpine.tables.cells.columns import EXACT_INTEGERS, LONG_COLUMN, Column
from jackpine.tables.cells.names import name_columns
from jackpine.tables.cells.text import quote, tidy
from jackpine.tables.options import ReadOptions
from jackpine.tables.table import Table

# In a schema's metadata: the columns had no names, and go by position.
BY_POSITION = b"jackpine.by_position"
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_arrow(stored: pa.Table, options: ReadOptions, file_format: str = "arrow") -> Table:
    refuse_nested(stored.schema)
    fields = [
        (name, array)
        for name, array in zip(stored.column_names, stored.columns, strict=True)
        if not _PANDAS_INDEX.fullmatch(name)
    ]
    names, warnings = name_columns([name for name, _ in fields])
    source = {"format": file_format, "header": BY_POSITION not in (stored.schema.metadata or {})}
    columns = [_column(array) for _, array in fields]
    return Table(names, columns, stored.num_rows, options, source, warnings)


def refuse_nested(schema: pa.Schema) -> None:
    for field in schema:
        if pa.types.is_nested(getattr(field.type, "storage_type", field.type)):
            raise InvalidInput(
                f"Column {quote(field.name)} holds lists or records. Flatten it or drop it.",
                column=tidy(field.name),
            )


def _column(array: pa.ChunkedArray) -> Column:
    kind = array.type
    if pa.types.is_boolean(kind) or len(array) == array.null_count:
        return array.to_pylist()
    if isinstance(kind, pa.BaseExtensionType):  # such as UUIDs
        return [None if cell is None else str(cell) for cell in array.to_pylist()]
    if pa.types.is_duration(kind):
        return _floats(array.cast(pa.int64())) / _PER_SECOND[kind.unit]
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # Through text, a float32 0.1 is the 0.1 that the same table holds as CSV.
        return _floats(array.cast(pa.string()))
    if pa.types.is_floating(kind):
        return _floats(array)
    if pa.types.is_integer(kind):
        numbers = _floats(array)
        return array.to_pylist() if (np.abs(numbers) >= EXACT_INTEGERS).any() else numbers
    if pa.types.is_timestamp(kind):
        array = array.cast(pa.timestamp("us"), safe=False)  # in UTC
    text = array.cast(pa.string())
    return text if len(text) >= LONG_COLUMN else text.to_pylist()


def _floats(array: pa.ChunkedArray) -> Floats:
    return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(), dtype=np.float64)
