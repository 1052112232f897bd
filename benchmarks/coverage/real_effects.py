"""Effects on real tables.

IHDP and ACIC 2016 have real features and simulated targets, so their effects are known. Ames gets
a treatment by the flip of a coin, worth 8,000, on 1,000 houses at a time. Errors and widths are in
standard deviations of the target. NSW is an experiment, whose difference of means is 1,794.

The peer is that of `coverage.averages`. The last table times a first effect against its model's
fit, on 10,000 rows and 20 features with two threads, as medians of five.
"""

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jackpine
from benchmarks.coverage.average_settings import SETTINGS
from benchmarks.coverage.averages import LEARNERS, peer_effect
from benchmarks.table import Table

QUICK = {"sets": 1, "flips": 1, "rows": 300}
# The features with the treatment `w`, the target and the true effect.
Case = tuple[pd.DataFrame, Any, float]


def ihdp(folder: Path, count: int) -> Iterator[Case]:
    for file in sorted(folder.glob("decisions/ihdp/*.csv"))[:count]:
        cells = pd.read_csv(file, header=None).add_prefix("x")
        yield cells.iloc[:, 5:].assign(w=cells["x0"]), cells["x1"], (cells.x4 - cells.x3).mean()


def acic(folder: Path, count: int) -> Iterator[Case]:
    X = pd.read_csv(folder / "decisions/acic/x.csv")
    for file in sorted(folder.glob("decisions/acic/zymu_*.csv"))[:count]:
        cells = pd.read_csv(file)
        yield (
            X.assign(w=cells.z),
            cells.y1.where(cells.z == 1, cells.y0),
            (cells.mu1 - cells.mu0).mean(),
        )


def ames(folder: Path, count: int) -> Iterator[Case]:
    houses = pd.read_csv(folder / "AmesHousing.tsv", sep="\t").drop(columns=["Order", "PID"])
    for seed in range(count):
        rows, w = houses.sample(1_000, random_state=seed), np.random.default_rng(seed).random(1_000)
        yield (
            rows.drop(columns="SalePrice").assign(w=w < 0.5),
            rows.SalePrice + 8e3 * (w < 0.5),
            8e3,
        )


def estimates(X: pd.DataFrame, y: Any) -> Iterator[tuple[Any, ...]]:
    """Each tool's estimate and bounds, and whether it warned."""
    for learner in LEARNERS:
        found = (
            jackpine.ForestRegressor(learner=learner, random_state=0).fit(X, y).average_effect("w")
        )
        warned = any(notice.code == "poor_overlap" for notice in found.warnings)
        yield found.estimate[0], found.lower[0], found.upper[0], warned
    numbers = pd.get_dummies(X.drop(columns="w")).astype(float)
    yield *peer_effect(numbers.fillna(numbers.median()), 1 * X["w"], y), np.nan


def known(name: str, cases: Iterator[Case]) -> Iterator[list[Any]]:
    found = [
        [
            [(estimate - true) / y.std(), (upper - lower) / y.std(), lower <= true <= upper, warned]
            for estimate, lower, upper, warned in estimates(X, y)
        ]
        for X, y, true in cases
    ]
    for tool, (error, width, covered, warned) in zip(
        (*LEARNERS, "EconML"), np.transpose(found, (1, 2, 0)), strict=True
    ):
        rmse = np.sqrt(np.mean(error**2))
        yield [name, tool, len(found), covered.sum(), rmse, width.mean(), warned.sum()]


def timings(rows: int) -> Iterator[list[Any]]:
    setting = replace(SETTINGS["Confounded, 20 features"], n_features=19)
    table = setting.draw(np.random.default_rng(0), rows).drop(columns=["mean", "high"])
    for learner in LEARNERS:
        seconds = []
        for _ in range(5):
            start = time.perf_counter()
            model = jackpine.ForestRegressor(learner=learner, n_jobs=2).fit(table, "y")
            fitted = time.perf_counter()
            model.average_effect("w")
            seconds.append([fitted - start, time.perf_counter() - fitted])
        fit, effect = np.median(seconds, axis=0)
        yield [learner, fit, effect, effect / fit]


def measure(*, data: Path, sets: int = 5, flips: int = 20, rows: int = 10_000) -> Iterator[Table]:
    warnings.simplefilter("ignore")
    cases = {"IHDP": ihdp(data, sets), "ACIC": acic(data, sets), "Ames": ames(data, flips)}
    columns = {"Table": "", "Tool": "", "Sets": "d", "Covered": ".0f", "RMSE": ".3f"}
    columns |= {"Width": ".3f", "`poor_overlap`": ".0f"}
    yield Table(columns, (row for name, own in cases.items() for row in known(name, own)))
    nsw = pd.read_csv(data / "decisions/nsw_mixtape.csv").drop(columns="data_id")
    found = estimates(nsw.drop(columns="re78").rename(columns={"treat": "w"}), nsw["re78"])
    yield Table(
        {"NSW": ""} | dict.fromkeys(("Estimate", "Lower", "Upper"), ",.0f"),
        [[tool, *row[:3]] for tool, row in zip((*LEARNERS, "EconML"), found, strict=True)],
    )
    yield Table({"Learner": "", "Fit, s": ".2f", "Effect, s": ".2f", "Ratio": ".2f"}, timings(rows))
