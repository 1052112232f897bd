"""Finds codes that were read as quantities, and quantities that were read as categories."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from jackpine.errors import Advice, Notice
from jackpine.tables.cells.columns import Column, sample
from jackpine.tables.cells.numbers import is_number
from jackpine.tables.cells.text import quote
from jackpine.tables.encoding.hints import names_code
from jackpine.tables.encoding.kinds import TypedColumn
from jackpine.tables.schema import Feature, Label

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
