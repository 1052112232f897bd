"""Predictions, kept as columns and turned into records a block at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jackpine.arrays import Array
from jackpine.model.queries.query import flag_lists
from jackpine.options import Label

Columns = dict[str, Array]


@dataclass(frozen=True)
class Predictions:
    header: dict[str, Any]
    classes: list[Label] | None
    # One entry a row; with more than two classes, one for each class of each row.
    numbers: Columns
    variance: Columns
    flags: Columns

    def __len__(self) -> int:
        return len(self.flags["extrapolation"])

    def records(self, start: int, stop: int) -> list[dict[str, Any]]:
        rows = slice(start, stop)
        flags = self._flag_lists(rows)
        if self.classes is not None:
            return self._class_records(self.classes, rows, flags)
        records = _intervals("prediction", *self._output(0, rows))
        if "range_lower" in self.numbers:
            ends = (self.numbers[end][rows].tolist() for end in ("range_lower", "range_upper"))
            for record, lower, upper in zip(records, *ends, strict=True):
                record["prediction_interval"] = {"lower": lower, "upper": upper}
        for record, raised in zip(records, flags, strict=True):
            record["flags"] = raised
        return records

    def flat_columns(self, start: int, stop: int) -> dict[str, list[Any]]:
        rows = slice(start, stop)
        columns: dict[str, list[Any]] = {}
        if self.classes is None:
            numbers, variance = self._output(0, rows)
            names = {
                "estimate": "prediction",
                "range_lower": "prediction_interval_lower",
                "range_upper": "prediction_interval_upper",
            }
            for name, column in (numbers | variance).items():
                columns[names.get(name, name)] = column.tolist()
        else:
            columns["prediction"] = self._likeliest(self.classes, rows)
            for index, label in enumerate(self.classes):
                numbers, variance = self._output(index, rows)
                for name, column in (numbers | variance).items():
                    measure = "probability" if name == "estimate" else name
                    columns[f"{measure}_{label_text(label)}"] = column.tolist()
        return columns | {"flags": [" ".join(row) for row in self._flag_lists(rows)]}

    def _flag_lists(self, rows: slice) -> list[list[str]]:
        return flag_lists({name: raised[rows] for name, raised in self.flags.items()})

    def _class_records(
        self, classes: list[Label], rows: slice, flags: list[list[str]]
    ) -> list[dict[str, Any]]:
        names = [label_text(label) for label in classes]
        by_class = [_intervals("probability", *self._output(i, rows)) for i in range(len(classes))]
        return [
            {"prediction": label, "classes": dict(zip(names, row, strict=True)), "flags": raised}
            for label, raised, *row in zip(
                self._likeliest(classes, rows), flags, *by_class, strict=True
            )
        ]

    def _likeliest(self, classes: list[Label], rows: slice) -> list[Label]:
        shares = [self._output(index, rows)[0]["estimate"] for index in range(len(classes))]
        return [classes[index] for index in np.argmax(shares, axis=0).tolist()]

    def _output(self, index: int, rows: slice) -> tuple[Columns, Columns]:
        n_classes = len(self.classes or ())
        if n_classes > 2:
            rows = slice(rows.start * n_classes + index, rows.stop * n_classes, n_classes)
        numbers = {name: column[rows] for name, column in self.numbers.items()}
        if n_classes == 2 and index == 0:  # the mirror image of the second class
            for name, mirror in ("estimate", "estimate"), ("lower", "upper"), ("upper", "lower"):
                numbers[name] = 1 - self.numbers[mirror][rows]
        return numbers, {name: column[rows] for name, column in self.variance.items()}


def label_text(label: Label) -> str:
    """A class as a JSON key."""
    return str(label).lower() if isinstance(label, bool) else str(label)


def _intervals(name: str, numbers: Columns, variance: Columns) -> list[dict[str, Any]]:
    columns = (numbers[key].tolist() for key in ("estimate", "std_error", "lower", "upper"))
    parts = zip(*(column.tolist() for column in variance.values()), strict=True)
    return [
        {
            name: estimate,
            "std_error": std_error,
            "lower": lower,
            "upper": upper,
            "variance": dict(zip(variance, part, strict=False)),
        }
        for estimate, std_error, lower, upper, part in zip(*columns, parts, strict=True)
    ]
