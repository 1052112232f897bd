"""Predictions, kept as columns and turned into records on demand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from jackpine.arrays import Array, Booleans, Floats, Integers
from jackpine.options import Label
from jackpine.results.answer import (
    Columns,
    Document,
    Flags,
    Intervals,
    as_records,
    flag_lists,
    flag_texts,
    read_column,
    read_flags,
)

UNCERTAINTY = ("std_error", "lower", "upper")


class Bounds(NamedTuple):
    """The two ends of an interval for each row.

    Parameters
    ----------
    lower, upper : ndarray of shape (rows,)

    Examples
    --------
    >>> found = forest.predict_interval(X[:3], prediction_interval=True)
    >>> lower, upper = found.prediction_interval
    >>> bool((lower < found.lower).all())
    True
    """

    lower: Floats
    upper: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Predictions(Intervals):
    """A prediction with its standard error and interval for each row.

    For a classifier the intervals are those of the probabilities, with a column for each class.

    Parameters
    ----------
    prediction : ndarray of shape (rows,)
        Numbers, or the likeliest labels.
    std_error, lower, upper : ndarray of shape (rows,) or (rows, classes)
        `covers` says what the bounds hold, at the confidence `level`.
    variance : dict of such arrays
        The `method`'s estimate under its own name, `zeta_1`, `zeta_k` and `monte_carlo`.
    flags : dict of boolean arrays
        For each flag, the rows that raise it.
    classes, probability : list and ndarray of shape (rows, classes), or None
    prediction_interval : Bounds or None
        The range for a new observation, if it was asked for.
    quantiles, quantile_levels : ndarray of shape (rows, levels) and list, or None
    in_set : boolean ndarray of shape (rows, classes), or None
        The classes that a new observation may have. `prediction_set` lists their labels.
    position, target : ndarray of shape (rows,), or None
        With `out_of_bag`: where each row stood in the training table, from 0, and its target.
    warnings : list of Notice

    Examples
    --------
    >>> found = forest.predict_interval(X[:5])
    >>> len(found), found.covers, bool((found.lower < found.upper).all())
    (5, 'expected_prediction', True)
    """

    prediction: Array
    std_error: Floats
    lower: Floats
    upper: Floats
    variance: dict[str, Floats]
    flags: Flags
    classes: list[Label] | None = None
    probability: Floats | None = None
    prediction_interval: Bounds | None = None
    quantile_levels: list[float] | None = None
    quantiles: Floats | None = None
    in_set: Booleans | None = None
    position: Integers | None = None
    target: Array | None = None

    @property
    def prediction_set(self) -> list[list[Label]] | None:
        """The labels that `in_set` marks, for each row."""
        if self.in_set is None:
            return None
        return [list(compress(self.classes or (), row)) for row in self.in_set.tolist()]

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        joined = {f.name: _join([getattr(part, f.name) for part in parts]) for f in fields(cls)}
        return cls(**joined)

    def __len__(self) -> int:
        return len(self.prediction)

    def __getitem__(self, rows: slice | Array) -> Self:
        return self._map_arrays(lambda array: array[rows])

    def with_classes_sorted(self) -> Self:
        """With the classes in scikit-learn's order."""
        if self.classes is None:
            return self
        order = class_order(self.classes)
        by_class = {
            name: _map(getattr(self, name), lambda array: array[:, order])
            for name in ("probability", *UNCERTAINTY, "variance", "in_set")
        }
        return replace(self, classes=[self.classes[index] for index in order], **by_class)

    def records(self) -> list[Document]:
        return as_records(nested_columns(self))

    def columns(self) -> Columns:
        columns = self._leading_columns()
        numbers: Document = {name: getattr(self, name) for name in UNCERTAINTY}
        if self.prediction_interval:
            ends = self.prediction_interval._asdict().items()
            numbers |= {f"prediction_interval_{end}": column for end, column in ends}
        if self.quantiles is not None:
            levels = zip(self.quantile_levels or (), self.quantiles.T, strict=True)
            numbers |= {f"quantile_{level!r}": column for level, column in levels}
        numbers |= self.variance | ({} if self.in_set is None else {"in_set": self.in_set})
        if self.classes is None:
            columns |= numbers
        for index, label in enumerate(self.classes or ()):
            for name, column in dict(probability=self.probability, **numbers).items():
                columns[f"{name}_{label_text(label)}"] = column[:, index]
        return columns | {"flags": flag_texts(self.flags)}

    def header(self) -> Document:
        levels = {"quantile_levels": self.quantile_levels} if self.quantile_levels else {}
        return super().header() | levels

    def to_dict(self) -> Document:
        """The answer as the HTTP API gives it.

        Examples
        --------
        >>> len(forest.predict_interval(X[:3]).to_dict()["predictions"])
        3
        """
        return self.header() | {"predictions": self.records()}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any], classes: list[Label] | None = None) -> Self:
        """`classes` are the model's: as keys of a JSON object they have lost their type."""
        rows = intervals = document["predictions"]
        shape: tuple[int, ...] = (len(rows),)
        found: Document = {}
        if classes is None:
            found["prediction"] = read_column(rows, "prediction")
        else:
            intervals = [row["classes"][label_text(label)] for row in rows for label in classes]
            shape += (len(classes),)
            found["prediction"] = _read_labels(rows, "prediction", classes)
            if rows and "prediction_set" in rows[0]:
                found["in_set"] = np.array(
                    [[c in row["prediction_set"] for c in classes] for row in rows]
                )
            found["probability"] = read_column(intervals, "probability").reshape(shape)
        found |= {name: read_column(intervals, name).reshape(shape) for name in UNCERTAINTY}
        parts = [interval["variance"] for interval in intervals]
        names = parts[0] if parts else ()
        found["variance"] = {name: read_column(parts, name).reshape(shape) for name in names}
        if rows and "prediction_interval" in rows[0]:
            ranges = [row["prediction_interval"] for row in rows]
            found["prediction_interval"] = Bounds(*(read_column(ranges, e) for e in Bounds._fields))
        if levels := document.get("quantile_levels"):
            found["quantile_levels"] = levels
            found["quantiles"] = read_column(rows, "quantiles").reshape(len(rows), len(levels))
        if rows and "position" in rows[0]:
            found["position"] = np.array([row["position"] for row in rows])
            found["target"] = (
                _read_labels(rows, "target", classes) if classes else read_column(rows, "target")
            )
        return cls(**cls.read_header(document), **found, flags=read_flags(rows), classes=classes)

    def _leading_columns(self) -> Columns:
        names = ("position", "target", "prediction")
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def _uncertainty(self, at: Any) -> Document:
        columns = {name: getattr(self, name)[at] for name in UNCERTAINTY}
        return columns | {"variance": {name: part[at] for name, part in self.variance.items()}}

    def _map_arrays(self, change: Callable[[Array], Array]) -> Self:
        return replace(self, **{f.name: _map(getattr(self, f.name), change) for f in fields(self)})


