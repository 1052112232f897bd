"""Chooses depth, rate and steps by the held-out loss of the learners' average."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.learners.boosting.binning import BinnedRows
from jackpine.learners.boosting.boosters import count_outputs
from jackpine.learners.boosting.growing import grow_boosters
from jackpine.learners.boosting.predicting import BoostedEnsemble
from jackpine.learners.boosting.shape import BoostShape
from jackpine.learners.executor import Executor

DEPTHS = (1, 2, 4, 6)
# Steps and rate. The next is tried while the loss is still falling at the last step.
EFFORTS = ((150, 0.05), (400, 0.1), (800, 0.2))
MOST_SCORED_CELLS = 20_000
MOST_SEARCHED_ROWS = 8_000


class _Trial(NamedTuple):
    loss: float
    shape: BoostShape


def choose_shape(
    binned: BinnedRows,
    pairs: list[tuple[Integers, Integers]],
    *,
    max_depth: int | None,
    min_leaf: int | None,
    max_features: int | None,
    seed: int,
    executor: Executor,
    progress: Callable[[float], None],
) -> BoostShape:
    """Each pair is the rows that a learner is fitted on, and those that it is scored on."""
    size, n_features = max(len(fitted) for fitted, _ in pairs), len(binned.bins)
    depths = sorted({min(depth, max_depth or depth) for depth in DEPTHS})
    rng = np.random.default_rng(seed)
    seeds = rng.integers(2**63, size=len(pairs))
    is_scored = rng.permutation(len(binned.y)) < MOST_SCORED_CELLS / count_outputs(binned.n_classes)
    pairs = [(fitted, scored[is_scored[scored]]) for fitted, scored in pairs]
    trials, effort = [], 0
    for place, depth in enumerate(depths):
        while True:
            shape = BoostShape(
                depth,
                *EFFORTS[effort],
                min_leaf or min(3, max(size // 4, 1)),
                max_features or math.ceil(n_features / 2),
                search_share=min(1.0, MOST_SEARCHED_ROWS / size),
                hurdle=1.0,
                k3=0.2,
                k4=0.5,
            )
            done = place / len(depths)
            trials.append(_try(binned, pairs, seeds, shape, executor, partial(progress, done)))
            if trials[-1].shape.steps < shape.steps or effort + 1 == len(EFFORTS):
                break
            effort += 1
    progress(1.0)
    return min(trials, key=lambda trial: trial.loss).shape


def _try(
    binned: BinnedRows,
    pairs: list[tuple[Integers, Integers]],
    seeds: Integers,
    shape: BoostShape,
    executor: Executor,
    tick: Callable[[], None],
) -> _Trial:
    """The shape cut to its best number of steps."""
    stages = np.unique(np.geomspace(1, shape.steps, 20).round().astype(np.int64))
    rows = np.unique(np.concatenate([scored for _, scored in pairs]))
    counts = np.zeros((len(rows), 1))
    sums = np.zeros((len(stages), len(rows), count_outputs(binned.n_classes)))
    squares = np.zeros_like(sums)
    tasks = [(*pair, seed, shape, stages) for pair, seed in zip(pairs, seeds, strict=True)]
    with closing(executor.map(_held_out_errors, binned, tasks)) as results:
        for (_, scored), errors in zip(pairs, results, strict=True):
            places = np.searchsorted(rows, scored)
            counts[places] += 1
            sums[:, places] += errors
            squares[:, places] += errors**2
            tick()
    # The product of two learners' errors has the mean of the endless average's squared error.
    products = (sums**2 - squares) / np.maximum(counts * (counts - 1), 1)
    losses = (np.where(counts > 1, products, squares).sum(axis=2) * binned.weights[rows]).sum(
        axis=1
    )
    best = int(losses.argmin())
    return _Trial(float(losses[best]), shape._replace(steps=int(stages[best])))


def _held_out_errors(
    binned: BinnedRows, task: tuple[Integers, Integers, int, BoostShape, Integers]
) -> Floats:
    """(stages, rows, outputs)"""
    fitted, scored, seed, shape, stages = task
    booster = grow_boosters(binned, [fitted], np.array([seed]), shape)
    ensemble = BoostedEnsemble(booster, binned.level_counts, binned.n_classes)
    values = ensemble.staged_values(binned.cells(scored), stages * ensemble.n_outputs)[..., 0]
    y = binned.y[scored, None]
    if binned.n_classes:
        y = y == np.arange(binned.n_classes)[-ensemble.n_outputs :]
    return values - y
