"""Forests on real tables.

Default options, with a fifth of each table held out, and at most 3,000 rows. The levels are those
of ranges for a new observation. The reference is scikit-learn's default forest, given categories
one-hot or as codes, whichever serves it better on that table. Five of these tables also served in
the estimator's tuning.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from benchmarks import real_tables
from benchmarks.models import fit, rmse
from benchmarks.table import Table
from jackpine.arrays import Integers

QUICK = {"only": "auto_mpg", "most_splits": 2}
LEVELS = (0.8, 0.95, 0.99)
MOST_TEST_ROWS = 3_000
# Enough splits for about this many held-out rows.
HELD_OUT_ROWS = 4_000
FEWEST_SPLITS = 2


def reference_errors(table: real_tables.RealTable, train: Integers, test: Integers) -> list[float]:
    encodings = [table.X]
    if table.categorical:
        levels = [table.X[:, [j]] == np.unique(table.X[:, j]) for j in table.categorical]
        encodings.append(np.hstack([np.delete(table.X, table.categorical, axis=1), *levels]))
    forest = RandomForestRegressor(random_state=0)
    return [
        rmse(forest.fit(X[train], table.y[train]).predict(X[test]), table.y[test])
        for X in encodings
    ]


def evaluate(table: real_tables.RealTable, most_splits: int, options: dict[str, Any]) -> list[Any]:
    n_test = min(len(table.y) // 5, MOST_TEST_ROWS)
    n_splits = int(np.clip(HELD_OUT_ROWS // n_test, FEWEST_SPLITS, most_splits))
    errors, shares = [], []
    for split in range(n_splits):
        test, train = np.split(np.random.default_rng(split).permutation(len(table.y)), [n_test])
        forest = fit(table.X[train], table.y[train], table.categorical, seed=split, **options)
        y, held = table.y[test], []
        for level in LEVELS:
            found = forest.predict_interval(table.X[test], level, prediction_interval=True)
            lower, upper = found.prediction_interval
            held.append(np.mean((lower <= y) & (y <= upper)))
        flags = [rows for flag, rows in found.flags.items() if flag != "unseen_category"]
        shares.append([*held, np.any(flags, axis=0).mean()])
        errors.append([rmse(found.prediction, y), *reference_errors(table, train, test)])
    ours, *theirs = np.mean(errors, axis=0)
    return [n_splits, ours / min(theirs), *np.mean(shares, axis=0)]


def measure(
    *, data: Path, only: str = "", most_splits: int = 40, options: dict[str, Any] | None = None
) -> Iterator[Table]:
    rows = [
        [name, *evaluate(real_tables.load(data, name), most_splits, options or {})]
        for name in real_tables.names(only, ("regression",))
    ]
    rows.append(["**Median**", None, np.median([row[2] for row in rows]), *[None] * 4])
    columns = {"Table": "", "Splits": "d", "RMSE over scikit-learn's": ".3f"}
    yield Table(columns | {f"At {level}": ".3f" for level in LEVELS} | {"Flagged": ".1%"}, rows)
