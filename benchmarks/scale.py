"""Time and peak memory at default options. Run `python -m benchmarks.scale [--data FOLDER]`.

Each case gets a new server. The wide and many-class cases are also fitted by scikit-learn, in
process, with the same threads, trees, rows a tree, leaf size and features a split.
"""

import argparse
import io
import os
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from pyarrow import csv
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from benchmarks import real_tables
from benchmarks.populations import friedman
from benchmarks.timed_client import serve
from jackpine.arrays import Floats

THREADS = os.cpu_count() or 1
# By the number of training rows.
QUERIES = {10_000: [10_000], 100_000: [10_000, 100_000, 1_000_000], 1_000_000: [100_000]}
PARTS = ["ames", "classes", *map(str, QUERIES)]


def as_csv(X: Floats, y: Floats) -> bytes:
    columns = {f"x{index}": column for index, column in enumerate(X.T)} | {"y": y}
    output = io.BytesIO()
    csv.write_csv(pa.table(columns), output)
    return output.getvalue()


def synthetic(n_rows: int, seed: int = 0) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(seed)
    X = rng.random((n_rows, 20)).round(6)
    return X, (friedman(X) + rng.normal(size=n_rows)).round(4)


def run(
    name: str,
    table: bytes,
    queries: dict[int, bytes],
    peer: tuple[Floats, Floats] | None,
    repeats: int = 1,
    **fields: object,
) -> None:
    with serve(THREADS) as server:
        ours, theirs = [], []
        for _ in range(repeats):
            content, seconds = server.upload("/fit", table, **fields)
            model = orjson.loads(content)
            ours.append(seconds)
            theirs += [peer_seconds(model, *peer)] if peer else []
        fit = [f"{median(ours):.1f} s", f"{median(theirs) / median(ours):.1f}" if peer else ""]
        for count, file in queries.items():
            _, seconds = server.upload("/predict-with-interval", file, model_id=model["model_id"])
            memory = f"{server.peak_megabytes():,.0f} MB"
            cells = [name, *fit, f"{count:,}", f"{seconds:.1f} s", memory]
            print("|", " | ".join(cells), "|", flush=True)


def peer_seconds(model: dict[str, Any], X: Floats, y: Floats) -> float:
    forest = RandomForestClassifier if model["classes"] else RandomForestRegressor
    shape = {name: model[name] for name in ("min_samples_leaf", "max_features")}
    start = time.perf_counter()
    forest(model["n_trees"], max_samples=model["subsample_size"], n_jobs=THREADS, **shape).fit(X, y)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds AmesHousing.tsv")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=5, help="of the fits of Ames")
    parser.add_argument("--trees", type=int, help="fewer, to try it out")
    arguments = parser.parse_args()
    options = {"n_trees": arguments.trees} if arguments.trees else {}
    print("| Table | Fit | Times faster than scikit-learn | Queries | Predict | Peak memory |")
    print("|---" * 6 + "|")
    if arguments.data and "ames" in arguments.parts:
        file = (arguments.data / "AmesHousing.tsv").read_bytes()
        ames, name = real_tables.load(arguments.data, "AmesHousing.tsv"), "Ames, 2,930 × 81"
        queries, peer = {len(ames.y): file}, (ames.X, ames.y)
        run(name, file, queries, peer, arguments.repeats, target="SalePrice", **options)
    if "classes" in arguments.parts:
        X, y = synthetic(5_000)
        labels = np.argsort(np.argsort(y)) * 50 // len(y)
        queries, name = {1_000: as_csv(X[:1_000], labels[:1_000])}, "50 classes, 5,000 × 20"
        fields = {"target": "y", "task": "classification", **options}
        run(name, as_csv(X, labels), queries, (X, labels), **fields)
    for n_rows, counts in QUERIES.items():
        if str(n_rows) in arguments.parts:
            queries = {count: as_csv(*synthetic(count, seed=1)) for count in counts}
            run(
                f"{n_rows:,} × 20", as_csv(*synthetic(n_rows)), queries, None, target="y", **options
            )


if __name__ == "__main__":
    main()
