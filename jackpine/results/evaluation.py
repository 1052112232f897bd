"""How a model did on rows whose targets are known."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from jackpine.errors import Notice
from jackpine.options import ErrorName, Label
from jackpine.results import plots
from jackpine.results.answer import Tabular
from jackpine.results.fields import Columns, Document
from jackpine.results.summary import OutOfBag

Verdict = Literal["holds", "short", "too_few_rows"]


class _Measures(BaseModel):
    level: float
    n_rows: int
    coverage: float | None = Field(description="The share of rows within their interval or set.")
    coverage_lower: float | None = Field(None, description="Its own 95% interval.")
    coverage_upper: float | None = None
    missed_below: float | None = Field(None, description="The share of rows below their interval.")
    missed_above: float | None = None
    width: float | None = Field(None, description="The intervals' mean width.")
    set_size: float | None = Field(None, description="The sets' mean size.")


class Coverage(_Measures):
    """Of all the rows at one level, of one fifth of them, or of one class."""

    lowest: float | None = Field(None, description="A fifth's lowest prediction.")
    highest: float | None = None
    label: Label | None = None


class Comparison(BaseModel):
    """This model's mean loss less that of the model `against`: below 0, this one is better."""

    loss: ErrorName
    estimate: float
    std_error: float
    lower: float
    upper: float


class Segment(_Measures, OutOfBag):
    """The measures and scores of the rows that have these cells."""

    by: dict[str, Label | None]
    comparison: Comparison | None = None


class Evaluation(_Measures, OutOfBag, Tabular):
    """Whether prediction intervals, or prediction sets, held on the rows that were given.

    Parameters
    ----------
    coverage, coverage_lower, coverage_upper : float
        The share of the `n_rows` that were covered at `level`, with its own 95% interval.
    verdict : {"holds", "short", "too_few_rows"} or None
        Whether the rows show coverage near `level`, show it short, or show neither. None for the
        rows that the model was fitted or recalibrated on.
    short_classes : list or None
        The classes whose own coverage is short, which makes the verdict short too.
    missed_below, missed_above, width, set_size : float or None
    levels, fifths, classes : lists
        The same measures at several levels, by fifth of the prediction, and by class.
    rmse, r2, deviance, accuracy, brier, log_loss, auc : float or None
        The scores on these rows. `oob` has the out-of-bag ones.
    segments : list or None
        With `by`: each segment's cells as `by`, its measures, its scores and its `comparison`.
    comparison : optional
        With `against`: the `estimate`, `std_error`, `lower` and `upper` of this model's mean loss
        less the other's.
    flagged, flags : float and dict
        The share of rows with any flag, and with each.
    warnings : list of Notice

    Examples
    --------
    >>> model = jackpine.ForestRegressor(random_state=1).fit(X[:300], y[:300])
    >>> checked = model.evaluate(X[300:], y[300:])
    >>> checked.n_rows, checked.coverage > 0.9
    (142, True)
    """

    verdict: Verdict | None = Field(None, description="Null for the model's own rows.")
    short_classes: list[Label] | None = None
    levels: list[Coverage] = []
    fifths: list[Coverage] = []
    classes: list[Coverage] | None = None
    segments: list[Segment] | None = None
    comparison: Comparison | None = None
    oob: OutOfBag
    flagged: float
    flags: dict[str, float]
    warnings: list[Notice]

    def plot(self, axes: Any = None) -> Any:
        """Draw coverage by level and by fifth, and return the two axes. Needs matplotlib.

        Parameters
        ----------
        axes : pair of matplotlib Axes, optional

        Examples
        --------
        >>> len(forest.evaluate(X[:9], y[:9]).plot())
        2
        """
        return plots.draw_evaluation(self, axes)

    def columns(self) -> Columns:
        parts = {"level": self.levels, "fifth": self.fifths, "class": self.classes or []}
        rows = [_flat(part, row) for part, found in parts.items() for row in found]
        rows += [_flat("segment", segment) for segment in self.segments or ()]
        rows += [_flat("comparison", self, "comparison")] if self.comparison else []
        names = dict.fromkeys(["part", *Coverage.model_fields, *(n for row in rows for n in row)])
        present = (name for name in names if name == "part" or any(name in row for row in rows))
        return {name: [row.get(name) for row in rows] for name in present}

    def to_dict(self) -> Document:
        """The answer as the HTTP API gives it.

        Examples
        --------
        >>> forest.evaluate(X[:9], y[:9]).to_dict()["n_rows"]
        9
        """
        return self.model_dump(exclude_unset=True)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any], classes: list[Label] | None = None) -> Self:
        return cls.model_validate(document)


def _flat(part: str, row: BaseModel, *only: str) -> Document:
    """What lies within `by` and `comparison` is named after them."""
    flat: Document = {"part": part}
    for name, value in row.model_dump(exclude_unset=True, include=set(only) or None).items():
        if name in ("by", "comparison"):
            flat |= {f"{name}_{inner}": cell for inner, cell in (value or {}).items()}
        else:
            flat[name] = value
    return flat
