"""Reads a results file by its headings, and makes the two usual kinds of summary."""

import math
import re
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from benchmarks.table import Table

# The content of a results file.
Record = dict[str, Any]
Paragraphs = Iterator[str | Table]

# How the rows begin in which a study gives its own means. A summary works from the others.
OVERALL = re.compile(r"\*\*|Mean\b")


class MismatchError(LookupError):
    """A summary asked for a table, a column or rows that its study does not have."""


@dataclass(frozen=True)
class Rows:
    """Part of a table. A figure of no rows is NaN, which leaves its line off the page."""

    columns: dict[str, str]
    cells: list[dict[str, Any]]
    caption: str
    full_size: bool

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, heading: str) -> list[Any]:
        return [row[heading] for row in self._having(heading)]

    def where(self, heading: str, pattern: str) -> "Rows":
        """A smaller run may have no such rows."""
        found = [row for row in self._having(heading) if re.search(pattern, str(row[heading]))]
        if self.full_size and not found:
            raise MismatchError(f"No {heading} matches {pattern}.")
        return replace(self, cells=found)

    def mean(self, heading: str) -> float:
        return self._figure(statistics.fmean, heading)

    def median(self, heading: str) -> float:
        return self._figure(statistics.median, heading)

    def least(self, heading: str) -> float:
        return self._figure(min, heading)

    def most(self, heading: str) -> float:
        return self._figure(max, heading)

    def total(self, heading: str) -> float:
        return self._figure(sum, heading)

    def name_of(self, heading: str, value: float) -> str:
        """The first cell of the row that has this value."""
        rows = (row for row in self._having(heading) if row[heading] == value)
        return next((str(next(iter(row.values()))) for row in rows), "")

    def shown(self, *headings: str) -> Table:
        """These columns, or all of them, as the study gave them."""
        columns = {heading: self._style(heading) for heading in headings} or self.columns
        return Table(columns, [[row[heading] for heading in columns] for row in self.cells])

    def _style(self, heading: str) -> str:
        if heading not in self.columns:
            raise MismatchError(f"There is no column {heading}, among {', '.join(self.columns)}.")
        return self.columns[heading]

    def _having(self, heading: str) -> list[dict[str, Any]]:
        if self.columns:
            self._style(heading)
        return [row for row in self.cells if row[heading] is not None]

    def _figure(self, of: Callable[[list[float]], float], heading: str) -> float:
        return of(values) if (values := self[heading]) else math.nan


@dataclass(frozen=True)
class Result:
    record: Record

    def table(self, heading: str, caption: str = "") -> Rows:
        """The first with that column, and those words in its caption.

        A smaller run may lack a table that is asked for by its caption.
        """
        full_size = self.record["full_size"]
        tables = [table for table in self.record["tables"] if caption in table["caption"]]
        for table in tables:
            if heading in (columns := table["columns"]):
                rows = (row for row in table["rows"] if not OVERALL.match(str(row[0])))
                cells = [dict(zip(columns, row, strict=True)) for row in rows]
                return Rows(columns, cells, table["caption"], full_size)
        if tables or full_size:
            raise MismatchError(f"No table has the column {heading} and the caption '{caption}'.")
        return Rows({}, [], caption, full_size)


def coverages(title: str, lines: dict[str, tuple[Rows, str]]) -> Table:
    """For each label, the mean and the lowest of a column of shares."""
    return Table(
        {title: "", "Cases": "d", "Mean": ".1%", "Worst": ".1%"},
        [
            [label, len(rows[heading]), rows.mean(heading), rows.least(heading)]
            for label, (rows, heading) in lines.items()
        ],
    )


def ratios(title: str, lines: dict[str, tuple[Rows, str]]) -> Table:
    """For each label, the median and the highest of a column in which lower is better.

    A mean would follow the one table on which two losses are both near 0.
    """
    return Table(
        {title: "", "Cases": "d", "Median": ".2f", "Worst": ".2f"},
        [
            [label, len(rows[heading]), rows.median(heading), rows.most(heading)]
            for label, (rows, heading) in lines.items()
        ],
    )
