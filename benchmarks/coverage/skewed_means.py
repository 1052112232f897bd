"""The true mean of skewed targets.

Boosted learners with `covers: "true_mean"`. The first table has the simulated books of
`accuracy.books`, each with its loss. The second has the
regression settings of `coverage.true_mean`, with and without the bound that the range
puts on the error. The last holds out a fifth of each real table, and fits it with squared error and
then as `skewed_target` advises, if it does.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import jackpine
from benchmarks import books, real_tables
from benchmarks.coverage.true_mean import holds
from benchmarks.coverage.true_mean_settings import reported
from benchmarks.models import fit_boosted, rmse
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.questions import new_observations

QUICK = {"sets": 1, "only": "Prices|growth|auto_mpg"}
N_QUERIES, MOST_ROWS = 1_000, 12_000


def new_losses(book: books.Book, sets: int) -> list[float]:
    found = []
    for seed, (train, test) in enumerate(book.splits(sets)):
        model = jackpine.ForestRegressor(
            learner="boosted", loss=book.loss, exposure="exposure", random_state=seed, n_jobs=1
        )
        model.set_params(**book.rules).fit(train.drop(columns="mean"), "y")
        rows = test[:N_QUERIES]
        answer = model.predict_interval(rows, covers="true_mean")
        covered = holds(answer.lower, answer.upper, rows["mean"]).mean()
        found.append([covered, answer.flags["wider_than_range"].mean()])
    return np.mean(found, axis=0).tolist()


def bounded_or_not(population: Any, n_rows: int, sets: int) -> list[float]:
    found = []
    for seed in range(sets):
        rng = np.random.default_rng([26, n_rows, seed])
        model = fit_boosted(*population.draw(rng, n_rows), population.categorical, seed=seed)
        queries = population.features(rng, N_QUERIES)
        answers = [model.predict_interval(queries, covers="true_mean")]
        with patch.object(new_observations, "bound_by_range", lambda *given: (given[2], np.inf)):
            answers.append(model.predict_interval(queries, covers="true_mean"))
        found.append([holds(a.lower, a.upper, population.truth(queries)).mean() for a in answers])
    return np.mean(found, axis=0).tolist()


def against_ranges(table: real_tables.RealTable) -> list[Any]:
    rows = np.random.default_rng(26).permutation(len(table.y))[:MOST_ROWS]
    test, train = np.split(rows, [len(rows) // 5])
    model = fit_boosted(table.X[train], table.y[train], table.categorical, seed=0)
    error = rmse(model.predict(table.X[test]), table.y[test])
    for advice in (w for w in model.summary.warnings if w.code == "skewed_target"):
        model.set_params(**advice.mend).fit(table.X[train], table.y[train])
    found = model.predict_interval(table.X[test], covers="true_mean", prediction_interval=True)
    lower, upper = found.prediction_interval
    passes = (found.lower < lower) | (found.upper > upper)
    ratio = rmse(found.prediction, table.y[test]) / error
    return [model.loss, ratio, found.flags["wider_than_range"].mean(), passes.mean()]


def with_mean(rows: list[list[Any]], first: int = 1) -> list[list[Any]]:
    means = np.mean([row[first:] for row in rows], axis=0)
    return [*rows, ["**Mean**", *[None] * (first - 1), *means]]


def measure(*, data: Path, sets: int = 12, only: str = "") -> Iterator[Table]:
    warnings.simplefilter("ignore")

    def chosen(names: Any) -> list[str]:
        return [name for name in names if any(part in name for part in only.split("|"))]

    def each(function: Any, cases: dict[str, tuple[Any, ...]]) -> list[list[Any]]:
        found = on_every_core(function, cases.values())
        return [[name, *cells] for name, cells in zip(cases, found, strict=True)]

    rows = each(new_losses, {n: (books.SIMULATED[n], sets) for n in chosen(books.SIMULATED)})
    yield Table({"Book": "", "Covered": ".3f", "`wider_than_range`": ".1%"}, with_mean(rows))
    settings = {name: pair for name, pair in reported(data).items() if pair[0].noise}
    rows = each(bounded_or_not, {n: (*settings[n], -(-sets // 3)) for n in chosen(settings)})
    yield Table({"Setting": "", "Covered": ".3f", "Without the bound": ".3f"}, with_mean(rows))
    names = chosen([*real_tables.names(tasks=("regression",)), "decisions/taxis.csv"])
    rows = each(against_ranges, {name: (real_tables.load(data, name),) for name in names})
    columns = {"Table": "", "Loss": "", "RMSE over squared error's": ".3f"}
    columns |= {"`wider_than_range`": ".1%", "Passes an end of the range": ".1%"}
    yield Table(columns, with_mean(rows, 2))
