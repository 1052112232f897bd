"""Deciding what each column of a training table holds."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from service.arrays import Floats
from service.errors import InvalidInput, Notice
from service.tables import missing
from service.tables.categories import (
    BOOLEAN_LEVELS,
    Levels,
    find_levels,
    is_boolean,
    level_key,
    level_text,
)
from service.tables.columns import Cell, distinct, row_of, sample, take, texts_matching
from service.tables.decimals import training_mark
from service.tables.moments import (
    date_order,
    is_date,
    is_time,
    parse_date,
    parse_time,
    read_moments,
)
from service.tables.numbers import Numbers, is_number, read_numbers
from service.tables.schema import Feature, Kind
from service.tables.table import Table
from service.tables.text import fold, quote, quote_some

# scikit-learn's trees hold features as float32, and variances need room to square a target.
LARGEST = 1e38
NOUNS = {"number": "a number", "datetime": "a date", "time": "a time"}
_SAMPLE = 200


@dataclass
class TypedColumn:
    feature: Feature
    values: Floats
    warnings: list[Notice] = field(default_factory=list)
    # Raised only if the column is used, so that a table can be stored, or the column excluded.
    problem: InvalidInput | None = None


def describe_columns(table: Table) -> list[dict[str, Any]]:
    typer = ColumnTyper(table)
    described = []
    for index in range(len(table.columns)):
        column = typer.infer(index)
        entry = column.feature.model_dump(include={"name", "type", "kind"})
        entry["missing"] = int(np.isnan(column.values).sum())
        if column.problem:
            entry["problem"] = column.problem.detail
        described.append(entry)
    return described


def oversized(table: Table, index: int, values: Floats) -> InvalidInput | None:
    beyond = np.abs(values) > LARGEST
    if not beyond.any():
        return None
    return table.cell_error(
        index,
        int(beyond.argmax()),
        f"is infinite or too large; the limit is ±{LARGEST:g}. Rescale the column, or list the "
        "value in `na_values` if it stands for a missing one.",
    )


def ambiguous_date(table: Table, index: int, text: str) -> InvalidInput:
    complaint = "could have the day or the month first. Set `day_first` to true or false."
    return table.cell_error(index, row_of(table.columns[index], text), complaint)


class ColumnTyper:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._na_values = table.options.na_values
        self._missing = missing.spellings(self._na_values)
        self._gap_spellings: frozenset[str] | None = None

    def infer(self, index: int) -> TypedColumn:
        kind = self._likely_kind(index)
        if kind == "text":
            return self.as_categories(index)
        typed, numbers = self._read(index, kind)
        if len(numbers.unread) == 0:
            return typed
        first = int(numbers.unread[0])
        if self._are_strays(index, numbers):
            typed.problem = self._table.cell_error(index, first, _stray_complaint(kind, numbers))
            return typed
        typed = self.as_categories(index)
        complaint = (
            f"is not {NOUNS[kind]}, though other cells are, so the column was read as categories. "
            "If such cells mean a missing value, list them in `na_values`."
        )
        typed.warnings.append(
            Notice("mixed_column", self._table.cell_message(index, first, complaint))
        )
        return typed

    def as_categories(self, index: int) -> TypedColumn:
        name = self._table.column_names[index]
        levels, warnings = self.levels(index)
        if is_boolean(map(level_key, levels.cells)):
            feature = Feature(name=name, type="categorical", kind="boolean", levels=BOOLEAN_LEVELS)
            truths = np.append(feature.level_index.encode(levels.cells, []), np.nan)
            return TypedColumn(feature, truths[np.nan_to_num(levels.codes, nan=-1).astype(np.intp)])
        texts = [level_text(cell) for cell in levels.cells]
        feature = Feature(name=name, type="categorical", kind="text", levels=texts)
        return TypedColumn(feature, levels.codes, warnings)

    def levels(self, index: int) -> tuple[Levels, list[Notice]]:
        column, name = self._table.columns[index], self._table.column_names[index]
        absent = missing.ALWAYS.union(map(level_key, self._na_values))
        levels = find_levels(column, absent)
        warnings = []
        doubtful = {level_key(cell) for cell in levels.cells} & missing.DOUBTFUL
        if doubtful:
            others = [cell for cell in levels.cells if level_key(cell) not in doubtful]
            gaps = doubtful if all(map(is_number, others)) else doubtful & self._written_gaps()
            if "na" in doubtful and is_boolean(map(level_key, others)):
                gaps = gaps | {"na"}
            if gaps:
                levels = find_levels(column, absent | gaps)
        if levels.respelled:
            message = (
                f"In column {quote(name)}, spellings that differ only in case or spacing were "
                f"taken as one category: {quote_some(levels.respelled)}."
            )
            warnings.append(Notice("categories_merged", message))
        return levels, warnings

    def _written_gaps(self) -> frozenset[str]:
        """The doubtful spellings, such as NA, that this table's numeric columns use for gaps."""
        if self._gap_spellings is None:
            words = (
                fold(text)
                for index, column in enumerate(self._table.columns)
                if self._likely_kind(index, share=0.9) != "text"
                for text in texts_matching(column, "^[^0-9]+$")
            )
            self._gap_spellings = missing.DOUBTFUL.intersection(words)
        return self._gap_spellings

    def _likely_kind(self, index: int, share: float = 0.2) -> Kind:
        """The kind that most of a sample has, if at least `share` of the sample has it."""
        column = self._table.columns[index]
        if isinstance(column, np.ndarray):
            return "number"
        cells = self._present(sample(column, _SAMPLE))
        if len(cells) < _SAMPLE / 10 < len(column) / 10:
            cells = self._present(distinct(column)[0])[:_SAMPLE]
        numbers = sum(map(is_number, cells))
        if 2 * numbers >= len(cells) and numbers >= share * len(cells):
            return "number"
        counts: dict[Kind, int] = {
            "number": numbers,
            "datetime": sum(map(is_date, cells)),
            "time": sum(map(is_time, cells)),
        }
        kind = max(counts, key=counts.__getitem__)
        return kind if counts[kind] >= share * len(cells) else "text"

    def _present(self, cells: list[Cell]) -> list[Cell]:
        return [cell for cell in cells if not missing.is_missing(cell, self._missing)]

    def _read(self, index: int, kind: Kind) -> tuple[TypedColumn, Numbers]:
        feature = Feature(name=self._table.column_names[index], type="numeric", kind=kind)
        typed = TypedColumn(feature, np.empty(0))
        if kind == "number":
            numbers = self._read_numbers(index, typed)
        elif kind == "datetime":
            numbers = self._read_dates(index, typed)
        else:
            numbers = read_moments(self._table.columns[index], parse_time, self._na_values)
        typed.values = numbers.values
        return typed, numbers

    def _read_numbers(self, index: int, typed: TypedColumn) -> Numbers:
        table, feature = self._table, typed.feature
        try:
            if not isinstance(table.columns[index], np.ndarray):
                feature.decimal = training_mark(table, index, typed.warnings)
        except InvalidInput as problem:
            typed.problem = problem
        numbers = read_numbers(table.columns[index], [feature.decimal or "."], self._na_values)
        # A currency sign is often left off some cells; a percent sign changes the value.
        units = {u: row for u, row in numbers.units.items() if u or "%" in numbers.units}
        if len(units) > 1:
            complaint = "is not in the unit of the cells above it. Write the column in one unit."
            typed.problem = table.cell_error(index, sorted(units.values())[1], complaint)
        feature.unit = max(units, default=None)
        if feature.unit == "%":
            message = f"Column {quote(feature.name)} holds percentages: 12% was read as 0.12."
            typed.warnings.append(Notice("percent_column", message))
        typed.problem = typed.problem or oversized(table, index, numbers.values)
        return numbers

    def _read_dates(self, index: int, typed: TypedColumn) -> Numbers:
        column, day_first = self._table.columns[index], self._table.options.day_first
        if day_first is None:
            day_first, ambiguous = date_order(column)
            if day_first is None and ambiguous:
                typed.problem = ambiguous_date(self._table, index, ambiguous)
        typed.feature.day_first = day_first
        return read_moments(column, partial(parse_date, day_first=bool(day_first)), self._na_values)

    def _are_strays(self, index: int, numbers: Numbers) -> bool:
        """Whether the unread cells are slips in a numeric column, unlike the 4+ in 1, 2, 3, 4+."""
        read = numbers.values[~np.isnan(numbers.values)]
        n_unread = len(numbers.unread)
        if len(read) >= 9 * n_unread or (n_unread <= 2 and len(read) > n_unread):
            return True
        words, _ = distinct(take(self._table.columns[index], numbers.unread))
        if all(is_number(word) or is_date(word) for word in words[:_SAMPLE]):
            return True  # two conventions in one column
        return len(np.unique(read)) >= 10 * len(words)


def _stray_complaint(kind: Kind, numbers: Numbers) -> str:
    rows = (numbers.unread + 1).tolist()
    also = f" (see also rows {quote_some(rows[1:])})" if len(rows) > 1 else ""
    setting = {"number": "`decimal`", "datetime": "`day_first`"}.get(kind)
    return (
        f"is not {NOUNS[kind]} like the rest of the column{also}. Correct it, "
        + (f"check {setting}, " if setting else "")
        + "list it in `na_values` if it means a missing value, or name the column in `categorical`."
        + (" If the row holds units, delete it." if rows == [1] else "")
    )
