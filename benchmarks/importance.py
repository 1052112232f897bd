"""How often `importance` finds noise, and real features: `python -m benchmarks.importance`."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jackpine
from benchmarks.populations import Generator, friedman
from jackpine.arrays import Floats

N_REAL, N_ROWS = 5, 500
Draw = tuple[Floats, Floats, dict[str, Any]]


def independent(rng: Generator) -> Draw:
    X = rng.random((N_ROWS, 10))
    return X, friedman(X) + rng.normal(size=N_ROWS), {}


def no_signal(rng: Generator) -> Draw:
    return rng.random((N_ROWS, 10)), rng.normal(size=N_ROWS), {}


def two_classes(rng: Generator) -> Draw:
    X, y, _ = independent(rng)
    return X, y > 14, {}


def weighted(rng: Generator) -> Draw:
    return *independent(rng)[:2], {"sample_weight": 10 ** rng.random(N_ROWS)}


def grouped(rng: Generator) -> Draw:
    """Three of the noise features are constant within a group."""
    X, y, _ = independent(rng)
    groups = np.arange(N_ROWS) // 10
    X[:, 7:] = X[groups, 7:].copy()[:, ::-1]
    return X, y + rng.normal(0, 2, N_ROWS)[groups], {"groups": groups}


SETTINGS: dict[str, tuple[Callable[[Generator], Draw], str]] = {
    "Friedman #1": (independent, "tree"),
    "Friedman #1, boosted": (independent, "boosted"),
    "No signal": (no_signal, "tree"),
    "No signal, boosted": (no_signal, "boosted"),
    "Two classes": (two_classes, "tree"),
    "Weights": (weighted, "tree"),
    "50 groups": (grouped, "tree"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=40, help="training sets for each setting")
    n_sets = parser.parse_args().sets
    warnings.filterwarnings("ignore", category=jackpine.JackpineWarning)
    print("| Setting, 500 rows | Noise with `lower` above 0 | Fits that found all five |")
    print("|---|---|---|")
    for number, (name, (draw, learner)) in enumerate(SETTINGS.items()):
        found = []
        for seed in range(n_sets):
            X, y, given = draw(np.random.default_rng([14, number, seed]))
            kind = jackpine.ForestClassifier if y.dtype == bool else jackpine.ForestRegressor
            n_trees = 200 if learner == "tree" else 40  # importance reads 100 of them for each row
            forest = kind(n_trees, learner=learner, random_state=seed, n_jobs=1).fit(X, y, **given)
            answer = forest.importance()
            found.append((answer.lower > 0)[np.argsort(answer.name)])
        real, noise = np.split(np.array(found), [0 if draw is no_signal else N_REAL], axis=1)
        all_real = f"{real.all(axis=1).mean():.0%}" if real.size else ""
        print(f"| {name} | {noise.mean():.1%} | {all_real} |", flush=True)


if __name__ == "__main__":
    main()
