"""Finding columns that cannot help a model, or that may mislead it.

Among the latter are codes read as quantities, and quantities read as categories.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from jackpine.arrays import Floats
from jackpine.errors import Advice, Notice
from jackpine.tables.cells.columns import Column, sample
from jackpine.tables.cells.numbers import is_number
from jackpine.tables.cells.text import quote, quote_some
from jackpine.tables.encoding.hints import names_code, names_identifier
from jackpine.tables.encoding.kinds import TypedColumn
from jackpine.tables.schema import Feature, Label

# Fewer rows than this say little about whether values repeat.
_ENOUGH_ROWS = 20
_ALMOST_ALL = 0.95
_PLACEHOLDERS = {-99999, -9999, -999, -200, -99, 999, 9999, 99999, 999999}
_UNNAMED = re.compile(r"column_0|Unnamed: 0|\.\.\.1")
_SAMPLE = 200
# Fewer levels, such as three doses, serve well as categories.
_MANY_LEVELS = 10
_ROWS_A_CLASS = 5
_MOST_UNITS = 3
# Two digits, as in 07, are more often a month or an hour.
_PADDED = re.compile(r"0[0-9]{2,}")
# A lone capital straight after the digits is more often a code, as in seat 12A.
_WITH_UNIT = re.compile(
    r"[<>~≈≤≥]? ?[+-]?[0-9][0-9.,]{0,20}(?![A-Z]$) ?((?:[^\W\d_]|[°'\"])[^\d]{0,11}[23]?)"
)

_MESSAGES = {
    "empty_column": "Columns with no values: {names}.",
    "row_names": "A first column without a name labels the rows: {names}.",
    "free_text": "Columns whose text differs in almost every row, like identifiers: {names}.",
    "constant_column": "Columns with the same value in every row: {names}.",
    "identifier_column": "Columns that look like identifiers or row numbers: {names}.",
}
_USELESS = {"empty_column", "row_names", "free_text"}


def placeholder(values: Floats) -> int | None:
    """A usual code for a gap that is repeated, and lies well outside the other values."""
    for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)) if len(values) else ():
        if extreme not in _PLACEHOLDERS:
            continue
        others = values[(values != extreme) & ~np.isnan(values)]
        if np.count_nonzero(values == extreme) < 2 or len(others) < _ENOUGH_ROWS:
            continue
        wrong_sign = extreme < 0 <= others.min()
        if wrong_sign or np.abs(others - extreme).min() > np.ptp(others):
            return int(extreme)
    return None


def placeholder_warnings(name: str, values: Floats) -> list[Notice]:
    if (code := placeholder(values)) is None:
        return []
    message = (
        f"Column {quote(name)} holds {code} in {np.count_nonzero(values == code):,} rows, far from "
        "its other values. It was read as a number; if it means missing, list it in `na_values`."
    )
    return [Notice("possible_placeholder", message)]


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

    def reason_to_leave_out(self, column: TypedColumn) -> str | None:
        finding = self._examine(column)
        return finding if finding in _USELESS else None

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


def code_warnings(column: TypedColumn, cells: Column) -> list[Notice]:
    """For a column of numbers. One that hardly repeats would be no use as categories."""
    name, values = column.feature.name, column.values[~np.isnan(column.values)]
    if (values != np.floor(values)).any() or (values < 0).any():
        return []
    texts = [] if isinstance(cells, np.ndarray) else sample(cells, _SAMPLE)
    digits = [t.strip() for t in texts if isinstance(t, str) and t.strip().isdecimal()]
    padded = next(filter(_PADDED.fullmatch, digits), None)
    if not (padded or names_code(name)) or not 2 < len(np.unique(values)) <= len(values) / 2:
        return []
    sign = f"has leading zeros, as in {quote(padded)}" if padded else "is named like a code"
    message = (
        f"Column {quote(name)} {sign}, but was read as a quantity. If the order of its numbers "
        "means nothing, name it in `categorical`."
    )
    return [Advice("looks_like_code", message, [name], {"categorical": [name]})]


def quantity_warnings(feature: Feature) -> list[Notice]:
    example = _with_unit(feature.levels or [])
    message = (
        f"Column {quote(feature.name)} holds numbers with a unit, such as {quote(example)}, and "
        "was read as text. Remove the unit to use it as a quantity, or name it in `categorical`."
    )
    return [Notice("looks_like_quantity", message)] if example else []


def quantity_class_warnings(name: str, classes: list[Label], n_rows: int) -> list[Notice]:
    start = f"The target {quote(name)} was taken as {len(classes):,} classes, but holds numbers"
    if example := _with_unit(classes):
        message = (
            f"{start} with a unit, such as {quote(example)}. Remove the unit for a regression."
        )
        return [Notice("looks_like_quantity", message)]
    is_sparse = len(classes) >= max(_MANY_LEVELS, n_rows / _ROWS_A_CLASS)
    if not (is_sparse and all(map(is_number, classes))):
        return []
    message = f"{start} that seldom repeat. If they are a quantity, set `task` to regression."
    return [Advice("looks_like_quantity", message, [name], {"task": "regression"})]


def _with_unit(levels: Sequence[Label]) -> str | None:
    """An example, if nearly all of many levels are numbers and most have one of a few units."""
    texts = [str(level) for level in levels[:: len(levels) // _SAMPLE + 1]]
    matches = [match for text in texts if (match := _WITH_UNIT.fullmatch(text))]
    if len(texts) < _MANY_LEVELS or 2 * len(matches) < len(texts):
        return None
    units = Counter(match[1].lower() for match in matches).most_common(_MOST_UNITS)
    fitting = sum(count for _, count in units) + sum(map(is_number, texts))
    return matches[0][0] if fitting >= 0.9 * len(texts) else None
