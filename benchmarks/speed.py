"""Jackpine over HTTP beside its peers in process. Run `python -m benchmarks.speed`.

Tools take turns within each repeat, so that a slow spell of the machine falls on all of them.
"""

import argparse
import os
import time
import warnings
from collections import defaultdict
from dataclasses import dataclass
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import PEERS, YDF, ForestSize, Peer, installed_peers
from benchmarks.populations import friedman
from benchmarks.timed_client import Served, serve
from jackpine import Client
from jackpine.arrays import Floats

ONE_THREAD = "Jackpine, one thread"
# It gives no standard errors, so it has a ratio of its own.
BARE_PEER = "YDF"
ALL_PEERS: dict[str, type[Peer]] = PEERS | {BARE_PEER: YDF}
SLOW_PEERS = ("forestci", "ranger")
FEWEST_ROWS_FOR_CLIENT = 10_000


@dataclass(frozen=True)
class Setting:
    n_rows: int
    n_features: int
    n_trees: int
    leaf: int
    max_features: int
    # For each size of query, a peer's calls and Jackpine's, which are brief and so need more.
    calls: dict[int, tuple[int, int]]
    peers: tuple[str, ...] = tuple(ALL_PEERS)


SETTINGS = {
    "small": Setting(1_000, 10, 2_000, 5, 3, {1: (3, 100), 1_000: (1, 5)}),
    "large": Setting(10_000, 10, 1_000, 5, 3, {1: (3, 100), 1_000: (1, 5)}),
    "batch": Setting(10_000, 20, 1_000, 2, 10, {30_000: (1, 2)}, (BARE_PEER,)),
}


class OverHttp:
    def __init__(self, server: Served) -> None:
        self._server = server

    def fit(self, X: Floats, y: Floats, size: ForestSize, seed: int) -> float:
        options = {
            "n_trees": size.n_trees,
            "subsample_fraction": size.fraction,
            "min_samples_leaf": size.leaf,
            "max_features": size.max_features,
            "seed": seed,
        }
        answer, seconds = self._server.post("/fit", {"X": X, "y": y, **options})
        self._model_id = answer["model_id"]
        return seconds

    def predict(self, X: Floats) -> tuple[Floats, Floats, float]:
        body = {"model_id": self._model_id, "X": X}
        answer, seconds = self._server.post("/predict-with-interval", body)
        rows = [(row["prediction"], row["std_error"]) for row in answer["predictions"]]
        predictions, errors = np.transpose(rows)
        return predictions, errors, seconds

    def seconds_with_client(self, X: Floats) -> float:
        """As the Python client asks, which sends Parquet and reads Arrow in place of JSON."""
        connection = self._server.connection
        with Client(f"http://{connection.host}:{connection.port}") as client:
            model = client.model(self._model_id)
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                model.predict_interval(X)
            return time.perf_counter() - start


def measure(
    tools: dict[str, Peer], setting: Setting, arguments: argparse.Namespace
) -> dict[str, dict[str, float]]:
    n_trees, rng = arguments.trees or setting.n_trees, np.random.default_rng(setting.n_rows)
    size = ForestSize(n_trees, 0.5, setting.leaf, setting.max_features, arguments.threads)
    shape = f"{setting.n_rows:,} × {setting.n_features}, {n_trees:,} trees, leaf {size.leaf}"
    print(f"{shape}, {size.max_features} features a split, {size.threads} threads\n", flush=True)

    def draw(n_rows: int) -> tuple[Floats, Floats]:
        X = rng.random((n_rows, setting.n_features))
        return X, friedman(X) + rng.normal(size=n_rows)

    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for repeat in range(arguments.repeats):
        X, y = draw(setting.n_rows)
        for name, tool in tools.items():
            if name in SLOW_PEERS and repeat >= (arguments.slow_repeats or arguments.repeats):
                continue
            found["Fit"][name] += [
                tool.fit(X, y, size, repeat) for _ in range(2 if name == "Jackpine" else 1)
            ]
            if name == ONE_THREAD:
                continue
            for n_queries, (theirs, ours) in setting.calls.items():
                work = f"{n_queries:,} rows" if n_queries > 1 else "One row"
                for _ in range(ours if name == "Jackpine" else theirs):
                    queries, answers = draw(n_queries)
                    predictions, _, seconds = tool.predict(queries)
                    found[work][name].append(seconds)
                    if n_queries >= FEWEST_ROWS_FOR_CLIENT:
                        if isinstance(tool, OverHttp):
                            seconds = tool.seconds_with_client(queries)
                        found[f"{work}, Python client"][name].append(seconds)
            found["RMSE"][name].append(float(np.sqrt(np.mean((predictions - answers) ** 2))))
    return {work: {name: median(v) for name, v in row.items()} for work, row in found.items()}


def report(medians: dict[str, dict[str, float]], peers: list[str]) -> None:
    names, errors = ["Jackpine", *peers], medians.pop("RMSE")
    rivals = {
        "the fastest peer with standard errors": [name for name in peers if name != BARE_PEER],
        BARE_PEER: [name for name in peers if name == BARE_PEER],
    }
    rivals = {f"Times faster than {label}": group for label, group in rivals.items() if group}
    print("| Work |", " | ".join([*names, *rivals]), "|")
    print("|---" * (len(names) + len(rivals) + 1) + "|")
    for work, row in medians.items():
        times = (f"{1000 * row[name]:,.{2 if row[name] < 0.01 else 0}f} ms" for name in names)
        ratios = (min(map(row.__getitem__, group)) / row["Jackpine"] for group in rivals.values())
        print(f"| {work} |", " | ".join([*times, *(f"{ratio:.1f}" for ratio in ratios)]), "|")
    cells = [f"{errors[name]:.2f}" for name in names] + [""] * len(rivals)
    print("| Held-out RMSE |", " | ".join(cells), "|")
    alone = medians["Fit"][ONE_THREAD]
    gain = alone / medians["Fit"]["Jackpine"]
    print(f"\nFit on one thread: {1000 * alone:,.0f} ms, so threads gain {gain:.2f} times.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--slow-repeats", type=int, help=f"fewer for {' and '.join(SLOW_PEERS)}")
    parser.add_argument("--trees", type=int, help="fewer, to try it out")
    parser.add_argument(
        "--peers", nargs="*", choices=list(ALL_PEERS), default=[*installed_peers(), BARE_PEER]
    )
    arguments = parser.parse_args()
    threadpool_limits(arguments.threads)
    with serve(arguments.threads) as server, serve(1) as single:
        ours: dict[str, Peer] = {"Jackpine": OverHttp(server), ONE_THREAD: OverHttp(single)}
        for setting in map(SETTINGS.__getitem__, arguments.parts):
            peers = {name: ALL_PEERS[name]() for name in arguments.peers if name in setting.peers}
            report(measure(ours | peers, setting, arguments), list(peers))


if __name__ == "__main__":
    main()
