"""Populations whose rows come in groups, in a series, or with weights."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from benchmarks.populations import Generator
from jackpine.arrays import Array, Floats

N_FEATURES = 5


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
