"""Jackpine over HTTP beside its peers in process. Run `python -m benchmarks.speed`.

Tools take turns within each repeat, so that a slow spell of the machine falls on all of them.
"""

import argparse
import os
from collections import defaultdict
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import PEERS, ForestSize, Peer, installed_peers
from benchmarks.populations import REPORTED
from benchmarks.timed_client import Served, serve
from jackpine.arrays import Floats

# rows, trees
SIZES = [(1_000, 2_000), (10_000, 1_000)]
ONE_THREAD = "Jackpine, one thread"
# Calls for each fit: Jackpine's are brief, so it takes more of them to get a steady median.
CALLS = {"One row": (1, 3, 100), "1,000 rows": (1_000, 1, 5)}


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


def measure(
    tools: dict[str, Peer], n_rows: int, size: ForestSize, repeats: int
) -> dict[str, dict[str, float]]:
    population, rng = REPORTED["friedman"], np.random.default_rng(n_rows)
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for repeat in range(repeats):
        X, y = population.draw(rng, n_rows)
        for name, tool in tools.items():
            is_ours = isinstance(tool, OverHttp)
            found["Fit"][name] += [tool.fit(X, y, size, repeat) for _ in range(3 if is_ours else 1)]
            for work, (n_queries, theirs, ours) in CALLS.items():
                for _ in range(ours if is_ours else theirs):
                    queries, answers = population.draw(rng, n_queries)
                    predictions, _, seconds = tool.predict(queries)
                    found[work][name].append(seconds)
            found["RMSE"][name].append(float(np.sqrt(np.mean((predictions - answers) ** 2))))
    return {work: {name: median(v) for name, v in row.items()} for work, row in found.items()}


def report(medians: dict[str, dict[str, float]], peers: list[str]) -> None:
    names = ["Jackpine", *peers]
    print("| Work |", " | ".join(names), "| Times faster than the fastest peer |")
    print("|---" * (len(names) + 2) + "|")
    for work in ("Fit", *CALLS):
        row = medians[work]
        times = (f"{1000 * row[name]:,.{2 if row[name] < 0.01 else 0}f} ms" for name in names)
        ratio = min(row[name] for name in peers) / row["Jackpine"] if peers else float("nan")
        print(f"| {work} |", " | ".join(times), f"| {ratio:.1f} |")
    print("| Held-out RMSE |", " | ".join(f"{medians['RMSE'][name]:.2f}" for name in names), "| |")
    alone = medians["Fit"][ONE_THREAD]
    gain = alone / medians["Fit"]["Jackpine"]
    print(f"\nFit on one thread: {1000 * alone:,.0f} ms, so threads gain {gain:.2f} times.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=installed_peers())
    arguments = parser.parse_args()
    threadpool_limits(arguments.threads)
    with serve(arguments.threads) as server, serve(1) as single:
        tools: dict[str, Peer] = {"Jackpine": OverHttp(server), ONE_THREAD: OverHttp(single)}
        tools |= {name: PEERS[name]() for name in arguments.peers}
        for n_rows, n_trees in SIZES:
            size = ForestSize(n_trees, 0.5, leaf=5, max_features=3, threads=arguments.threads)
            print(f"{n_rows:,} rows, {n_trees:,} trees, {arguments.threads} threads\n", flush=True)
            report(measure(tools, n_rows, size, arguments.repeats), arguments.peers)


if __name__ == "__main__":
    main()
