"""This checkout beside an earlier one, both over HTTP and with default options.

Run `python -m benchmarks.beside_baseline --baseline CHECKOUT [--data FOLDER]`.
"""

import argparse
import io
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import orjson
import pyarrow as pa
from pyarrow import parquet

from benchmarks import real_tables
from benchmarks.held_out import MOST_TEST_ROWS, reference_errors, rmse
from benchmarks.scale import THREADS, as_csv, synthetic
from benchmarks.timed_client import running_from, serve

Checkouts = dict[str, Path | None]

FIRST_FIT = """
import warnings, numpy, jackpine
warnings.simplefilter("ignore")
X = numpy.random.default_rng(0).random((200, 5))
jackpine.ForestRegressor().fit(X, X[:, 0])
"""


def diamonds(checkouts: Checkouts, arguments: argparse.Namespace) -> None:
    name = "diamonds.parquet"
    file, table = parquet.read_table(arguments.data / name), real_tables.load(arguments.data, name)
    file, size = file.drop_columns(real_tables.LEAKS[name]), arguments.diamonds or len(table.y)
    splits = [
        np.split(np.random.default_rng(split).permutation(len(table.y))[:size], [MOST_TEST_ROWS])
        for split in range(arguments.splits)
    ]
    errors = [reference_errors(table, train, test) for test, train in splits]
    reference = np.mean(errors, axis=0).min()
    print("| Diamonds | Trees | Rows a tree | RMSE over scikit-learn's | Fit | Peak memory |")
    print("|---" * 6 + "|")
    for label, checkout in checkouts.items():
        found, times = [], []
        with serve(THREADS, checkout) as server:
            for seed, (test, train) in enumerate(splits):
                rows, queries = (_as_parquet(file.take(part)) for part in (train, test))
                content, seconds = server.upload("/fit", rows, target="price", seed=seed)
                model = orjson.loads(content)
                answer, _ = server.upload(
                    "/predict-with-interval", queries, model_id=model["model_id"]
                )
                predictions = [row["prediction"] for row in orjson.loads(answer)["predictions"]]
                found.append(rmse(np.array(predictions), table.y[test]))
                times.append(seconds)
            cells = f"{np.mean(found) / reference:.3f} | {median(times):.1f} s"
            memory = f"{server.peak_megabytes():,.0f} MB"
        size_of = f"{model['n_trees']:,} | {model['subsample_size']:,}"
        print(f"| {label} | {size_of} | {cells} | {memory} |", flush=True)


def many_rows(checkouts: Checkouts, arguments: argparse.Namespace) -> None:
    table, first = as_csv(*synthetic(arguments.training_rows)), None
    heading = f"{arguments.training_rows:,} × 20"
    print(
        f"| {heading} | Fit | Queries | Predict | A row | Share of the baseline's | Peak memory |"
    )
    print("|---" * 7 + "|")
    for label, checkout in checkouts.items():
        count = (arguments.baseline_queries if checkout else None) or arguments.queries
        queries = as_csv(*synthetic(count, seed=1))
        with serve(THREADS, checkout) as server:
            content, fit_seconds = server.upload("/fit", table, target="y", seed=0)
            model_id = orjson.loads(content)["model_id"]
            _, seconds = server.upload("/predict-with-interval", queries, model_id=model_id)
            memory = f"{server.peak_megabytes():,.0f} MB"
        first = first or seconds / count
        times = f"{seconds:.1f} s | {1e6 * seconds / count:.0f} µs | {seconds / count / first:.2f}"
        print(f"| {label} | {fit_seconds:.1f} s | {count:,} | {times} | {memory} |", flush=True)


def first_start(checkouts: Checkouts, arguments: argparse.Namespace) -> None:
    times: dict[str, list[float]] = {}
    for _ in range(arguments.starts):
        for label, checkout in checkouts.items():
            with tempfile.TemporaryDirectory() as cache:
                start = time.perf_counter()
                with serve(THREADS, checkout, cache):
                    seconds = time.perf_counter() - start
            times.setdefault(f"{label}: `jackpine serve` is ready", []).append(seconds)
        with tempfile.TemporaryDirectory() as cache, running_from(None, cache):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", FIRST_FIT], check=True)
            seconds = time.perf_counter() - start
        times.setdefault("This checkout: import and fit in Python", []).append(seconds)
    medians = {label: median(found) for label, found in times.items()}
    print("| With no compiled kernels | Time | Share of the baseline's start |\n|---|---|---|")
    for label, seconds in medians.items():
        print(f"| {label} | {seconds:.1f} s | {seconds / next(iter(medians.values())):.2f} |")


def _as_parquet(table: pa.Table) -> bytes:
    output = io.BytesIO()
    parquet.write_table(table, output)
    return output.getvalue()


PARTS = {"diamonds": diamonds, "rows": many_rows, "start": first_start}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, required=True, metavar="CHECKOUT")
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--data", type=Path, help="a folder that holds diamonds.parquet")
    parser.add_argument("--diamonds", type=int, help="use only so many of them")
    parser.add_argument("--splits", type=int, default=2)
    parser.add_argument("--training-rows", type=int, default=100_000)
    parser.add_argument("--queries", type=int, default=1_000_000)
    parser.add_argument("--baseline-queries", type=int, help="fewer, to save time")
    parser.add_argument("--starts", type=int, default=1)
    arguments = parser.parse_args()
    if "diamonds" in arguments.parts and not arguments.data:
        parser.error("the part `diamonds` needs --data")
    for part in arguments.parts:
        PARTS[part]({"Baseline": arguments.baseline, "This checkout": None}, arguments)
        print(flush=True)


if __name__ == "__main__":
    main()
