"""Answers about weighted sums of predictions: contrasts and effect curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from jackpine.arrays import Floats
from jackpine.options import Label
from jackpine.results import plots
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

ESTIMATE = ("estimate", "std_error", "lower", "upper")
CURVE = (*ESTIMATE, "band_lower", "band_upper")


@dataclass(frozen=True, kw_only=True, eq=False)
class Contrast(Intervals):
    """An interval for a weighted sum of predictions.

    Parameters
    ----------
    estimate, std_error, lower, upper : float
    variance : dict of float
        As in `Predictions`.
    flags : list of str
        Those that any of the rows raises.
    label : optional
        The class whose probabilities were summed.
    n_rows : int

    Examples
    --------
    >>> difference = forest.contrast(X[:2], weights=[1, -1])
    >>> difference.lower < difference.estimate < difference.upper
    True
    """

    label: Label | None
    n_rows: int
    estimate: float
    std_error: float
    lower: float
    upper: float
    variance: dict[str, float]
    flags: list[str]

    def columns(self) -> Columns:
        columns: Columns = {name: [getattr(self, name)] for name in ESTIMATE}
        return columns | {"flags": [" ".join(self.flags)]}

    def to_dict(self) -> Document:
        """The answer as the HTTP API gives it.

        Examples
        --------
        >>> forest.contrast(X[:3]).to_dict()["n_rows"]
        3
        """
        own = {name: getattr(self, name) for name in ("n_rows", *ESTIMATE, "variance", "flags")}
        return self.header() | {"class": self.label} | own

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        own = {name: document[name] for name in ("n_rows", *ESTIMATE, "variance", "flags")}
        return cls(**cls.read_header(document), label=document["class"], **own)


@dataclass(frozen=True, kw_only=True, eq=False)
class EffectCurve(Intervals):
    """The average prediction as one feature moves along a grid.

    Parameters
    ----------
    feature, type : str
        The feature's name, and whether it is `numeric` or `categorical`.
    value : list
        The grid.
    estimate, std_error, lower, upper : ndarray of shape (points,)
        The curve, with an interval for each point.
    band_lower, band_upper : ndarray of shape (points,)
        A band that holds at all the points at once, `band_multiplier` standard errors wide.
    flags : dict of boolean arrays
    label : optional
        The class whose probability is averaged.

    Examples
    --------
    >>> curve = forest.effect_curve("bmi", grid=[20, 30, 40])
    >>> curve.value, bool(curve.estimate[0] < curve.estimate[-1])
    ([20.0, 30.0, 40.0], True)
    """

    feature: str
    type: str
    label: Label | None
    band_multiplier: float
    value: list[Label | None]
    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    band_lower: Floats
    band_upper: Floats
    flags: Flags

    def plot(self, axes: Any = None) -> Any:
        """Draw the curve with its intervals and band, and return the axes. Needs matplotlib.

        Parameters
        ----------
        axes : matplotlib Axes, optional

        Examples
        --------
        >>> forest.effect_curve("bmi").plot().get_xlabel()
        'bmi'
        """
        return plots.draw_curve(self, axes)

    def columns(self) -> Columns:
        return self._points() | {"flags": flag_texts(self.flags)}

    def to_dict(self) -> Document:
        """The answer as the HTTP API gives it.

        Examples
        --------
        >>> forest.effect_curve("bmi", grid=[25]).to_dict()["points"][0]["value"]
        25.0
        """
        return self.header() | {
            "feature": self.feature,
            "type": self.type,
            "class": self.label,
            "band_multiplier": self.band_multiplier,
            "points": as_records(self._points() | {"flags": flag_lists(self.flags)}),
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        points = document["points"]
        found: Document = {name: document[name] for name in ("feature", "type", "band_multiplier")}
        found |= {name: read_column(points, name) for name in CURVE}
        found |= {"value": [point["value"] for point in points], "flags": read_flags(points)}
        return cls(**cls.read_header(document), label=document["class"], **found)

    def _points(self) -> Columns:
        return {name: getattr(self, name) for name in ("value", *CURVE)}
