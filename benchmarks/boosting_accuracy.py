"""Held-out error of boosted learners over an early-stopped LightGBM's, on real tables.

Run `python -m benchmarks.boosting_accuracy FOLDER`.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks import real_tables
from benchmarks.boosting_peers import fit_boosted, fit_lightgbm, means
from jackpine.arrays import Floats

N_FOLDS = 5
# Folds are taken until this many rows have been held out.
HELD_OUT_ROWS = 1_500


def losses(predicted: Floats, y: Floats) -> Floats:
    if predicted.ndim == 1:
        return (predicted - y) ** 2
    return -np.log(np.maximum(predicted[np.arange(len(y)), y.astype(int)], 1e-15))


def compare(table: real_tables.RealTable) -> tuple[Floats, Floats]:
    """RMSE or log loss, and seconds a fit: ours, then LightGBM's."""
    X, y, classify = table.X, table.y, table.is_classification
    folds = np.array_split(np.random.default_rng(12).permutation(len(y)), N_FOLDS)
    folds = folds[: -(-HELD_OUT_ROWS // len(folds[0]))]
    total, seconds = np.zeros(2), np.zeros(2)
    for test in folds:
        train = np.setdiff1d(np.arange(len(y)), test)
        for place, (fit, options) in enumerate(
            [(fit_boosted, {"random_state": 0}), (fit_lightgbm, {})]
        ):
            started = time.process_time()
            model = fit(X[train], y[train], table.categorical, classify, **options)
            seconds[place] += time.process_time() - started
            total[place] += losses(means(model, X[test], classify), y[test]).sum()
    mean = total / sum(map(len, folds))
    return mean if classify else np.sqrt(mean), seconds / len(folds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    names = [entry["file"] for entry in json.loads((folder / "manifest.json").read_text())]
    print("| Table | Rows | Loss | Boosted | LightGBM | Ratio | Fit time over LightGBM's |")
    print("|---" * 7 + "|")
    ratios = []
    for name in names:
        if name in real_tables.DUPLICATES:
            continue
        table = real_tables.load(folder, name)
        (ours, theirs), seconds = compare(table)
        ratios.append(ours / theirs)
        print(
            f"| {name} | {len(table.y):,} | {'log loss' if table.is_classification else 'RMSE'} "
            f"| {ours:.4g} | {theirs:.4g} | {ratios[-1]:.3f} | {seconds[0] / seconds[1]:.1f} |",
            flush=True,
        )
    print(f"| **Geometric mean** | | | | | {gmean(ratios):.3f} | |")


if __name__ == "__main__":
    main()
