"""Arrow's many ways to lay out cells, reduced to those that Parquet carries unchanged."""

import pyarrow as pa
import pyarrow.compute as pc

# Parquet holds seconds as milliseconds. This is far beyond any date, and cannot overflow there.
_FARTHEST_SECONDS = 2**52


def is_composite(kind: pa.DataType) -> bool:
    """Whether a cell has several parts, as a list, a record or a calendar interval has."""
    if isinstance(kind, pa.BaseExtensionType):
        return is_composite(kind.storage_type)
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return is_composite(kind.value_type)
    return bool(pa.types.is_nested(kind) or pa.types.is_interval(kind))


def composite_column(n_rows: int) -> pa.ChunkedArray:
    """Stands for a column of such cells, whose content is never needed."""
    return pa.chunked_array([pa.nulls(n_rows, pa.list_(pa.int8()))])


def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if is_composite(column.type):
        return composite_column(len(column))
    return pa.chunked_array(list(map(_plain, column.chunks or [pa.nulls(0, column.type)])))


def _plain(array: pa.Array) -> pa.Array:
    kind = array.type
    if pa.types.is_dictionary(kind):
        return _plain(array.dictionary).take(array.indices)
    if pa.types.is_run_end_encoded(kind):
        runs = pa.RunEndEncodedArray.from_arrays(array.run_ends, _plain(array.values))
        return pc.run_end_decode(runs.slice(array.offset, len(array)))
    if isinstance(kind, pa.UuidType):
        return pa.array([cell and str(cell) for cell in array.to_pylist()], pa.string())
    if isinstance(kind, pa.Bool8Type):
        return array.storage.cast(pa.bool_())
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(array.storage)
    if pa.types.is_string_view(kind):
        return array.cast(pa.large_string())
    if pa.types.is_binary_view(kind):
        return array.cast(pa.large_binary())
    if pa.types.is_decimal(kind) and not 0 <= kind.scale <= kind.precision:
        return array.cast(pa.string())
    if pa.types.is_timestamp(kind):  # the values are in UTC, whatever the zone
        ticks = array.view(pa.int64())
        if kind.unit == "s":
            ticks = pc.min_element_wise(ticks, _FARTHEST_SECONDS, skip_nulls=False)
            ticks = pc.max_element_wise(ticks, -_FARTHEST_SECONDS, skip_nulls=False)
        return ticks.view(pa.timestamp(kind.unit))
    return array
