"""Keeps some of the columns that a fit does not use, for its checks of groups and series."""

import numpy as np

from jackpine.arrays import Booleans, Floats
from jackpine.tables.encoding.hints import names_group, names_time
from jackpine.tables.encoding.kinds import ColumnTyper, TypedColumn
from jackpine.tables.schema import Feature
from jackpine.tables.table import Table

MOST_COLUMNS = 12


def set_aside(
    table: Table, typer: ColumnTyper, taken: set[int], dropped: list[TypedColumn], rows: Booleans
) -> tuple[Floats | None, list[Feature]]:
    """`dropped` are read already, and hold only `rows`. Telling names come first."""
    read = {c.feature.name: c for c in dropped if not np.isnan(c.values).all()}
    unread = {name: i for i, name in enumerate(table.column_names) if i not in taken}
    names = sorted([*read, *unread], key=lambda name: not (names_group(name) or names_time(name)))
    columns = [read.get(name) or _read(typer, unread[name], rows) for name in names[:MOST_COLUMNS]]
    if not columns:
        return None, []
    about = [column.feature.model_copy(update={"levels": None}) for column in columns]
    return np.column_stack([column.values for column in columns]), about


def _read(typer: ColumnTyper, index: int, rows: Booleans) -> TypedColumn:
    column = typer.infer(index)
    if column.problem:
        column = typer.as_categories(index)
    return TypedColumn(column.feature, column.values[rows])
