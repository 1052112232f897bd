"""Coverage for other ensembles and for statistics: python -m benchmarks.ensembles."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn import set_config
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeRegressor

from jackpine import JackpineWarning, ensemble_interval
from jackpine.ensembles.ensemble_variance import ensemble_variance
from jackpine.ensembles.options import EnsembleOptions, StatisticOptions
from jackpine.ensembles.statistic_interval import statistic_interval

# The estimate, the lower and upper bounds, the standard error, and whether it is flagged as noisy.
Results = list[Any]

N_VALUES, SAMPLES = 100, 3000
N_ROWS, N_QUERIES, TRAINING_SETS, TREE_COUNTS = 200, 40, 60, (100, 500, 2000)
QUERIES = np.random.default_rng(12345).random((N_QUERIES, 5), np.float32)
FRIEDMAN_MEAN = 14.4


def describe(label: str, runs: list[Results]) -> None:
    """`runs` has the results for each data set. The target is the mean estimate."""
    estimate, lower, upper, std_error, noisy = map(np.array, zip(*runs, strict=True))
    target = estimate.mean(axis=0)
    coverage = np.mean((lower <= target) & (target <= upper))
    ratio = np.mean(std_error / estimate.std(axis=0, ddof=1))
    print(f"| {label} | {coverage:.3f} | {ratio:.2f} | {noisy.mean():.0%} |", flush=True)


def statistic_runs(statistic: str, sampling: str) -> Iterator[Results]:
    rng = np.random.default_rng(SAMPLES)  # not one of the resampling seeds
    for seed in range(SAMPLES):
        sample = rng.random(N_VALUES) if statistic == "maximum" else rng.normal(size=N_VALUES)
        options = StatisticOptions(
            statistic=statistic, sampling=sampling, n_resamples=500, seed=seed
        )
        found = statistic_interval(sample, options)
        noisy = "monte_carlo_noise" in found.flags
        yield [found.estimate, found.lower, found.upper, found.std_error, noisy]


def tree_runs(sampling: str, seed: int) -> Iterator[Results]:
    """One training set's results, from the first few trees and then from more of them."""
    rng = np.random.default_rng(seed)
    X, y = make_friedman1(N_ROWS, 5, noise=1, random_state=seed)
    X = X.astype(np.float32)
    size, replace = (N_ROWS, True) if sampling == "bootstrap" else (N_ROWS // 2, False)
    state = np.random.RandomState(rng.integers(2**32))
    tree = DecisionTreeRegressor(min_samples_leaf=3, max_features=3, random_state=state)
    predictions, inbag = [], []
    for _ in range(max(TREE_COUNTS)):
        rows = rng.choice(N_ROWS, size, replace)
        tree.fit(X[rows], y[rows], check_input=False)
        predictions.append(tree.predict(QUERIES, check_input=False))
        inbag.append(np.bincount(rows, minlength=N_ROWS))
    for count in TREE_COUNTS:
        matrices = np.array(predictions[:count]), np.array(inbag[:count])
        found = ensemble_variance(*matrices, EnsembleOptions())
        noisy = found.flags["monte_carlo_noise"]
        yield [found.estimate, found.lower, found.upper, found.std_error, noisy]


def classifier_run(seed: int) -> Results:
    X, y = make_friedman1(N_ROWS, 5, noise=1, random_state=seed)
    forest = RandomForestClassifier(500, random_state=seed).fit(X, y > FRIEDMAN_MEAN)
    found = ensemble_interval(forest, QUERIES)
    by_class: list[Any] = [found.probability, found.lower, found.upper, found.std_error]
    return [*(columns[:, 1] for columns in by_class), found.flags["monte_carlo_noise"]]


def main() -> None:
    set_config(skip_parameter_validation=True)  # it takes longer than growing a small tree
    print("| Ensemble | Coverage | Ratio | Flagged as noisy |\n|---|---|---|---|")
    for sampling in ("bootstrap", "subsample"):
        for statistic in ("mean", "variance", "median", "maximum"):
            describe(f"{statistic}, {sampling}", list(statistic_runs(statistic, sampling)))
        runs = [list(tree_runs(sampling, seed)) for seed in range(TRAINING_SETS)]
        for at, count in enumerate(TREE_COUNTS):
            describe(f"{count} trees, {sampling}", [run[at] for run in runs])
    warnings.simplefilter("ignore", JackpineWarning)
    describe("500 trees, probabilities", list(map(classifier_run, range(TRAINING_SETS))))


if __name__ == "__main__":
    main()
