"""Tables in JSON."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import orjson

from service.errors import InvalidInput, Notice
from service.limits import Limits
from service.tables.bounds import check_shape
from service.tables.columns import Cell, Column, as_numbers
from service.tables.names import generated_name, name_columns
from service.tables.options import ReadOptions
from service.tables.table import Table
from service.tables.text import counted, fold, quote, quote_some

_CELL_TYPES = {str, int, float, bool, type(None)}
_SHAPES = (
    'Send a table as a list of objects, as {"columns": [...], "data": [[...]]}, or as a list of '
    "lists."
)


def read_json(value: object, options: ReadOptions, limits: Limits) -> Table:
    warnings: list[Notice] = []
    header, rows = _header_and_rows(value, options, limits, warnings)
    width = len(header) if header is not None else len(rows[0]) if rows else 0
    check_shape(len(rows), width, limits)
    if header is None:
        names = [generated_name(position) for position in range(width)]
    else:
        names, renamed = name_columns(header)
        warnings += renamed
    source = {"format": "json", "header": header is not None}
    return Table(names, _columns(rows, names), len(rows), options, source, warnings)


def with_target(table: Table, y: Sequence[object]) -> tuple[Table, str]:
    if len(y) != table.n_rows:
        raise InvalidInput(
            f"`X` has {counted(table.n_rows, 'row')} but `y` has {counted(len(y), 'value')}. "
            "Send one value for each row."
        )
    if y and isinstance(y[0], list):
        if not all(isinstance(item, list) and len(item) == 1 for item in y):
            raise InvalidInput(
                "`y` must hold one value for each row. A model has one target; fit one model for "
                "each target column."
            )
        y = [item[0] for item in y if isinstance(item, list)]
    name, taken = "y", set(map(fold, table.column_names))
    while name in taken:
        name += "_"
    names, columns = [*table.column_names, name], [*table.columns, json_column(y, name)]
    return replace(table, column_names=names, columns=columns), name


def json_column(cells: Sequence[Any], name: str) -> Column:
    types = set(map(type, cells))
    numbers = as_numbers(cells, types)
    if numbers is not None:
        return numbers
    if types <= _CELL_TYPES - {float} and _is_storable(cells):
        return list(cells)
    return [_checked_cell(cell, row, name) for row, cell in enumerate(cells, 1)]


def _is_storable(value: object) -> bool:
    try:
        orjson.dumps(value)
    except orjson.JSONEncodeError:
        return False
    return True


def _checked_cell(cell: Any, row: int, name: str) -> Cell:
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else None if cell != cell else str(cell)
    if type(cell) not in _CELL_TYPES:
        fault = "holds a list or an object. A cell is one number, text, true, false or null."
    elif _is_storable(cell):
        return cell  # type: ignore[no-any-return]
    elif isinstance(cell, str):
        fault = "is not valid Unicode: it holds half of a surrogate pair. Correct the text."
    else:
        fault = "holds an integer of more than 64 bits. Send it as text, or rescale the column."
    raise InvalidInput(f"Row {row}, column {quote(name)} {fault}", row=row, column=name)


def _columns(rows: list[list[Any]], names: list[str]) -> list[Column]:
    if set(map(len, rows)) - {len(names)}:
        row = next(number for number, cells in enumerate(rows, 1) if len(cells) != len(names))
        raise InvalidInput(
            f"Row {row} has {counted(len(rows[row - 1]), 'value')}, but the table has "
            f"{counted(len(names), 'column')}. Write null for a missing value.",
            row=row,
        )
    if not rows:
        return [np.empty(0) for _ in names]
    matrix = as_numbers(rows, set(map(type, chain.from_iterable(rows))))
    if matrix is not None:
        return list(np.ascontiguousarray(matrix.T))
    return [json_column(*pair) for pair in zip(zip(*rows, strict=True), names, strict=True)]


def _header_and_rows(
    value: object, options: ReadOptions, limits: Limits, warnings: list[Notice]
) -> tuple[list[Cell] | None, list[list[Any]]]:
    if isinstance(value, dict):
        if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
            _require_all(value["data"], list)
            return _checked_header(value["columns"]), value["data"]
        value = _as_records(value, limits)
    if not isinstance(value, list):
        raise InvalidInput(f"This is not a table. {_SHAPES}")
    if value and isinstance(value[0], dict):
        return _from_records(value, limits, warnings)
    _require_all(value, list)
    if options.header and value:
        return _checked_header(value[0]), value[1:]
    return None, value


def _checked_header(cells: list[Any]) -> list[Cell]:
    if not set(map(type, cells)) <= _CELL_TYPES:
        raise InvalidInput("A column name must be text or a number, not a list or an object.")
    return cells


def _require_all(rows: list[Any], kind: type) -> None:
    if set(map(type, rows)) - {kind}:
        row = next(number for number, item in enumerate(rows, 1) if type(item) is not kind)
        noun = "an object" if kind is dict else "a list"
        raise InvalidInput(f"Row {row} is not {noun}. {_SHAPES}", row=row)


def _as_records(value: dict[str, Any], limits: Limits) -> list[Any]:
    """The rows of an object that wraps a table, holds one column by column, or is one row."""
    inner = value.get("data")
    wraps = value.keys() <= {"data", "schema", "index"}
    if wraps and isinstance(inner, list) and (not inner or isinstance(inner[0], list | dict)):
        return inner
    types = set(map(type, value.values()))
    if types == {dict}:  # pandas' default: {column: {row label: cell}}
        labels = dict.fromkeys(chain.from_iterable(value.values()))
        check_shape(len(labels), len(value), limits)
        return [{name: cells.get(label) for name, cells in value.items()} for label in labels]
    if types == {list} and len(lengths := set(map(len, value.values()))) == 1:
        check_shape(lengths.pop(), len(value), limits)
        return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    if types and types <= _CELL_TYPES:
        return [value]
    raise InvalidInput(f"This object is not a table. {_SHAPES}")


def _from_records(
    records: list[Any], limits: Limits, warnings: list[Notice]
) -> tuple[list[Cell], list[list[Any]]]:
    _require_all(records, dict)
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    check_shape(len(records), len(keys), limits)
    if min(map(len, records)) < len(keys):
        row = next(number for number, record in enumerate(records) if len(record) < len(keys))
        lacking = [key for key in keys if key not in records[row]]
        message = (
            f"Some rows lack keys that others have; row {row + 1} lacks {quote_some(lacking)}. "
            "These cells were read as missing."
        )
        warnings.append(Notice("absent_keys", message))
    return keys, [list(map(record.get, keys)) for record in records]
