"""Boosted learners on real tables.

Held-out loss and CPU time, beside a LightGBM that is stopped early and then fitted to every row,
and beside the default forest. The last row has medians: penguins.csv is all but separable, and a
ratio of its losses, both near 0, would sway any mean.
"""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import real_tables
from benchmarks.models import fit, fit_boosted, fit_lightgbm, means
from benchmarks.table import Table
from jackpine.arrays import Floats

QUICK = {"only": "r_airquality"}
COLUMNS = {
    "Table": "",
    "Rows": ",d",
    "Loss": "",
    "Boosted": ".4g",
    "LightGBM": ".4g",
    "Ratio": ".3f",
    "Fit time over LightGBM's": ".1f",
    "Loss over the forest's": ".3f",
    "Fit time over the forest's": ".1f",
}
FITS = partial(fit_boosted, seed=0), fit_lightgbm, partial(fit, seed=0)
HELD_OUT_ROWS = 1_500


def losses(predicted: Floats, y: Floats) -> Floats:
    if predicted.ndim == 1:
        return (predicted - y) ** 2
    return -np.log(np.maximum(predicted[np.arange(len(y)), y.astype(int)], 1e-15))


def compare(table: real_tables.RealTable) -> tuple[Floats, Floats]:
    """RMSE or log loss, and seconds a fit, for each of `FITS`."""
    X, y, classify = table.X, table.y, table.is_classification
    folds = real_tables.folds(len(y), HELD_OUT_ROWS)
    total, seconds = np.zeros((2, len(FITS)))
    for train, test in folds:
        for place, fitted in enumerate(FITS):
            started = time.process_time()
            model = fitted(X[train], y[train], table.categorical, classify)
            seconds[place] += time.process_time() - started
            total[place] += losses(means(model, X[test], classify), y[test]).sum()
    mean = total / sum(len(test) for _, test in folds)
    return mean if classify else np.sqrt(mean), seconds / len(folds)


def measure(*, data: Path, only: str = "") -> Iterator[Table]:
    X = np.random.default_rng(0).random((100, 3))
    for fitted in FITS:  # compiling is no part of a fit's time
        fitted(X, X[:, 0], (), False)
        fitted(X, X[:, 0] > 0.5, (), True)
    rows = []
    for name in real_tables.names(only):
        table = real_tables.load(data, name)
        errors, seconds = compare(table)
        ratios = np.column_stack([errors[0] / errors[1:], seconds[0] / seconds[1:]]).ravel()
        loss = "log loss" if table.is_classification else "RMSE"
        rows.append([name, len(table.y), loss, *errors[:2], *ratios])
    rows.append(["**Median**", *[None] * 4, *np.median([row[5:] for row in rows], axis=0)])
    yield Table(COLUMNS, rows)
