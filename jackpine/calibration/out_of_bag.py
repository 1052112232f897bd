"""Predicts training rows from the trees that did not see them, and scores the result."""

import math
from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.calibration.schemes import Scheme
from jackpine.learners.blocks import in_blocks
from jackpine.learners.executor import Executor
from jackpine.learners.trees.traversal import Forest
from jackpine.tables import TrainingData

# More rows, or more trees for each, would barely change a score.
MOST_ROWS = 5_000
TREES_A_ROW = 200


@dataclass(frozen=True)
class OutOfBag:
    rows: Integers
    predictions: Floats  # (rows, outputs)
    tree_deviation: Floats


def predict_out_of_bag(
    forest: Forest, scheme: Scheme, X: Floats, rng: np.random.Generator, executor: Executor
) -> OutOfBag:
    rows = np.sort(rng.choice(len(X), min(len(X), MOST_ROWS), replace=False))
    n_trees = min(math.ceil(TREES_A_ROW / scheme.unseen_share), scheme.n_learners)

    def predict(block: slice) -> tuple[Integers, Floats, Floats]:
        unseen = scheme.inbag(rows[block], n_trees) == 0
        chosen, unseen = rows[block][unseen.any(axis=1)], unseen[unseen.any(axis=1)]
        counts = np.count_nonzero(unseen, axis=1)[:, None]
        if forest.n_outputs > 1:
            return chosen, forest.class_totals(X[chosen], unseen) / counts, np.zeros(len(chosen))
        values = forest.learner_values(X[chosen], unseen)[:, 0]
        means = values.sum(axis=1, keepdims=True) / counts
        values -= means
        values *= unseen
        return chosen, means, np.sqrt(np.einsum("rt,rt->r", values, values) / counts[:, 0])

    blocks = in_blocks(predict, len(rows), n_trees, executor)
    return OutOfBag(*map(np.concatenate, zip(*blocks, strict=True)))


def score(out_of_bag: OutOfBag, data: TrainingData) -> dict[str, float | None]:
    y, predictions = data.y[out_of_bag.rows], out_of_bag.predictions
    if not len(y):
        return {"n_rows": 0}
    if data.schema.classes is None:
        squared_error = float(np.mean((y - predictions[:, 0]) ** 2))
        r2 = 1 - squared_error / float(y.var()) if np.ptp(y) else None
        return {"n_rows": len(y), "rmse": math.sqrt(squared_error), "r2": r2}
    if predictions.shape[1] == 1:
        predictions = np.hstack([1 - predictions, predictions])
    truth = y[:, None] == np.arange(predictions.shape[1])
    return {
        "n_rows": len(y),
        "accuracy": float(np.mean(predictions.argmax(axis=1) == y)),
        "brier": float(((predictions - truth) ** 2).sum(axis=1).mean()),
    }
