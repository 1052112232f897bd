"""Parquet files."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jackpine.errors import InvalidInput
from jackpine.limits import Limits
from jackpine.tables.bounds import check_shape, check_unpacked_size
from jackpine.tables.formats.arrow import read_arrow, refuse_nested
from jackpine.tables.options import ReadOptions
from jackpine.tables.table import Table

_BATCH_ROWS = 2**16


def read_parquet(content: bytes, options: ReadOptions, limits: Limits) -> Table:
    try:
        return read_arrow(_read(content, limits), options, "parquet")
    except InvalidInput:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InvalidInput(
            "The Parquet file is damaged, cut off or encrypted. Write it again, or send CSV."
        ) from None


def write_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())


def _read(content: bytes, limits: Limits) -> pa.Table:
    """Check what the footer declares, and then what each batch really holds."""
    metadata = pq.read_metadata(pa.BufferReader(content))
    check_shape(metadata.num_rows, metadata.num_columns, limits)
    refuse_nested(metadata.schema.to_arrow_schema())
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
    whole = pa.concat_tables(batches) if batches else file.schema_arrow.empty_table()
    return whole.replace_schema_metadata(file.schema_arrow.metadata)


def _text_bytes(array: pa.Array) -> int:
    if not pa.types.is_dictionary(array.type):
        return 0 if pa.types.is_primitive(array.type) else int(array.nbytes)
    if pa.types.is_primitive(array.type.value_type):
        return 0
    return int(pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0)


def _decoded(array: pa.Array) -> pa.Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