def nested_columns(found: Predictions) -> Document:
    """A record of the JSON answer, with a column in the place of each value."""
    rows: Document = found._leading_columns()
    if found.classes is None:
        rows |= found._uncertainty(...)
    else:
        assert found.probability is not None
        rows["classes"] = {
            label_text(label): {"probability": found.probability[:, index]}
            | found._uncertainty((..., index))
            for index, label in enumerate(found.classes)
        }
    if found.prediction_interval:
        rows["prediction_interval"] = found.prediction_interval._asdict()
    if found.quantiles is not None:
        rows["quantiles"] = found.quantiles
    if (sets := found.prediction_set) is not None:
        rows["prediction_set"] = sets
    return rows | {"flags": flag_lists(found.flags)}


def label_text(label: Label) -> str:
    """A class as a JSON key."""
    return str(label).lower() if isinstance(label, bool) else str(label)


def class_order(classes: list[Label]) -> list[int]:
    """The positions of the labels when sorted, with numbers before text."""
    return sorted(range(len(classes)), key=lambda at: (isinstance(classes[at], str), classes[at]))


def label_array(classes: list[Label]) -> Array:
    """Labels of mixed types stay as they are, where NumPy would turn them all into one."""
    is_uniform = len(set(map(type, classes))) == 1 and not isinstance(classes[0], str)
    return np.array(classes, None if is_uniform else object)


def _read_labels(rows: list[Document], name: str, classes: list[Label]) -> Array:
    return label_array(classes)[np.array([classes.index(row[name]) for row in rows], np.intp)]


def _join(values: list[Any]) -> Any:
    if isinstance(values[0], dict):
        return {name: np.concatenate([value[name] for value in values]) for name in values[0]}
    if isinstance(values[0], Bounds):
        return Bounds(*map(np.concatenate, zip(*values, strict=True)))
    return np.concatenate(values) if isinstance(values[0], np.ndarray) else values[0]


def _map(value: Any, change: Callable[[Array], Array]) -> Any:
    if isinstance(value, dict):
        return {name: change(array) for name, array in value.items()}
    if isinstance(value, Bounds):
        return Bounds(*map(change, value))
    return change(value) if isinstance(value, np.ndarray) else value
