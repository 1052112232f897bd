"""Explanations and joint draws.

Each setting is fitted with the default options on fresh training sets, and asked about the same
rows. None played a part in choosing the methods.

A contribution is covered if its 95% interval holds its mean over the other training sets. The last
feature is pure noise. "Ratio" is the standard error over the true one, at the median.

The joint covariance is of 100 typical rows and a near copy of each. Its standard errors are set
against those of contrasts, at the median, and against the true ones.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, softmax

from benchmarks.models import fit
from benchmarks.populations import Generator, Population, normal, uniform, with_levels
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Floats

QUICK = {"only": "groups", "sets": 3}
EXPLAINED, PAIRED, CONTRASTED_SETS = 20, 100, 3


class Setting(NamedTuple):
    population: Population
    n_rows: int
    loss: str = "squared"
    group_size: int = 1


def _and_noise(rng: Generator, n: int) -> Floats:
    return np.column_stack([normal(5, 0.6)(rng, n), rng.normal(size=n)])


def _count_mean(X: Floats) -> Floats:
    return np.exp(1.5 * X[:, 0] - X[:, 1] + (X[:, 2] > 0.6))


SETTINGS = {
    "three-way interaction": Setting(
        Population(uniform(7), lambda X: 16 * X[:, :3].prod(axis=1) + 3 * np.cos(4 * X[:, 3])), 600
    ),
    "correlated, uneven noise": Setting(
        Population(
            _and_noise,
            lambda X: np.tanh(2 * X[:, 0]) + 0.5 * X[:, 1] ** 2 - X[:, 2],
            lambda rng, X: np.exp(0.4 * X[:, 1]) * rng.normal(size=len(X)),
        ),
        2_000,
    ),
    "categories": Setting(
        Population(
            with_levels(2, 3, 10, 6),
            lambda X: 3 * X[:, 0] * (X[:, 2] == 1) + X[:, 1] + np.cos(5 * X[:, 3]),
            categorical=(2, 3, 4),
        ),
        500,
    ),
    "counts": Setting(
        Population(
            uniform(5), _count_mean, lambda rng, X: rng.poisson(_count_mean(X)) - _count_mean(X)
        ),
        800,
        "poisson",
    ),
    "two classes": Setting(
        Population(uniform(6), lambda X: expit(5 * np.abs(X[:, 0] - X[:, 1]) - 3 * X[:, 2]), None),
        800,
    ),
    "three classes": Setting(
        Population(normal(5), lambda X: softmax(X[:, :3] + X[:, [3]] * [1, 0, -1], axis=1), None),
        400,
    ),
    "groups": Setting(
        Population(uniform(5), lambda X: 4 * X[:, 0] ** 2 + 2 * X[:, 1]), 600, group_size=6
    ),
}


def _fitted(setting: Setting, learner: str, seed: int) -> Any:
    population, rng = setting.population, np.random.default_rng([28, seed])
    X, y = population.draw(rng, setting.n_rows)
    options: dict[str, Any] = {"loss": setting.loss} if learner == "boosted" else {}
    if setting.group_size > 1:  # they share their first feature, and part of their noise
        groups = np.arange(len(y)) // setting.group_size
        X[:, 0] = X[groups, 0]
        y = population.truth(X) + rng.normal(size=len(y)) + rng.normal(size=len(y))[groups]
        options["columns"] = {"groups": groups}
    y = np.rint(y) if setting.loss == "poisson" else y
    classify = population.is_classification
    return fit(X, y, population.categorical, classify, seed=seed, learner=learner, **options)


def _score(name: str, learner: str, sets: int) -> tuple[list[float], list[float]]:
    population, rng = SETTINGS[name].population, np.random.default_rng(28)
    typical, label = population.features(rng, PAIRED), 1 if population.is_classification else None
    moves = 0.15 * typical.std(axis=0) * rng.normal(size=typical.shape)
    moves[:, list(population.categorical)] = 0
    rows, unit = np.vstack([typical, typical + moves]), np.eye(2 * PAIRED)
    sums = np.vstack([unit[:20] - unit[20:40], unit[:20] - unit[PAIRED:][:20], unit.mean(axis=0)])
    kinds = np.repeat([0, 1, 2], [20, 20, 1])

    explained, estimates, errors, to_contrast, least = [], [], [], [], []
    for seed in range(sets):
        forest = _fitted(SETTINGS[name], learner, seed)
        why, joint = forest.explain(rows[:EXPLAINED], label=label), forest.joint(rows, label=label)
        explained.append([why.contribution, why.std_error, why.upper - why.contribution])
        estimates.append(sums @ joint.prediction)
        errors.append(np.sqrt(np.einsum("sr,sr->s", sums @ joint.covariance, sums).clip(min=0)))
        spectrum = np.linalg.eigvalsh(joint.covariance)
        least.append(spectrum[0] / spectrum[-1])
        if seed < CONTRASTED_SETS:
            contrasts = [forest.contrast(rows[w != 0], w[w != 0], label=label) for w in sums]
            to_contrast.append(errors[-1] / [found.std_error or np.nan for found in contrasts])

    values, std_errors, reach = np.swapaxes(explained, 0, 1)
    is_held = np.abs(values - values.mean(axis=0)) * np.sqrt(sets / (sets - 1)) <= reach
    ratio = np.median(std_errors / values.std(axis=0, ddof=1))
    false = (np.abs(values) > reach)[..., -1].mean()
    to_truth = np.array(errors) / np.std(estimates, axis=0, ddof=1)
    medians = [
        np.nanmedian(np.array(ratios)[:, kinds == kind])
        for ratios in (to_contrast, to_truth)
        for kind in range(3)
    ]
    return [is_held.mean(), is_held.mean(axis=(0, 1)).min(), ratio, false], [*medians, min(least)]


def measure(*, sets: int = 40, only: str = "") -> Iterator[Table]:
    names = [name for name in SETTINGS if re.search(only, name)]
    tasks = [(name, learner, sets) for learner in ("boosted", "tree") for name in names]
    found = on_every_core(_score, tasks)
    heads = [[f"{name}, n {SETTINGS[name].n_rows:,}", learner] for name, learner, _ in tasks]
    first = {"Setting": "", "Learner": ""}
    scores = {"Covered": ".3f", "Worst feature": ".3f", "Ratio": ".2f", "Noise leaves out 0": ".1%"}
    rows = [[*head, *own] for head, (own, _) in zip(heads, found, strict=True)]
    yield Table(first | scores, rows, "Contributions")
    sums = "Two rows", "Near copies", "Average"
    ratios = {f"{kind} / {peer}": ".2f" for peer in ("contrast", "truth") for kind in sums}
    rows = [[*head, *own] for head, (_, own) in zip(heads, found, strict=True)]
    yield Table(first | ratios | {"Least eigenvalue / largest": "z.5f"}, rows, "Joint covariance")
