"""CSV that a spreadsheet can open without running any of it."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jackpine.arrays import Array
from jackpine.tables.cells.text import fold

_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
# A spreadsheet set to split on semicolons or tabs starts a new cell, or a new row, after these.
_INNER_FORMULA = re.compile(r"([;\t\r\n][ \"]*)(?=[=+@-])")


def write_csv(columns: Mapping[str, Sequence[Any] | Array]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_defuse, columns))
    writer.writerows(zip(*map(_safe_column, columns.values()), strict=True))
    return text.getvalue().encode(errors="replace")


def _safe_column(column: Sequence[Any] | Array) -> Sequence[Any]:
    cells: Sequence[Any] = column.tolist() if isinstance(column, np.ndarray) else column
    if set(map(type, cells)) <= {float, int, type(None)}:
        return cells
    safe = {cell: _defuse(cell) for cell in set(cells) if isinstance(cell, str)}
    return [str(cell).lower() if isinstance(cell, bool) else safe.get(cell, cell) for cell in cells]


def _defuse(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text
    risky = text.startswith(("\t", "\r", "\n")) or fold(text).startswith(_FORMULA_STARTS)
    return ("'" if risky else "") + _INNER_FORMULA.sub(r"\1'", text)
