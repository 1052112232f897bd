"""Drift.

The share of tables that are called drifted at the default level of 0.95, and the share in which a
changed column is named. Each cell has one table for each of 40 fits (10 with 200 features or 20,000
training rows, and for real tables), and forests have 40 trees. Real tables hold out random
rows, whole groups, or one stretch of time. The last two need not be like the rest.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from benchmarks import real_tables
from benchmarks.models import fit, named
from benchmarks.populations import Generator
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Floats

QUICK = {"only": "100 training", "n_fits": 2}
SIZES = [3, 10, 30, 100, 1_000, 100_000]
POWER_SIZES = [10, 30, 100, 1_000]
N_TREES, MOST_CELLS = 40, 1_000_000
# The columns of the simulated tables.
AMOUNT, SCORE, COUNT, PATCHY, KIND, CODE, KEY = range(7)


def mixed(rng: Generator, latent: Floats) -> Floats:
    """From six normal columns, whose dependence between rows they keep."""
    return np.column_stack([
        np.exp(5 + 0.4 * latent[:, 0]),
        latent[:, 1],
        np.floor(np.exp(latent[:, 2])),
        np.where(latent[:, 3] > 1, np.nan, rng.random(len(latent))),
        np.digitize(latent[:, 4], [0, 0.7, 1.3, 2.2]),
        np.floor(np.exp(2.5 + 1.5 * latent[:, 5])),  # hundreds of levels, most of them rare
    ])  # fmt: skip


def independent(rng: Generator, n: int, more: int = 0) -> Floats:
    return np.column_stack([mixed(rng, rng.normal(size=(n, 6))), rng.normal(size=(n, more))])


def few_distinct(rng: Generator, n: int) -> Floats:
    return 1.0 * (rng.random((n, 6)) < [0.5, 0.3, 0.1, 0.02, 0.5, 0.2])


def grouped(rng: Generator, n: int, size: int) -> Floats:
    """Of uneven sizes. Some columns vary only between groups, and some mostly within them."""
    groups = np.cumsum(rng.random(n) < 1 / size)
    between = np.array([0.2, 1, 0.5, 0.8, 1, 0.1])
    latent = between**0.5 * rng.normal(size=(groups[-1] + 1, 6))[groups]
    return np.column_stack(
        [mixed(rng, latent + (1 - between) ** 0.5 * rng.normal(size=(n, 6))), groups]
    )


def series(rng: Generator, n: int, season: int | None = None) -> Floats:
    """Autoregressive columns, from nearly independent to slow. One may follow a season."""
    columns = [
        signal.lfilter([(1 - r**2) ** 0.5], [1, -r], rng.normal(size=n + 500))[500:]
        for r in (0.5, 0.99, 0.9, 0.95, 0.8, 0.1)
    ]
    if season:
        columns[1] = 0.3 * columns[1] + np.sin(2 * np.pi * (np.arange(n) / season + rng.random()))
    return np.column_stack([mixed(rng, np.column_stack(columns)), np.arange(n)])


class Setting(NamedTuple):
    draw: Callable[[Generator, int], Floats]
    n_rows: int = 2_000
    options: dict[str, Any] = {}  # noqa: RUF012
    n_classes: int = 0
    share_of_fits: float = 1


GROUPS, TIME = {"columns": {"groups": f"column_{KEY}"}}, {"time": KEY}
SETTINGS = {
    "2,000 training rows": Setting(independent),
    "100 training rows": Setting(independent, 100),
    "20,000 training rows": Setting(independent, 20_000, share_of_fits=0.25),
    "200 features": Setting(partial(independent, more=194), 500, share_of_fits=0.25),
    "Few distinct rows": Setting(few_distinct, 500),
    "Three classes": Setting(independent, 1_000, n_classes=3),
    "Boosted": Setting(independent, 500, {"learner": "boosted", "n_trees": 20}),
    "200 groups of 10": Setting(partial(grouped, size=10), options=GROUPS),
    "25 groups of 80": Setting(partial(grouped, size=80), options=GROUPS),
    "Series": Setting(series, options=TIME),
    "Series of three seasons": Setting(partial(series, season=700), options=TIME),
}
# Each gives the changed column, from its cells and a uniform number for each.
CHANGES: dict[str, tuple[int, Callable[[Floats, Floats], Any]]] = {
    "Square feet to metres": (AMOUNT, lambda x, _: 0.0929 * x),
    "Miles to kilometres": (AMOUNT, lambda x, _: 1.609 * x),
    "Zeroed": (SCORE, lambda x, _: 0),
    "A new level in a tenth": (KIND, lambda x, u: np.where(u < 0.1, 9, x)),
    "Gaps in a tenth": (SCORE, lambda x, u: np.where(u < 0.1, np.nan, x)),
}
TRIFLES: dict[str, tuple[int, Callable[[Floats, Floats], Any]]] = {
    "Up by 2%": (AMOUNT, lambda x, _: 1.02 * x),
    "Up by 0.1 standard deviations": (SCORE, lambda x, _: x + 0.1),
    "A new level in one row of 1,000": (KIND, lambda x, u: np.where(u < 0.001, 9, x)),
    "Gaps in one row of 1,000": (SCORE, lambda x, u: np.where(u < 0.001, np.nan, x)),
}
FOR_POWER = ("2,000 training rows", "200 groups of 10", "Series")
FOR_TRIFLES = "20,000 training rows"
REAL_GROUPS = {"AmesHousing.tsv": "Neighborhood", "decisions/taxis.csv": "pickup_zone"}
REAL_SERIES = {"AirQualityUCI.csv": "Date", "bike_day.csv": "dteday"}


def measure(*, data: Path, only: str = "", n_fits: int = 40, seed: int = 2026) -> Iterator[Table]:
    found = on_every_core(_simulated, [(name, n_fits, seed) for name in SETTINGS if only in name])
    alarms, power, trifles = ([row for own in found for row in own[part]] for part in range(3))

    def by_size(sizes: list[int]) -> dict[str, str]:
        return {f"{n:,} rows": ".1%" for n in sizes}

    columns = {"Table": ""} | by_size(SIZES) | {"All": ".1%"}
    yield Table(columns, alarms, "False alarms, in simulated tables.")
    columns = {"Table": "", "Change": ""} | by_size(POWER_SIZES)
    yield Table(columns, power, "The changed column is named.")
    columns = {"Trifle": "", "By default": ".0%", "With min_distance 0": ".0%"}
    yield Table(columns, trifles, f"The column is named, in {SIZES[-1]:,} rows.")
    columns = {"Table": "", "Held out": "", "Features": "d", "Rows held out": ",.0f"}
    columns |= dict.fromkeys(["Alarms: 5 rows", "50 rows", "All"], ".0%")
    columns |= dict.fromkeys(["Named: times 10", "Zeroed", "Gaps in a fifth"], ".0%")
    cases = (
        (name, real_tables.load(data, name), kind, key, max(n_fits // 4, 1), seed)
        for kind, keys in (
            ("rows", dict.fromkeys(real_tables.names())),
            ("groups", REAL_GROUPS),
            ("time", REAL_SERIES),
        )
        for name, key in keys.items()
        if only in f"real {name} {kind}"
    )
    caption = "Real tables. A random numeric column is changed in all held rows."
    yield Table(columns, on_every_core(_real, cases), caption)


def _simulated(name: str, n_fits: int, seed: int) -> list[list[list[Any]]]:
    """Its rows in the tables of false alarms, of power and of trifles."""
    setting, rng = SETTINGS[name], np.random.default_rng([seed, list(SETTINGS).index(name)])
    forests = [_fitted(setting, rng) for _ in range(max(round(n_fits * setting.share_of_fits), 1))]
    share = partial(_share, forests, setting, rng)
    width = len(forests[0].summary.features)
    shares = [share(n) if n * width <= MOST_CELLS else np.nan for n in SIZES]
    changes, trifles = CHANGES if name in FOR_POWER else {}, TRIFLES if name == FOR_TRIFLES else {}
    return [
        [[name, *shares, np.nanmean(shares)]],
        [[name, what, *(share(n, how) for n in POWER_SIZES)] for what, how in changes.items()],
        [[what, *(share(SIZES[-1], how, at) for at in (0.2, 0))] for what, how in trifles.items()],
    ]


def _fitted(setting: Setting, rng: Generator) -> Any:
    X = setting.draw(rng, setting.n_rows)
    y = np.log1p(X[:, AMOUNT]) + X[:, SCORE] + (X[:, KIND] == 1) + rng.normal(size=len(X))
    if setting.n_classes:
        y = y.argsort().argsort() * setting.n_classes // len(y)
    options = {"n_trees": N_TREES, "min_samples_leaf": 3, "seed": 0} | setting.options
    return fit(X, y, (KIND, CODE), bool(setting.n_classes), **options)


def _share(
    forests: list[Any],
    setting: Setting,
    rng: Generator,
    n: int,
    how: Any = None,
    least: float = 0.2,
) -> float:
    hits = []
    for forest in forests:
        X = setting.draw(rng, n)
        if "time" in setting.options:
            X[:, KEY] += setting.n_rows
        if how:
            X[:, how[0]] = how[1](X[:, how[0]], rng.random(n))
        found = forest.drift(named(X), min_distance=least)
        hits.append(_is_named(found, how[0]) if how else found.drifted)
    return float(np.mean(hits))


def _is_named(found: Any, column: int) -> bool:
    return any(each.drifted and each.name == f"column_{column}" for each in found.features)


def _real(
    name: str, table: real_tables.RealTable, kind: str, key: str | None, n_fits: int, seed: int
) -> list[Any]:
    rng, at = np.random.default_rng(seed), table.names.index(key) if key else None
    kept = np.sort(rng.permutation(len(table.y))[:10_000])
    kept = kept if at is None else kept[~np.isnan(table.X[kept, at])]
    X, y, n = table.X[kept], table.y[kept], len(kept)
    options: dict[str, Any] = {"n_trees": N_TREES, "min_samples_leaf": 3, "seed": 0}
    options |= {"groups": {"columns": {"groups": f"column_{at}"}}, "time": {"time": at}}.get(
        kind, {}
    )
    categorical = [column for column in table.categorical if column != at]
    numbers = [
        j for j in range(X.shape[1]) if j not in (*categorical, at) and len(set(X[:, j])) > 20
    ]
    results = []
    for _ in range(n_fits):
        if kind == "groups":
            groups = rng.permutation(np.unique(X[:, at]))
            places = (np.flatnonzero(X[:, at] == group) for group in groups[: len(groups) // 5])
            held = np.concatenate([rng.permutation(rows) for rows in places])
        elif kind == "time":
            held = rng.integers(n - n // 12) + np.arange(n // 12)
        else:
            held = rng.permutation(n)[: n // 3]
        rest = np.setdiff1d(np.arange(n), held)
        forest = fit(X[rest], y[rest], categorical, table.is_classification, **options)
        row = [len(held), *(forest.drift(named(X[held[:m]])).drifted for m in (5, 50, n))]
        column = rng.choice(numbers)
        for factor in 10, 0, np.where(rng.random(len(held)) < 0.2, np.nan, 1):
            changed = X[held]
            changed[:, column] *= factor
            row.append(_is_named(forest.drift(named(changed)), column))
        results.append(row)
    return [name, kind, X.shape[1], *np.mean(results, axis=0)]
