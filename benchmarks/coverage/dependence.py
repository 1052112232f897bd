"""Groups, series and weights.

Each setting is fitted with its option, and in the next column without it. A confidence interval
covers if it holds the mean prediction of the other fits. Ranges and the reported RMSE are judged on
rows of new groups. A poor fit is one without the option whose intervals cover under 0.88.
"""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

import jackpine
from benchmarks.populations import Generator
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Array, Floats

QUICK = {"only": "^30 groups|10$", "sets": 2}
N_QUERIES, N_TREES = 200, 600
# About the median of y.
CLASS_EDGE = 3.1
DEPENDENCE_WARNINGS = {"grouped_rows", "repeated_rows", "serial_correlation"}
POOR_COVERAGE = 0.88
N_FEATURES = 5
COLUMNS = {
    "Setting": "",
    "Confidence": ".3f",
    "Confidence without": ".3f",
    "Ranges": ".3f",
    "Ranges without": ".3f",
    "RMSE, reported over actual": ".2f",
    "RMSE without": ".2f",
    "Poor fits": "d",
    "Of them warned": ".0f",
}


class Draw(NamedTuple):
    table: dict[str, Array]  # the features, then the column that the option names
    y: Floats


class Dependent(Protocol):
    @property
    def option(self) -> dict[str, Any]:
        """The option that suits it, and the column that this names."""

    def draw(self, rng: Generator) -> Draw: ...

    def fresh(self, rng: Generator, n: int) -> Draw:
        """Independent rows: each of a new group, or far from the others in time."""


def mean(X: Floats) -> Floats:
    return 3 * X[:, 0] + 2 * np.sin(4 * X[:, 1]) + 3 * X[:, 3] * X[:, 4]


def _draw(X: Floats, noise: Floats, **others: Array) -> Draw:
    return Draw({f"x{j}": column for j, column in enumerate(X.T)} | others, mean(X) + noise)


@dataclass(frozen=True)
class Grouped:
    n_groups: int
    mean_size: int
    effect: float  # the standard deviation of a group's effect; a row's noise has 0.5
    n_between: int  # features that are constant within a group
    # The standard deviation of the logarithm of a group's size.
    inequality: float = 0.0

    @property
    def option(self) -> dict[str, Any]:
        return {"groups": "site"}

    def draw(self, rng: Generator) -> Draw:
        sizes = rng.lognormal(-(self.inequality**2) / 2, self.inequality, self.n_groups)
        sizes = np.maximum(np.rint(self.mean_size * sizes), 1).astype(int)
        return self._rows(rng, rng.permutation(np.repeat(np.arange(self.n_groups), sizes)))

    def fresh(self, rng: Generator, n: int) -> Draw:
        return self._rows(rng, np.arange(n))

    def _rows(self, rng: Generator, site: Array) -> Draw:
        X = rng.random((len(site), N_FEATURES))
        X[:, : self.n_between] = rng.random((site.max() + 1, self.n_between))[site]
        noise = rng.normal(0, self.effect, site.max() + 1)[site] + rng.normal(0, 0.5, len(site))
        return _draw(X, noise, site=site)


@dataclass(frozen=True)
class Serial:
    n_rows: int
    correlation: float  # of the noise from one row to the next
    feature_correlation: float = 0.95

    @property
    def option(self) -> dict[str, Any]:
        return {"time": "hour"}

    def draw(self, rng: Generator) -> Draw:
        X = ndtr(_autoregression(rng, (self.n_rows, N_FEATURES), self.feature_correlation))
        noise = _autoregression(rng, (self.n_rows,), self.correlation)
        return _draw(X, noise, hour=np.arange(self.n_rows))

    def fresh(self, rng: Generator, n: int) -> Draw:
        return _draw(rng.random((n, N_FEATURES)), rng.normal(size=n), hour=np.arange(n))


@dataclass(frozen=True)
class Weighted:
    """Weights from 1 to 10: at random, or following a feature."""

    n_rows: int
    at_random: bool

    @property
    def option(self) -> dict[str, Any]:
        return {"sample_weight": "weight"}

    def draw(self, rng: Generator) -> Draw:
        return self.fresh(rng, self.n_rows)

    def fresh(self, rng: Generator, n: int) -> Draw:
        X = rng.random((n, N_FEATURES))
        weight = 10 ** (rng.integers(2, size=n) if self.at_random else X[:, 0])
        return _draw(X, rng.normal(size=n), weight=weight.astype(float))


