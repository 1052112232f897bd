"""Tables and options as requests, such that the server reads what a local model would."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, ValidationError

from jackpine.client.connection import Document
from jackpine.client.forms import Upload, field_text, form
from jackpine.errors import InvalidInput
from jackpine.options import Options
from jackpine.tables import ReadOptions
from jackpine.tables.cells.columns import Column
from jackpine.tables.formats.arrow import read_arrow
from jackpine.tables.formats.frames import as_arrow
from jackpine.tables.formats.parquet import write_parquet

# Far below a server's default limit on parts. Longer lists are also parsed faster as JSON.
MOST_FORM_FIELDS = 1000


def question_body(model_id: str, options: Options, X: Any) -> Document:
    fields = {"model_id": model_id} | chosen(options)
    if X is None:
        return {"json": fields}
    table = as_arrow(X)
    if survives_a_form(options):
        return form(fields, as_upload(table))
    return {"json": fields | {"data": _json_table(table)}}


def chosen(options: BaseModel) -> Document:
    """Without the defaults, which an older server may not know."""
    return options.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def survives_a_form(options: Options) -> bool:
    """Whether the options, sent as text, are read back with the same values and types."""
    texts: Document = {}
    for name, value in chosen(options).items():
        items = [field_text(item) for item in (value if isinstance(value, list) else [value])]
        if not 0 < len(items) <= MOST_FORM_FIELDS or "" in items:  # a blank field counts as unsent
            return False
        texts[name] = items if isinstance(value, list) else items[0]
    try:
        return type(options).model_validate(texts).model_dump_json() == options.model_dump_json()
    except ValidationError:
        return False


def as_upload(table: pa.Table) -> Upload:
    try:
        return Upload("table.parquet", write_parquet(table))
    except pa.ArrowException as error:
        raise InvalidInput(f"The table cannot be sent as Parquet: {error}") from None


def _json_table(arrow: pa.Table) -> Any:
    table = read_arrow(arrow, ReadOptions())
    columns = list(map(_json_cells, table.columns))
    for index in table.unreadable:  # the server refuses lists too, if it needs the column
        columns[index] = [[]] * table.n_rows
    rows = list(zip(*columns, strict=True))
    return {"columns": table.column_names, "data": rows} if table.has_header else rows


def _json_cells(column: Column) -> list[Any]:
    if isinstance(column, np.ndarray):  # JSON has no NaN, and no infinity but as text
        return [
            cell if math.isfinite(cell) else None if math.isnan(cell) else str(cell)
            for cell in column.tolist()
        ]
    return column if isinstance(column, list) else list(column.to_pylist())
