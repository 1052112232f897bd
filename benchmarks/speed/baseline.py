"""Beside another release.

Each checkout has its own server, Python client and command, and they take turns. A ratio is this
checkout's median over the baseline's, so under 1 is better. Lowest and Highest are the ratios of
single turns, and show the machine's noise.

The two forests of 10,000 rows are those of `speed.beside_peers`, and other fits have default
options.
The million rows go as Parquet to a new server. A first start has no compiled kernels.
"""

import json
import tempfile
import time
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks import ROOT
from benchmarks.files import as_parquet, synthetic
from benchmarks.server import Python, Server, serve, started
from benchmarks.speed.batches import score_file, write_rows
from benchmarks.studies import state_of
from benchmarks.table import Table

QUICK = {"parts": ["work", "million"], "repeats": 1, "slow_repeats": 1, "share": 0.01}
COLUMNS = {
    "Work": "",
    "Turns": "d",
    "Baseline": ",.2f",
    "This checkout": ",.2f",
    "Ratio": ".2f",
    "Lowest": ".2f",
    "Highest": ".2f",
}
WHERE = "import jackpine, service.cli; print(jackpine.__file__, service.cli.__file__, sep='\\n')"
FIRST_FIT = """
import numpy, jackpine
X = numpy.random.default_rng(0).random((200, 5))
jackpine.ForestRegressor().fit(X, X[:, 0])
"""
CLIENT = """
import sys, time, numpy, jackpine
url, model_id, n_rows = sys.argv[1:]
X = numpy.random.default_rng(1).random((int(n_rows), 20))
with jackpine.Client(url) as client:
    model = client.model(model_id)
    model.predict_interval(X[:2000])
    start = time.perf_counter()
    model.predict_interval(X)
    print(time.perf_counter() - start)
"""

Figures = dict[str, float]


def take_turns(
    checkouts: Sequence[Path], turn: Callable[[Path], Figures], repeats: int
) -> Iterator[list[Any]]:
    """The order flips each time, so that a drift of the machine favours neither."""
    found: dict[str, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for repeat in range(repeats):
        for side in (1, 0) if repeat % 2 else (0, 1):
            for name, figure in turn(checkouts[side]).items():
                found[name][side].append(figure)
    for name, (old, new) in found.items():
        ratios, medians = np.divide(new, old), (median(old), median(new))
        yield [name, repeats, *medians, medians[1] / medians[0], ratios.min(), ratios.max()]


def fits_and_batches(server: Server, checkout: Path, data: Path, share: float) -> Figures:
    figures, models = {}, []

    def fit(name: str, answer: tuple[Any, float]) -> str:
        model, figures[f"Fit {name}, s"] = answer
        models.append((json.loads(model) if isinstance(model, bytes) else model)["model_id"])
        return models[-1]

    def table(n_features: int, **options: Any) -> tuple[Any, float]:
        X, y = synthetic(round(10_000 * share), n_features)
        return server.post("/fit", {"X": X, "y": y, "seed": 0, **options})

    def ask(model_id: str, n_rows: int, n_features: int, calls: int) -> float:
        queries = np.split(synthetic(n_rows * calls, n_features, seed=1)[0], calls)
        bodies = ({"model_id": model_id, "X": X} for X in queries)
        return median(server.post("/predict-with-interval", body)[1] for body in bodies)

    forest, n_batch = partial(table, n_trees=1_000), round(30_000 * share)
    narrow = fit("10,000 × 10", forest(10, min_samples_leaf=5, max_features=3))
    wide = fit("10,000 × 20", forest(20, min_samples_leaf=2, max_features=10))
    fit("10,000 × 10, boosted", table(10, learner="boosted"))
    ames = (data / "AmesHousing.tsv").read_bytes()
    fewer = {"n_trees": 20} if share < 1 else {}
    fit("Ames", server.upload("/fit", ames, target="SalePrice", seed=0, **fewer))
    figures["One row, ms"] = 1000 * ask(narrow, 1, 10, 100)
    figures["1,000 rows, ms"] = 1000 * ask(narrow, 1_000, 10, 5)
    figures["30,000 rows in JSON, s"] = ask(wide, n_batch, 20, 1)
    output = run_python(checkout, CLIENT, server.url, wide, n_batch)
    figures["30,000 rows by the Python client, s"] = float(output)
    with tempfile.TemporaryDirectory() as folder:
        file, n_rows = Path(folder) / "rows.csv", round(150_000 * share)
        write_rows(file, n_rows, named=False)
        seconds, _, peak = score_file(server, wide, file, n_rows, checkout)
    figures["A file of 150,000 rows in pieces, s"] = seconds
    figures["That command's peak memory, MB"] = peak
    for model_id in models:
        server.ask("DELETE", f"/models/{model_id}")
    return figures


def large_fit(file: bytes, checkout: Path) -> Figures:
    with serve(checkout) as server:
        _, seconds = server.upload("/fit", file, target="y", seed=0)
        peak = server.python.peak_megabytes()
    return {"Fit 1,000,000 × 20, s": seconds, "That server's peak memory, MB": peak}


def first_start(checkout: Path) -> Figures:
    figures, (X, y) = {}, synthetic(200, 5)
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        with started(checkout, cache) as server:
            server.wait_until_ready()
            figures["First start: the server is ready, s"] = time.perf_counter() - start
            server.post("/fit", {"X": X, "y": y})
            figures["First start: it has answered a fit, s"] = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        run_python(checkout, FIRST_FIT, NUMBA_CACHE_DIR=cache)
        figures["First start: import and fit in Python, s"] = time.perf_counter() - start
    return figures


def run_python(checkout: Path, script: str, *words: object, **variables: object) -> str:
    with closing(Python("-c", script, *words, checkout=checkout, **variables)) as python:
        python.finish()
        return python.output.read_text()


def describe(checkout: Path) -> str:
    # Otherwise an installed Jackpine would stand in for it, and be compared with itself.
    for file in run_python(checkout, WHERE).splitlines():
        if Path(file).resolve().parents[1] != checkout:
            raise SystemExit(f"{checkout} is no checkout of Jackpine: Python found {file}.")
    project, state = tomllib.loads((checkout / "pyproject.toml").read_text()), state_of(checkout)
    changes = " with uncommitted changes" if state["dirty"] else ""
    return f"The baseline is {project['project']['version']}, at `{state['commit'][:7]}`{changes}."


def measure(
    *,
    data: Path,
    baseline: Path,
    parts: Sequence[str] = ("work", "million", "start"),
    repeats: int = 5,
    slow_repeats: int = 3,
    share: float = 1,
) -> Iterator[Table]:
    """`share` is of the rows that each name gives."""
    checkouts = baseline, ROOT

    def rows() -> Iterator[list[Any]]:
        if "work" in parts:
            with ExitStack() as stack:
                servers = {path: stack.enter_context(serve(path)) for path in checkouts}

                def turn(path: Path, share: float = share) -> Figures:
                    return fits_and_batches(servers[path], path, data, share)

                for path in checkouts:  # compiles whatever the start left out
                    turn(path, min(share, 0.1))
                yield from take_turns(checkouts, turn, repeats)
        if "million" in parts:
            file = as_parquet(*synthetic(round(1_000_000 * share)))
            yield from take_turns(checkouts, partial(large_fit, file), slow_repeats)
        if "start" in parts:
            yield from take_turns(checkouts, first_start, slow_repeats)

    yield Table(COLUMNS, rows(), describe(baseline))