def _autoregression(rng: Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    shocks = rng.normal(size=shape) * np.sqrt(1 - correlation**2)
    shocks[0] /= np.sqrt(1 - correlation**2)  # so that it starts stationary
    return lfilter([1], [1, -correlation], shocks, axis=0)


@dataclass(frozen=True)
class Setting:
    name: str
    population: Dependent
    learner: str = "tree"
    classify: bool = False


SETTINGS = [
    Setting("30 groups of 20, effect 1, 3 between", Grouped(30, 20, 1, 3)),
    Setting("30 unequal groups, effect 0.2, 1 between", Grouped(30, 20, 0.2, 1, 1.2)),
    Setting("30 unequal groups, effect 2, 0 between", Grouped(30, 20, 2, 0, 1.2)),
    Setting("80 groups of 10, effect 1, 3 between", Grouped(80, 10, 1, 3)),
    Setting("80 groups of 10, effect 0.2, 0 between", Grouped(80, 10, 0.2, 0)),
    Setting("80 unequal groups, effect 2, 5 between", Grouped(80, 10, 2, 5, 1.2)),
    Setting("500 groups of 3, effect 2, 3 between", Grouped(500, 3, 2, 3)),
    Setting("500 unequal groups, effect 0.5, 2 between", Grouped(500, 4, 0.5, 2, 1.2)),
    Setting("80 groups of 10, two classes", Grouped(80, 10, 1, 3), classify=True),
    Setting("80 unequal groups, boosted", Grouped(80, 10, 1, 3, 1.2), "boosted"),
    Setting("Series, autocorrelation 0.5", Serial(2000, 0.5)),
    Setting("Series, autocorrelation 0.9", Serial(2000, 0.9)),
    Setting("Series, autocorrelation 0.9, boosted", Serial(2000, 0.9), "boosted"),
    Setting("Weights of 1 or 10", Weighted(500, True)),
    Setting("Weights from 1 to 10 along a feature", Weighted(500, False)),
    Setting("Weights of 1 or 10, boosted", Weighted(500, True), "boosted"),
]


def fit(setting: Setting, draw: Draw, seed: int, *, with_option: bool) -> Any:
    """The option's column is never a feature, but the checks for dependence may see it."""
    option = dict(setting.population.option)
    kind = jackpine.ForestClassifier if setting.classify else jackpine.ForestRegressor
    forest = kind(
        N_TREES if setting.learner == "tree" else None,
        learner=setting.learner,
        exclude=list(option.values()),
        time=option.pop("time", None) if with_option else None,
        random_state=seed,
        n_jobs=1,
    )
    y = draw.y > CLASS_EDGE if setting.classify else draw.y
    return forest.fit(draw.table, y, **(option if with_option else {}))


def score(setting: Setting, n_sets: int, seed: list[int], *, with_option: bool) -> dict[str, Any]:
    population, answers, scores = setting.population, [], []
    queries = population.fresh(np.random.default_rng(seed), N_QUERIES).table
    for index in range(n_sets):
        rng = np.random.default_rng([*seed, index + 1])
        forest = fit(setting, population.draw(rng), index, with_option=with_option)
        found = forest.predict_interval(queries)
        estimate = found.probability if setting.classify else found.prediction
        columns = found.lower, estimate, found.upper
        answers.append([column[:, 1] if setting.classify else column for column in columns])
        warned = bool(DEPENDENCE_WARNINGS & {notice.code for notice in forest.summary.warnings})
        fresh = population.fresh(rng, 2 * N_QUERIES)
        scores.append([warned, *([np.nan] * 3 if setting.classify else _on_fresh(forest, fresh))])
    lower, estimate, upper = np.moveaxis(answers, 1, 0)
    expected = (estimate.sum(axis=0) - estimate) / (n_sets - 1)
    coverage = ((lower <= expected) & (expected <= upper)).mean(axis=1)
    warned, ranges, reported, actual = np.transpose(scores)
    return {
        "confidence": coverage.mean(),
        "ranges": ranges.mean(),
        "rmse": reported.mean() / actual.mean(),
        "warned": warned[coverage < POOR_COVERAGE],
    }


def _on_fresh(forest: Any, fresh: Draw) -> list[float]:
    weights = fresh.table["weight"] if forest.summary.sample_weight else None
    found = forest.predict_interval(fresh.table, prediction_interval=True)
    lower, upper = found.prediction_interval
    return [
        np.average((lower <= fresh.y) & (fresh.y <= upper), weights=weights),
        forest.summary.oob.rmse,
        np.sqrt(np.average((fresh.y - found.prediction) ** 2, weights=weights)),
    ]


def row(setting: Setting, n_sets: int, tuning: bool) -> list[Any]:
    seed = [zlib.crc32(setting.name.encode()), int(tuning)]
    both = [score(setting, n_sets, seed, with_option=on) for on in (True, False)]
    pairs = [found[name] for name in ("confidence", "ranges", "rmse") for found in both]
    warned, is_weighted = both[1]["warned"], "sample_weight" in setting.population.option
    return [setting.name, *pairs, *([None] * 2 if is_weighted else [len(warned), warned.sum()])]


def measure(*, sets: int = 30, only: str = "", tuning: bool = False) -> Iterator[Table]:
    """`only` is a pattern for the names of the settings. `tuning` uses other seeds."""
    chosen = [setting for setting in SETTINGS if re.search(only, setting.name)]
    yield Table(COLUMNS, on_every_core(row, [(setting, sets, tuning) for setting in chosen]))
