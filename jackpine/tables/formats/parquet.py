"""Parquet files."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jackpine.arrays import Floats
from jackpine.errors import InvalidInput
from jackpine.limits import Limits
from jackpine.tables.bounds import check_shape, check_unpacked_size
from jackpine.tables.cells.columns import EXACT_INTEGERS, LONG_COLUMN, Column
from jackpine.tables.cells.names import name_columns
from jackpine.tables.cells.text import quote, tidy
from jackpine.tables.options import ReadOptions
from jackpine.tables.table import Table

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_BATCH_ROWS = 2**16
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(content: bytes, options: ReadOptions, limits: Limits) -> Table:
    try:
        stored = _read(content, limits)
        fields = [
            (name, array)
            for name, array in zip(stored.column_names, stored.columns, strict=True)
            if not _PANDAS_INDEX.fullmatch(name)
        ]
        columns = [_column(array) for _, array in fields]
    except (pa.ArrowException, OSError, ValueError):
        raise InvalidInput(
            "The Parquet file is damaged, cut off or encrypted. Write it again, or send CSV."
        ) from None
    names, warnings = name_columns([name for name, _ in fields])
    source = {"format": "parquet", "header": True}
    return Table(names, columns, stored.num_rows, options, source, warnings)


def _read(content: bytes, limits: Limits) -> pa.Table:
    """Check what the footer declares, and then what each batch really holds."""
    metadata = pq.read_metadata(pa.BufferReader(content))
    check_shape(metadata.num_rows, metadata.num_columns, limits)
    _refuse_nested(metadata.schema.to_arrow_schema())
    chunks = [
        (index, metadata.row_group(group).column(index))
        for group in range(metadata.num_row_groups)
        for index in range(metadata.num_columns)
    ]
    check_unpacked_size(sum(chunk.total_uncompressed_size for _, chunk in chunks), limits)
    # Repeated text stays in a dictionary until its full size is known. Where Arrow cannot do
    # that, one value may be as large as its chunk, and the batch shrinks to match.
    dictionaries = {index for index, chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    batch_rows = _BATCH_ROWS
    for index, chunk in chunks:
        largest = metadata.schema.column(index).length
        if any(name.startswith("DELTA") and "BYTE" in name for name in chunk.encodings):
            dictionaries.discard(index)
            largest = chunk.total_uncompressed_size
        batch_rows = max(1, min(batch_rows, limits.max_body_bytes // max(largest, 1)))
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=sorted(dictionaries))
    batches, n_rows, text_bytes = [], 0, 0
    for batch in file.iter_batches(batch_rows, use_threads=False):
        batch.validate(full=True)
        n_rows += batch.num_rows
        text_bytes += sum(map(_text_bytes, batch.columns))
        check_shape(n_rows, batch.num_columns, limits)
        check_unpacked_size(text_bytes, limits)
        batches.append(pa.table(list(map(_decoded, batch.columns)), names=batch.schema.names))
    return pa.concat_tables(batches) if batches else file.schema_arrow.empty_table()


def _refuse_nested(schema: pa.Schema) -> None:
    for field in schema:
        if pa.types.is_nested(getattr(field.type, "storage_type", field.type)):
            raise InvalidInput(
                f"Column {quote(field.name)} holds lists or records. Flatten it or drop it.",
                column=tidy(field.name),
            )


def _text_bytes(array: pa.Array) -> int:
    if not pa.types.is_dictionary(array.type):
        return 0 if pa.types.is_primitive(array.type) else int(array.nbytes)
    if pa.types.is_primitive(array.type.value_type):
        return 0
    return int(pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0)


def _decoded(array: pa.Array) -> pa.Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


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
