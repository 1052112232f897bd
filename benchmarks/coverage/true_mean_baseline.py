"""The true mean, beside another release.

Both releases fit the same training sets, in the settings of `coverage.true_mean`, and
bound the true mean of the same rows at 0.95. A change is this checkout's coverage less the
baseline's, with the standard error of the paired sets. Ratios are over the baseline's figure.
"""

import pickle
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean, sem

from benchmarks import ROOT
from benchmarks.coverage.true_mean import N_QUERIES, about_one_class, holds, interval_score
from benchmarks.coverage.true_mean_settings import reported
from benchmarks.populations import Population
from benchmarks.speed.baseline import describe, run_python
from benchmarks.table import Table
from jackpine.arrays import Floats

QUICK = {"only": "growth curve", "most_sets": 2}
COLUMNS = {
    "Setting (rows)": "",
    "Sets": "d",
    "The baseline covers": ".3f",
    "This checkout": ".3f",
    "Change": "+.3f",
    "Its standard error": ".3f",
    "Ratio of RMSEs against the true mean": ".3f",
    "Ratio of interval scores": ".3f",
}
FIT = """
import pathlib, pickle, sys, jackpine
sets, queries, categorical, classify = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())
kind, found = jackpine.ForestClassifier if classify else jackpine.ForestRegressor, []
for seed, (X, y) in enumerate(sets):
    model = kind(learner="boosted", categorical=categorical, random_state=seed, n_jobs=1)
    model.fit(X, y.astype(int) if classify else y)
    answer = model.predict_interval(queries, covers="true_mean")
    estimate = model.predict_proba(queries) if classify else answer.prediction
    found.append([estimate, answer.lower, answer.upper])
pathlib.Path(sys.argv[2]).write_bytes(pickle.dumps(found))
"""


def scores(checkout: Path, population: Population, n_rows: int, n_sets: int) -> Floats:
    """(sets, 3): coverage, squared error and interval score."""
    queries = population.features(np.random.default_rng([n_rows, 12]), N_QUERIES)
    sets = [population.draw(np.random.default_rng([n_rows, 13, s]), n_rows) for s in range(n_sets)]
    task = sets, queries, list(population.categorical), population.is_classification
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder) / "asked", Path(folder) / "answered"
        asked.write_bytes(pickle.dumps(task))
        run_python(checkout, FIT, asked, answered)
        found = [map(about_one_class, each) for each in pickle.loads(answered.read_bytes())]
    truth = about_one_class(population.truth(queries))
    return np.array(
        [
            [holds(*ends, truth).mean(), np.mean((mean - truth) ** 2), interval_score(*ends, truth)]
            for mean, *ends in found
        ]
    )


def measure(*, data: Path, baseline: Path, only: str = "", most_sets: int = 12) -> Iterator[Table]:
    warnings.simplefilter("ignore")

    def rows() -> Iterator[list[Any]]:
        lines: list[list[Any]] = []
        for name, (population, n_rows) in reported(data).items():
            if only not in name:
                continue
            n_sets = min(12 if n_rows <= 1_000 else 6 if n_rows <= 3_000 else 3, most_sets)
            with ThreadPoolExecutor() as pool:
                score_in = partial(scores, population=population, n_rows=n_rows, n_sets=n_sets)
                old, new = pool.map(score_in, (baseline, ROOT))
            changes, (_, error, score) = (new - old)[:, 0], new.sum(axis=0) / old.sum(axis=0)
            covered = old[:, 0].mean(), new[:, 0].mean(), changes.mean(), sem(changes)
            lines.append([n_sets, *covered, error**0.5, score])
            yield [f"{name} ({n_rows:,})", *lines[-1]]
        cells = np.array(lines)
        means = *cells[:, 1:4].mean(axis=0), np.linalg.norm(cells[:, 4]) / len(cells)
        yield ["**Mean; geometric for ratios**", None, *means, *gmean(cells[:, 5:])]

    yield Table(COLUMNS, rows(), describe(baseline))
