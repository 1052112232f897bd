"""Recalibration.

A model is fitted on 1,000 rows, the population shifts, and the model is recalibrated on 400 fresh
rows. Coverage at a level of 0.9 is measured on 2,000 more, and averaged over 18 recalibrations:
six for each of three fits. With so few rows one recalibration's coverage has a standard deviation
of 0.015, whatever the method. A range that ends on a value that many rows share holds more than
its level. Width is relative to that of a new fit on the same 400 rows. Forests have 100 trees, and
boosted ensembles 20 learners. Real tables are split at the median of their most important number:
the model is fitted on the rows below it, and the fresh rows lie above.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import softmax

from benchmarks import real_tables
from benchmarks.models import fit, named
from benchmarks.populations import Generator, friedman
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Floats

QUICK = {"only": "Level", "n_fits": 1, "n_draws": 1}
LEVEL, QUANTILES = 0.9, [0.1, 0.5, 0.9]
N_TRAINING, N_FRESH, N_TEST = 1_000, 400, 2_000
LEARNERS = {"tree": 100, "boosted": 20}
KIND, ROLE = 5, 6

Rows = tuple[Floats, Floats]


def features(rng: Generator, n: int, power: float = 1) -> Floats:
    return np.column_stack([rng.random((n, 5)) ** power, rng.integers(4, size=n)])


def amounts(
    rng: Generator,
    n: int,
    level: float = 0,
    scale: float = 1,
    noise: float = 1,
    stretch: float = 1,
    unit: float = 1,
    unseen: float = 0,
) -> Rows:
    X = features(rng, n)
    X[:, :4] *= stretch
    y = friedman(X) + X[:, KIND] + noise * (0.5 + 2 * X[:, 4]) * (rng.gamma(4, 0.5, n) - 2)
    X[:, 3] *= unit
    X[rng.random(n) < unseen, KIND], X[rng.random(n) < unseen, 0] = 9, np.nan
    return X, level + scale * y


def in_groups(rng: Generator, n: int, **shift: float) -> Rows:
    (X, y), groups = amounts(rng, n, **shift), np.arange(n) // 4
    return np.column_stack([X, groups]), y + 2 * rng.normal(size=n)[groups]


def over_exposure(rng: Generator, n: int, scale: float = 1) -> Rows:
    X, exposure = features(rng, n), rng.uniform(0.2, 2, n)
    mean = scale * exposure * np.exp(3 + X[:, 0] - X[:, 1] + 0.2 * X[:, KIND])
    return np.column_stack([X, exposure]), 1.0 * rng.poisson(mean * rng.gamma(10, 0.1, n))


def claims(rng: Generator, n: int, scale: float = 1) -> Rows:
    X = features(rng, n)
    return X, (rng.random(n) < scale * (0.1 + 0.2 * X[:, 0])) * rng.gamma(2, scale * (1 + X[:, 1]))


def classes(
    rng: Generator, n: int, level: float = 0, sharpness: float = 5, power: float = 1
) -> Rows:
    X = features(rng, n, power)
    shares = softmax(sharpness * X[:, :3] + [0, 0, level], axis=1)
    return X, 1.0 * (rng.random((n, 1)) > shares.cumsum(axis=1)).sum(axis=1)


EXPOSURE, GROUPS = {"exposure": ROLE}, {"columns": {"groups": f"column_{ROLE}"}}
# Each has its population, the shift, and options of the fit.
SETTINGS: dict[str, tuple[Callable[..., Rows], dict[str, float], dict[str, Any]]] = {
    "No shift": (amounts, {}, {}),
    "Level": (amounts, {"level": 10}, {}),
    "Level, to below 0": (amounts, {"level": -20}, {}),
    "Scale of the target, 1.5": (amounts, {"scale": 1.5}, {}),
    "Scale of the noise, 3": (amounts, {"noise": 3}, {}),
    "Scale of the noise, 0.3": (amounts, {"noise": 0.3}, {}),
    "Features beyond their range": (amounts, {"stretch": 1.4}, {}),
    "A feature in other units": (amounts, {"unit": 0.093}, {}),
    "New levels and gaps": (amounts, {"unseen": 0.3}, {}),
    "Groups of 4, level": (in_groups, {"level": 6}, GROUPS),
    "Counts over an exposure, 1.5": (over_exposure, {"scale": 1.5}, EXPOSURE | {"loss": "poisson"}),
    "Mostly zeros, 2": (claims, {"scale": 2}, {"loss": "tweedie"}),
    "Classes, no shift": (classes, {}, {}),
    "Classes, level": (classes, {"level": 1.5}, {}),
    "Classes, noisier": (classes, {"sharpness": 2}, {}),
    "Classes, features": (classes, {"power": 3}, {}),
}


def measure(
    *, data: Path, only: str = "", n_fits: int = 3, n_draws: int = 6, seed: int = 2026
) -> Iterator[Table]:
    tables = {name: real_tables.load(data, name) for name in real_tables.names(only)}
    sources = {name: None for name in SETTINGS if only in name}
    large = {name: table for name, table in tables.items() if len(table.y) >= 2_500}
    cases = [
        (name, table, learner, n_fits, n_draws, seed)
        for learner in LEARNERS
        for name, table in (sources | large).items()
    ]
    found = on_every_core(_case, cases)
    ranges, sets = ([row for of_sets, row in found if of_sets == kind] for kind in (False, True))
    start = {"Shift": "", "Learner": "", "Before": ".3f", "After": ".3f", "Deviation": ".3f"}
    columns = start | {"Width": ".2f"} | {f"Below quantile {q}": ".3f" for q in QUANTILES}
    yield Table(columns, ranges, "Ranges and quantiles.")
    yield Table(start | {"Size": ".2f", "Worst class": ".3f"}, sets, "Sets.")


def _case(
    name: str,
    table: real_tables.RealTable | None,
    learner: str,
    n_fits: int,
    n_draws: int,
    seed: int,
) -> tuple[bool, list[Any]]:
    """Whether it is of classes, and its row. Without a table, `name` is one of `SETTINGS`."""
    options = {"learner": learner, "n_trees": LEARNERS[learner], "seed": 0}
    if table:
        found = _real(table, options, n_fits * n_draws, np.random.default_rng(seed))
        return table.is_classification, [name, learner, *_summary(found)]
    draw, shift, more = SETTINGS[name]
    rng, found = np.random.default_rng([seed, list(SETTINGS).index(name)]), []
    options |= more | ({"loss": "squared"} if learner == "tree" else {})
    make = partial(fit, categorical=[KIND], classify=draw is classes, **options)
    for _ in range(n_fits):
        fresh = [draw(rng, N_FRESH, **shift) for _ in range(n_draws)]
        found += _trials(make, make(*draw(rng, N_TRAINING)), fresh, [draw(rng, N_TEST, **shift)])
    return draw is classes, [name, learner, *_summary(found)]


def _trials(make: Any, old: Any, fresh: list[Rows], tests: list[Rows]) -> list[list[float]]:
    """The old model and the new fit are scored once. A single test table serves every draw."""
    X, y = tests[0]
    before, refit = (m.evaluate(named(X), _target(m, y), LEVEL) for m in (old, make(*fresh[0])))
    found = []
    for index, (fresh_X, fresh_y) in enumerate(fresh):
        (X, y), new = (
            tests[index % len(tests)],
            old.recalibrate(named(fresh_X), _target(old, fresh_y)),
        )
        if old.summary.classes:
            after = new.evaluate(named(X), _target(old, y), LEVEL)
            by_class = [part.coverage for part in after.classes]
            found.append([before.coverage, after.coverage, after.set_size, *by_class])
            continue
        asked = new.predict_interval(named(X), LEVEL, prediction_interval=True, quantiles=QUANTILES)
        lower, upper = asked.prediction_interval
        below = (y[:, None] <= asked.quantiles).mean(axis=0)
        held = np.mean((lower <= y) & (y <= upper))
        found.append([before.coverage, held, np.mean(upper - lower) / refit.width, *below, np.nan])
    return found


def _summary(found: list[list[float]]) -> list[float]:
    before, after, size, *rest = np.mean(found, axis=0)
    is_range = np.isnan(rest[-1])
    return [
        before,
        after,
        np.std(found, axis=0)[1],
        size,
        *(rest[:-1] if is_range else [min(rest)]),
    ]


def _real(
    table: real_tables.RealTable, options: dict[str, Any], n_draws: int, rng: Generator
) -> list[list[float]]:
    X, y = table.X, table.y
    make = partial(fit, categorical=table.categorical, classify=table.is_classification, **options)
    some = rng.permutation(len(y))[:N_TRAINING]
    importance = make(X[some], y[some]).feature_importances_.copy()
    importance[list(table.categorical)] = 0
    key = X[:, importance.argmax()]
    is_later = key > np.nanmedian(key)
    old = rng.permutation(np.flatnonzero(~is_later))[:N_TRAINING]
    orders = [rng.permutation(np.flatnonzero(is_later)) for _ in range(n_draws)]
    fresh, tests = (
        [(X[order[part]], y[order[part]]) for order in orders]
        for part in (slice(N_FRESH), slice(N_FRESH, N_FRESH + N_TEST))
    )
    return _trials(make, make(X[old], y[old]), fresh, tests)


def _target(model: Any, y: Floats) -> Floats:
    return y.astype(int) if model.summary.classes else y
