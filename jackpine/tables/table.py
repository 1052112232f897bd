"""A table: its cells as sent, and how they were read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jackpine.arrays import Integers
from jackpine.errors import InvalidInput, Notice
from jackpine.tables.cells.columns import Column, cell_at
from jackpine.tables.cells.numbers import mark_of_columns
from jackpine.tables.cells.text import quote
from jackpine.tables.options import Mark, ReadOptions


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

    def cell_message(self, index: int, row: int, fault: str) -> str:
        line = "" if self.first_line is None else f" (line {self.first_line + row})"
        name, cell = self.column_names[index], cell_at(self.columns[index], row)
        return f"Row {row + 1}{line}, column {quote(name)}: {quote(cell)} {fault}"

    def cell_error(self, index: int, row: int, fault: str) -> InvalidInput:
        """An error about one cell. Users count rows from 1, below the header."""
        message = self.cell_message(index, row, fault)
        return InvalidInput(message, row=row + 1, column=self.column_names[index])
