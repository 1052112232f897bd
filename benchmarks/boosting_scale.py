"""Time and memory of boosted learners on a large table, beside an early-stopped LightGBM.

Run `python -m benchmarks.boosting_scale`. Times are CPU seconds on one thread.
"""

import argparse
import resource
import time
from functools import partial

import numpy as np

from benchmarks.boosting_peers import fit_boosted, fit_lightgbm, means
from benchmarks.populations import Population, friedman, uniform


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--features", type=int, default=20)
    arguments = parser.parse_args()
    population, rng = Population(uniform(arguments.features), friedman), np.random.default_rng(0)
    X, y = population.draw(rng, arguments.rows)
    queries = population.features(rng, 5_000)
    fit_boosted(X[:100], y[:100], (), False)  # compiles
    fits = {
        "Boosted learners": partial(fit_boosted, random_state=0),
        "LightGBM, one early-stopped fit": partial(fit_lightgbm, refit=False),
    }
    print("| | Fit, s | 5,000 rows, s | RMSE against the true mean | Process's peak so far, MiB |")
    print("|---" * 5 + "|")
    for name, fit in fits.items():
        started = time.process_time()
        model = fit(X, y, (), False)
        fitted = time.process_time()
        error = np.sqrt(np.mean((means(model, queries, False) - friedman(queries)) ** 2))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        seconds = f"{fitted - started:.1f} | {time.process_time() - fitted:.2f}"
        print(f"| {name} | {seconds} | {error:.3f} | {peak:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
