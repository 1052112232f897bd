"""Finding columns that cannot help a model, or that may mislead it."""

import re
from collections import defaultdict

import numpy as np

from jackpine.arrays import Floats
from jackpine.errors import Advice, Notice
from jackpine.tables.cells.text import quote, quote_some
from jackpine.tables.encoding.hints import names_identifier
from jackpine.tables.encoding.kinds import TypedColumn

# Fewer rows than this say little about whether values repeat.
_ENOUGH_ROWS = 20
_ALMOST_ALL = 0.95
_PLACEHOLDERS = {-99999, -9999, -999, -200, -99, 999, 9999, 99999, 999999}
_UNNAMED = re.compile(r"column_0|Unnamed: 0|\.\.\.1")

_MESSAGES = {
    "empty_column": "Columns with no values: {names}.",
    "row_names": "A first column without a name labels the rows: {names}.",
    "free_text": "Columns whose text differs in almost every row, like identifiers: {names}.",
    "constant_column": "Columns with the same value in every row: {names}.",
    "identifier_column": "Columns that look like identifiers or row numbers: {names}.",
}
_USELESS = {"empty_column", "row_names", "free_text"}


def placeholder_warnings(name: str, values: Floats) -> list[Notice]:
    """A usual code for a gap that is repeated, and lies well outside the other values."""
    for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
        if extreme not in _PLACEHOLDERS:
            continue
        count = np.count_nonzero(values == extreme)
        others = values[(values != extreme) & ~np.isnan(values)]
        if count < 2 or len(others) < _ENOUGH_ROWS:
            continue
        wrong_sign = extreme < 0 <= others.min()
        if wrong_sign or np.abs(others - extreme).min() > np.ptp(others):
            message = (
                f"Column {quote(name)} holds {extreme:.0f} in {count:,} rows, far from its other "
                "values. It was read as a number; if it means missing, list it in `na_values`."
            )
            return [Notice("possible_placeholder", message)]
    return []


class Screen:
    def __init__(self, *, has_header: bool) -> None:
        self._has_header = has_header
        self._found: dict[tuple[str, bool], list[str]] = defaultdict(list)

    def admits(self, column: TypedColumn, *, requested: bool) -> bool:
        finding = self._examine(column)
        admitted = requested or finding not in _USELESS
        if finding:
            self._found[finding, admitted].append(column.feature.name)
        return admitted

    def warnings(self) -> list[Notice]:
        advice = {
            True: " They were used; name them in `exclude` to leave them out.",
            False: " They were left out; name them in `features` to use them.",
        }
        found: list[Notice] = []
        for (code, admitted), names in self._found.items():
            message = _MESSAGES[code].format(names=quote_some(names)) + advice[admitted]
            can_mend = admitted and code == "identifier_column"
            found.append(
                Advice(code, message, names, {"exclude": names})
                if can_mend
                else Notice(code, message)
            )
        return found

    def _examine(self, column: TypedColumn) -> str | None:
        feature = column.feature
        values = column.values[~np.isnan(column.values)]
        if len(values) == 0:
            return None if column.problem else "empty_column"
        if values.min() == values.max():
            return "constant_column" if len(values) == len(column.values) else None
        if feature.kind not in ("number", "text") or (values != np.floor(values)).any():
            return None
        n_distinct = len(np.unique(values))
        if n_distinct < _ALMOST_ALL * len(values):
            return None
        if self._has_header and _UNNAMED.fullmatch(feature.name):
            return "row_names"
        if len(values) < _ENOUGH_ROWS:
            return None
        if feature.kind == "text":
            return "free_text"
        consecutive = values.min() in (0, 1) and np.ptp(values) < 1.5 * n_distinct
        return "identifier_column" if consecutive or names_identifier(feature.name) else None
