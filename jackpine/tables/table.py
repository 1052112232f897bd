"""A table: its cells as sent, and how they were read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.errors import InvalidInput, Notice, Place
from jackpine.read_options import Mark, ReadOptions
from jackpine.tables.cells.columns import Column, cell_at
from jackpine.tables.cells.numbers import mark_of_columns
from jackpine.tables.cells.text import quote
from jackpine.work import checkpoint


@dataclass
class Unreadable(Exception):
    """Why a column has no cells. It is an error only once the column is needed."""

    fault: str  # what it holds, and what to do about that
    row: int | None = None  # from 1

    def __post_init__(self) -> None:
        super().__init__(self.fault, self.row)  # so that it can be copied and pickled

    def error(self, name: str, advice: str = "") -> InvalidInput:
        return Place(self.row, column=name).error(f"{self.fault}{advice}.")


def read_columns(
    read: Callable[[Any], Column], sources: Iterable[Any]
) -> tuple[list[Column], dict[int, Unreadable]]:
    """A column that `read` refuses keeps its place, as missing values."""
    columns: list[Column] = []
    faults = {}
    for index, source in enumerate(sources):
        checkpoint()
        try:
            columns.append(read(source))
        except Unreadable as refusal:
            columns.append(np.full(len(source), np.nan))
            faults[index] = Unreadable(refusal.fault, refusal.row)  # without the traceback
    return columns, faults


@dataclass(eq=False)
class Table:
    column_names: list[str]
    columns: list[Column]
    n_rows: int
    options: ReadOptions
    # What the reader found: format and header always; encoding, delimiter, sheet where they apply.
    source: dict[str, Any]
    warnings: list[Notice] = field(default_factory=list)
    # The line of the file that holds the first row, if the others follow it line by line.
    first_line: int | None = None
    # The positions of rows that the reader left out, such as empty ones.
    dropped_rows: list[int] = field(default_factory=list)
    unreadable: dict[int, Unreadable] = field(default_factory=dict)
    # Columns of periods as models of format 2 or before read them. These are not stored.
    period_numbers: dict[int, Floats] | None = None
    # The names of a workbook's sheets. Nor are these.
    sheets: list[str] = field(default_factory=list)

    @cached_property
    def descriptions(self) -> dict[int, dict[str, Any]]:
        """What typing each column has found, so that describing it after a fit repeats nothing."""
        return {}

    @property
    def has_header(self) -> bool:
        return bool(self.source["header"])

    @property
    def delimiter(self) -> str | None:
        return self.source.get("delimiter")

    @cached_property
    def decimal(self) -> Mark | None:
        """The decimal mark that was given, or else the one that the cells agree on."""
        return self.options.decimal or mark_of_columns(self.columns)

    @property
    def reading(self) -> dict[str, Any]:
        settled = {
            "decimal": self.decimal,
            "na_values": self.options.na_values or None,
            "day_first": self.options.day_first,
        }
        return self.source | {key: value for key, value in settled.items() if value is not None}

    def positions(self) -> Integers:
        """Where each row stood in the table as it was sent, from 0."""
        return np.delete(np.arange(self.n_rows + len(self.dropped_rows)), self.dropped_rows)

    def column_error(self, index: int) -> InvalidInput | None:
        if index not in self.unreadable:
            return None
        advice = ", or leave the column out of the fit with `exclude`"
        return self.unreadable[index].error(self.column_names[index], advice)

    def require_readable(self, indices: Iterable[int]) -> None:
        for index in indices if self.unreadable else ():
            if error := self.column_error(index):
                raise error

    def cell_error(self, index: int, row: int, fault: str) -> InvalidInput:
        """About one cell. `row` counts from 0, where users count from 1."""
        place, cell = self._cell(index, row)
        return place.error(f": {cell} {fault}")

    def cell_notice(self, code: str, index: int, row: int, fault: str) -> Notice:
        place, cell = self._cell(index, row)
        return place.notice(code, f": {cell} {fault}")

    def _cell(self, index: int, row: int) -> tuple[Place, str]:
        line = None if self.first_line is None else self.first_line + row
        place = Place(row + 1, line, self.column_names[index])
        return place, quote(cell_at(self.columns[index], row))
