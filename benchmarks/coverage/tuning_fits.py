"""Fits each tuning trial, and keeps all that the default estimator reads of its models."""

import zlib
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.coverage.tuning_settings import Trial
from benchmarks.models import fit, smallest_leaf
from jackpine.arrays import Array, Floats
from jackpine.calibration.moderation import TUNED, Basis, estimate_ratio
from jackpine.calibration.sample import CalibrationSample, calibrate, take_sample
from jackpine.calibration.schemes import Scheme
from jackpine.inference.zeta import from_rounds
from jackpine.learners.executor import SERIAL
from jackpine.learners.ranks import rank_rows
from jackpine.model.model import Model
from jackpine.tables import encode_rows

NEIGHBOURHOODS = (0.1, 0.2, 0.4)
N_QUERIES = 80


@dataclass(frozen=True)
class Simulated:
    trial: Trial
    scheme: Scheme  # of one of the models
    samples: list[CalibrationSample]
    # What each quantity is: a row, a kind of sum, or a row that only a sum uses.
    questions: Array
    # Each is (training sets, quantities), after an axis for any `RatioEstimate` or `Basis`.
    found: dict[str, Floats]


def simulated(trial: Trial, folder: Path) -> Simulated:
    source, seed = trial.source(folder), zlib.crc32(trial.population.encode())
    pool = (source.queries or source.features)(np.random.default_rng(seed), N_QUERIES)
    rows, weights, questions = _questions(pool)
    samples, found, classify, options = [], [], source.is_classification, trial.options
    if "learner" not in options:
        options = {"min_samples_leaf": smallest_leaf(classify)} | options
    for index in range(trial.n_sets):
        X, y, columns = trial.draw(source, np.random.default_rng([seed, trial.n_rows, index]))
        forest = fit(X, y, source.categorical, classify, seed=index, columns=columns, **options)
        model = forest.model_
        samples.append(_sample(model))
        encoded = encode_rows(forest._table(rows), model.schema).X
        found.append(_read(model, samples[-1], encoded, weights))
    stacked = {name: np.stack([one[name] for one in found], axis=-2) for name in found[0]}
    return Simulated(trial, model.scheme, samples, questions, stacked)


def _questions(pool: Floats) -> tuple[Floats, Floats, Array]:
    """The rows to predict, each sum's weights on them, and what every row and sum is."""
    count, pairs = len(pool), []
    for row in range(12):
        pairs.append(pool[[row, row]])
        column, reach = row // 8, 0.1 + row / 40
        ends = np.nanquantile(pool[:, column], [0.5 + reach, 0.5 - reach], method="nearest")
        pairs[-1][:, column] = ends
    rows, rng = np.vstack([pool, *pairs]), np.random.default_rng(0)
    one = np.eye(len(rows))
    segments = [*np.split(np.argsort(pool[:, 0], kind="stable"), 4), np.arange(count)]
    sums = {
        "two rows": one[0:40:2] - one[1:40:2],
        "what if": one[count::2] - one[count + 1 :: 2],
        "segment": np.array([one[segment].mean(axis=0) for segment in segments]),
        "weighted": np.array([rng.normal(0.3, 1, 20) @ part for part in np.split(one[:count], 4)]),
    }
    counts = [count, 2 * len(pairs), *map(len, sums.values())]
    return rows, np.vstack(list(sums.values())), np.repeat(["rows", "", *sums], counts)


def _sample(model: Model) -> CalibrationSample:
    support = model.support  # of tables this small, it holds every row
    ranked = rank_rows(
        support.sample, np.zeros(len(support.sample)), model.learners.level_counts, 0, SERIAL
    )
    return take_sample(
        model.learners,
        model.scheme,
        ranked,
        support.sample_rows,
        SERIAL,
        of_probabilities=bool(model.schema.classes),
    )


def _read(model: Model, sample: CalibrationSample, X: Floats, weights: Floats) -> dict[str, Any]:
    scheme, n_outputs = model.scheme, model.learners.n_outputs
    values = model.learners.learner_values(X)[:, min(n_outputs - 1, 1)]
    of_rows = from_rounds(values, scheme.per_round)
    rounds = from_rounds(np.vstack([values, weights @ values]), scheme.per_round)
    variance = rounds.learner_variance
    found = {
        "estimate": rounds.mean,
        "learner_variance": variance,
        "zeta_k": rounds.zeta_k if scheme.per_round > 1 else variance,
        "degrees": np.array([model.degrees_of_freedom]),
        "close": np.array(astuple(estimate_ratio(scheme, rounds))),
        "quick": np.array(
            astuple(estimate_ratio(scheme, rounds, closely=np.zeros(len(variance), bool)))
        ),
    }
    for size in NEIGHBOURHOODS:
        calibration = calibrate(model.learners, sample, SERIAL, replace(TUNED, neighbourhood=size))
        rows = calibration.basis(X, of_rows, n_outputs)
        sums = Basis.of_sums(rows.sum_terms(weights).sum(axis=2), variance[len(X) :])
        found[f"basis {size}"] = np.hstack([astuple(rows), astuple(sums)])
    return found
