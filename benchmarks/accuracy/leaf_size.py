"""The chosen leaf size on real tables.

The default forest over one with the smallest leaves, 2 or for classes 3. Each table is cut in five
folds. The loss is squared error, or the Brier score. Times are of the fits, on one thread, and the
two take turns.
"""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import real_tables
from benchmarks.models import fit, means, smallest_leaf
from benchmarks.table import Table

QUICK = {"only": "penguins", "folds": 1}
# Of a large table, one fold says enough.
MOST_HELD_OUT = 8_000


def compare(table: real_tables.RealTable, n_folds: int) -> list[float]:
    folds, classify = (
        np.random.default_rng(26).permutation(len(table.y)) % 5,
        table.is_classification,
    )
    targets = np.eye(int(table.y.max()) + 1)[table.y.astype(int)] if classify else table.y
    totals, leaves = np.zeros((2, 3)), []
    for fold in range(min(n_folds, -(-5 * MOST_HELD_OUT // len(folds)))):
        X, y, test = table.X[folds != fold], table.y[folds != fold], folds == fold
        for side in (fold % 2, 1 - fold % 2):
            leaf, started = smallest_leaf(classify) if side else "auto", time.perf_counter()
            model = fit(X, y, table.categorical, classify, seed=fold, min_samples_leaf=leaf)
            seconds = time.perf_counter() - started
            loss = ((means(model, table.X[test], classify) - targets[test]) ** 2).sum()
            totals[side] += loss, seconds, model.model_.nbytes
            leaves += [] if side else [model.summary.min_samples_leaf]
    return [np.median(leaves), *totals[0] / totals[1]]


def measure(*, data: Path, only: str = "", folds: int = 5) -> Iterator[Table]:
    warnings.simplefilter("ignore")
    compare(real_tables.load(data, "penguins.csv"), 1)  # compiling is no part of a fit's time
    compare(real_tables.load(data, "auto_mpg.csv"), 1)
    rows = [[n, *compare(real_tables.load(data, n), folds)] for n in real_tables.names(only)]
    rows.append(["**Median**", None, *np.median([row[2:] for row in rows], axis=0)])
    yield Table({"Table": "", "Leaf": ".0f", "Loss": ".3f", "Time": ".2f", "Bytes": ".2f"}, rows)
