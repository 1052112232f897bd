"""A first look at a table: its first rows, and what a fit would make of each column."""

from typing import Any

import numpy as np

from jackpine.tables.cells.categories import level_text
from jackpine.tables.cells.columns import Cell, cell_at
from jackpine.tables.encoding.kinds import ColumnTyper, TypedColumn
from jackpine.tables.encoding.screening import Screen, placeholder
from jackpine.tables.table import Table

PREVIEW_ROWS = 5


def preview_columns(table: Table, names: list[str]) -> list[dict[str, Any]]:
    typer, screen = ColumnTyper(table), Screen(has_header=table.has_header)
    previews = []
    for index, name in enumerate(names):
        typed = typer.infer(index)
        entry = table.descriptions[index] | {
            "name": name,
            "readable": index not in table.unreadable,
            "n_distinct": len(np.unique(typed.values[~np.isnan(typed.values)])),
            "left_out": screen.reason_to_leave_out(typed),
            "placeholder": placeholder(typed.values) if typed.feature.kind == "number" else None,
            "words": _words(table, index, typed) if typed.feature.kind == "boolean" else None,
            "cells": _first_cells(table, index, typed),
        }
        previews.append(entry)
    return previews


def _words(table: Table, index: int, typed: TypedColumn) -> list[str]:
    """How the column first spells false and true."""
    rows = (int(np.argmax(typed.values == truth)) for truth in (0, 1))
    return [level_text(cell_at(table.columns[index], row)) for row in rows]


def _first_cells(table: Table, index: int, typed: TypedColumn) -> list[str | None]:
    """In a column with a problem, a cell that was not read may be the cause, so it is shown."""
    rows = range(min(PREVIEW_ROWS, table.n_rows))
    cells: list[Cell] = [cell_at(table.columns[index], row) for row in rows]
    is_gap = np.isnan(typed.values[: len(rows)]) & (typed.problem is None)
    return [
        None if gap else level_text(cell) or None for cell, gap in zip(cells, is_gap, strict=True)
    ]
