"""Stored bytes and boosted fits, beside another release.

Each checkout has its own server on SQLite, and they take turns. A ratio is this checkout's figure
over the baseline's. Bytes are those of an export, which is what the database holds. A fit's time
runs from the request to the stored model. Its loss is the RMSE or log loss of held-out rows, over
as many of five folds as hold 1,500. A cold answer is for one row, from a server whose cache holds
nothing; warm ones are for 1 and 1,000 rows. Forests have leaves of 2. No table here played a part
in choosing how boosted learners are tuned.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import ROOT, real_tables
from benchmarks.accuracy.boosted import HELD_OUT_ROWS, losses
from benchmarks.files import synthetic
from benchmarks.real_tables import RealTable
from benchmarks.server import Server, scratch_database, serve
from benchmarks.speed.baseline import describe, take_turns
from benchmarks.table import Table
from jackpine.arrays import Floats, Integers

QUICK = {"only": "auto_mpg", "held_out": 1, "repeats": 1}
FORESTS = ("auto_mpg.csv", "abalone.csv", "AmesHousing.tsv", "Folds5x2_pp.xlsx")
ALL_DISTINCT = "Friedman #1, 5,000 × 10, no value twice"
OPTIONS = {"forest": {"min_samples_leaf": 2}, "boosted": {"learner": "boosted"}}
RATIOS = ("Bytes", "Fit time", "Fit's CPU time", "Loss", "Cold", "Warm, 1", "Warm, 1,000")
PREDICT = "/predict-with-interval"

Figures = dict[str, float]


def fit(server: Server, table: RealTable, rows: Integers, kind: str) -> tuple[Any, Figures]:
    y = table.y[rows].astype(int) if table.is_classification else table.y[rows]
    task = "classification" if table.is_classification else "regression"
    categorical = [f"column_{column}" for column in table.categorical]
    body = {"X": table.X[rows], "y": y, "task": task, "categorical": categorical}
    before = server.python.cpu_seconds()
    model, seconds = server.post("/fit", body | {"seed": 0} | OPTIONS[kind])
    cpu_seconds = server.python.cpu_seconds() - before
    with server.client.stream("GET", f"/models/{model['model_id']}/export") as export:
        n_bytes = sum(map(len, export.raise_for_status().iter_bytes()))
    return model, {"Bytes": n_bytes, "Fit time": seconds, "Fit's CPU time": cpu_seconds}


def mean_loss(server: Server, model: Any, table: RealTable, rows: Integers) -> float:
    answers = server.post(PREDICT, {"model_id": model["model_id"], "X": table.X[rows]})[0]
    if table.is_classification:
        classes = [row["classes"].values() for row in answers["predictions"]]
        found = [[each["probability"] for each in row] for row in classes]
    else:
        found = [row["prediction"] for row in answers["predictions"]]
    return float(losses(np.array(found), table.y[rows]).mean())


def answer_seconds(server: Server, model: Any, X: Floats, calls: int) -> float:
    body = {"model_id": model["model_id"], "X": X}
    return float(np.median([server.post(PREDICT, body)[1] for _ in range(calls)]))


def compare_fits(
    servers: dict[Path, Server], table: RealTable, kind: str, held_out: int
) -> tuple[dict[Path, Any], dict[str, Floats]]:
    """Each side's last model, and both sides' mean figures."""
    models, seen = {}, defaultdict(list)
    for fold, (train, test) in enumerate(real_tables.folds(len(table.y), held_out)):
        for path in list(servers)[:: -1 if fold % 2 else 1]:
            models[path], figures = fit(servers[path], table, train, kind)
            figures["Loss"] = mean_loss(servers[path], models[path], table, test)
            for name, figure in figures.items():
                seen[name, path].append(figure)
    means = {name: np.array([np.mean(seen[name, path]) for path in servers]) for name, _ in seen}
    return models, means | ({} if table.is_classification else {"Loss": np.sqrt(means["Loss"])})


def shape_of(model: Any) -> str:
    return "{depth} × {steps:,}".format(**model["boosting"])


def measure(
    *, data: Path, baseline: Path, only: str = "", held_out: int = HELD_OUT_ROWS, repeats: int = 3
) -> Iterator[Table]:
    tables = {name: real_tables.load(data, name) for name in real_tables.names(only)}
    cases = [("forest", name, tables[name]) for name in FORESTS if name in tables]
    if only in ALL_DISTINCT:
        cases.append(("forest", ALL_DISTINCT, RealTable(*synthetic(6_250, 10), (), False)))
    cases += [("boosted", name, table) for name, table in tables.items()]
    checkouts, rows = (baseline, ROOT), defaultdict(list)
    with ExitStack() as stack:
        urls = {path: stack.enter_context(scratch_database()) for path in checkouts}

        def start(**settings: Any) -> dict[Path, Server]:
            servers = {p: serve(p, database_url=urls[p], **settings) for p in checkouts}
            return {path: stack.enter_context(server) for path, server in servers.items()}

        warm = start()
        for kind in OPTIONS:  # compiles whatever the start left out
            compare_fits(warm, RealTable(*synthetic(100, 5), (), False), kind, 1)
        fits = [compare_fits(warm, t, k, held_out if k == "boosted" else 1) for k, _, t in cases]
        cold = start(cache_bytes=1)  # only now, or they would take some of the fits

        def answering(models: dict[Path, Any], X: Floats) -> Callable[[Path], Figures]:
            return lambda path: {
                "Cold": answer_seconds(cold[path], models[path], X[:1], 1),
                "Warm, 1": answer_seconds(warm[path], models[path], X[:1], 9),
                "Warm, 1,000": answer_seconds(warm[path], models[path], X, 1),
            }

        for (kind, name, table), (models, figures) in zip(cases, fits, strict=True):
            X = table.features(np.random.default_rng(0), 1_000)
            for path in checkouts:
                answering(models, X)(path)
            for figure, _, old, new, *_ in take_turns(checkouts, answering(models, X), repeats):
                figures[figure] = np.array([old, new])
            ratios = [figures[ratio][1] / figures[ratio][0] for ratio in RATIOS]
            own = [figures["Bytes"][1] / 1e6, figures["Fit time"][1], 1000 * figures["Cold"][1]]
            shapes = [shape_of(models[path]) for path in checkouts if kind == "boosted"]
            rows[kind].append([name, *ratios, *own, *shapes])
    for kind, lines in rows.items():
        columns = {kind.capitalize(): ""} | dict.fromkeys(RATIOS, ".3f")
        columns |= {"Now: MB": ".2f", "Fit, s": ".1f", "Cold, ms": ".0f"}
        if kind == "boosted":
            columns |= {"Depth × steps before": "", "Now": ""}
        medians = np.median([line[1 : 1 + len(RATIOS)] for line in lines], axis=0)
        last = ["**Median**", *medians, *[None] * (len(columns) - 1 - len(medians))]
        yield Table(columns, [*lines, last], describe(baseline) if kind == "forest" else "")
