"""Accuracy and prediction intervals on held-out rows of real tables.

Run `python -m benchmarks.held_out FOLDER`. The reference is scikit-learn's default forest, given
categories one-hot or as codes, whichever serves it better on that table.
"""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean
from sklearn.ensemble import RandomForestRegressor

from benchmarks import real_tables
from benchmarks.product import Fitted
from benchmarks.study import LEVELS
from jackpine.arrays import Floats, Integers

MOST_TEST_ROWS = 3_000
# Enough splits for about this many held-out rows, within the bounds below.
HELD_OUT_ROWS = 4_000
FEWEST_SPLITS, MOST_SPLITS = 2, 40


def rmse(predictions: Floats, y: Floats) -> float:
    return float(np.sqrt(np.mean((predictions - y) ** 2)))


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


def evaluate(table: real_tables.RealTable, options: dict[str, Any]) -> dict[str, float]:
    n_test = min(len(table.y) // 5, MOST_TEST_ROWS)
    n_splits = int(np.clip(HELD_OUT_ROWS // n_test, FEWEST_SPLITS, MOST_SPLITS))
    errors, totals = [], Counter[str]()
    for split in range(n_splits):
        test, train = np.split(np.random.default_rng(split).permutation(len(table.y)), [n_test])
        fitted = Fitted(
            table.X[train], table.y[train], categorical=table.categorical, seed=split, **options
        )
        for level in LEVELS:
            rows = fitted.predict(table.X[test], level=level, prediction_interval=True)
            ranges = [row["prediction_interval"] for row in rows]
            inside = (
                r["lower"] <= y <= r["upper"] for r, y in zip(ranges, table.y[test], strict=True)
            )
            totals[str(level)] += sum(inside)
        totals["flagged"] += sum(bool(set(row["flags"]) - {"unseen_category"}) for row in rows)
        predictions = np.array([row["prediction"] for row in rows])
        errors.append([rmse(predictions, table.y[test]), *reference_errors(table, train, test)])
    ours, *theirs = np.mean(errors, axis=0)
    shares = {name: total / (n_test * n_splits) for name, total in totals.items()}
    return {"splits": n_splits, "ratio": ours / min(theirs), **shares}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="real tables with a manifest.json")
    parser.add_argument("--options", type=json.loads, default={}, help="fit options, as JSON")
    arguments = parser.parse_args()
    print("| Table | Splits | RMSE over scikit-learn's | At 0.8 | At 0.95 | At 0.99 | Flagged |")
    print("|---" * 7 + "|")
    ratios = []
    for name in real_tables.regression_files(arguments.folder):
        found = evaluate(real_tables.load(arguments.folder, name), arguments.options)
        ratios.append(found["ratio"])
        numbers = " | ".join(f"{found[key]:.3f}" for key in ("ratio", *map(str, LEVELS)))
        print(f"| {name} | {found['splits']} | {numbers} | {found['flagged']:.1%} |", flush=True)
    print(f"| Geometric mean | | {gmean(ratios):.3f} | | | | |")


if __name__ == "__main__":
    main()
