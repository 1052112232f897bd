"""Puts each category's levels in order of the target, so that a threshold can split them.

The order is learned from one tree's rows alone: the theory needs a tree to depend on nothing else.
"""

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.compiled import kernel
from jackpine.learners.ranks import RankedRows, weight_of

# A level with fewer rows would only let the tree memorise them. Such levels are pooled with unseen
# ones, and placed at the sample's mean.
FEWEST_ROWS = 2
POWER_ITERATIONS = 12
# Trees × levels, which bounds the memory.
LEVELS_AT_ONCE = 2**20


def order_levels(data: RankedRows, rows: Integers) -> Integers:
    """One level table for each tree: the rank of every level, at the level's entry."""
    tables = np.zeros((len(rows), data.level_starts[-1]), np.uint16)
    for feature in np.flatnonzero(np.diff(data.level_starts)).tolist():
        start, stop = data.level_starts[feature : feature + 2]
        step = max(LEVELS_AT_ONCE // (stop - start), 1)
        for first in range(0, len(rows), step):
            trees = slice(first, first + step)
            tables[trees, start:stop] = _rank_levels(*_score_levels(data, rows[trees], feature))
    return tables


def _rank_levels(scores: Floats, counts: Integers) -> Integers:
    pooled = counts < FEWEST_ROWS
    scores[pooled] = np.inf
    # Entry 0, for unseen levels, stands for the pool. A pool with no rows of its own could land
    # on the wrong side of a split, so it joins the level nearest the mean.
    scores[:, 0] = np.where((counts * pooled).any(axis=1), 0.0, np.inf)
    pool = np.abs(scores).argmin(axis=1, keepdims=True)
    ranks = np.empty(scores.shape, np.uint16)
    order = np.argsort(scores, axis=1, kind="stable")
    np.put_along_axis(ranks, order, np.arange(scores.shape[1], dtype=np.uint16)[None], axis=1)
    return np.where(pooled, np.take_along_axis(ranks, pool, axis=1), ranks)


@kernel
def _score_levels(data: RankedRows, rows: Integers, feature: int) -> tuple[Floats, Integers]:
    """Each level's mean target about the sample's mean, and its number of rows."""
    start = data.level_starts[feature]
    n_trees, size = rows.shape
    scores = np.zeros((n_trees, data.level_starts[feature + 1] - start))
    counts = np.zeros(scores.shape, np.int32)
    levels, targets, weights = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for tree in range(n_trees):
        level_weights, total = np.zeros(scores.shape[1]), 0.0
        for i in range(size):
            levels[i] = data.ranks[rows[tree, i], feature] - start
            targets[i] = data.y[rows[tree, i]]
            weights[i] = weight_of(data.weights, rows[tree, i])
            counts[tree, levels[i]] += 1
            level_weights[levels[i]] += weights[i]
            total += weights[i]
        if data.n_classes:
            _project_classes(levels, targets, weights, level_weights, total, data.n_classes)
        mean = 0.0
        for i in range(size):
            mean += weights[i] * targets[i] / total
        for i in range(size):
            scores[tree, levels[i]] += weights[i] * (targets[i] - mean) / level_weights[levels[i]]
    return scores, counts


@kernel
def _project_classes(
    levels: Integers,
    targets: Floats,
    weights: Floats,
    level_weights: Floats,
    total: float,
    n_classes: int,
) -> None:
    """Replace each class by its loading on the first principal component of the levels' class
    shares (Coppersmith, Hong and Hosking's ordering), found by power iteration."""
    size = len(levels)
    loadings = np.empty(n_classes)
    for label in range(n_classes):
        loadings[label] = np.sin(1.0 + label**2)  # any start that is not orthogonal to it
    for _ in range(POWER_ITERATIONS):
        mean = 0.0
        for i in range(size):
            mean += weights[i] * loadings[int(targets[i])] / total
        scores = np.zeros(len(level_weights))
        for i in range(size):
            loading = loadings[int(targets[i])]
            scores[levels[i]] += weights[i] * (loading - mean) / level_weights[levels[i]]
        updated = np.zeros(n_classes)
        for i in range(size):
            updated[int(targets[i])] += weights[i] * scores[levels[i]]
        largest = 0.0
        for label in range(n_classes):
            largest = max(largest, abs(updated[label]))
        if largest < 1e-9:  # every level has the same class shares
            break
        for label in range(n_classes):
            loadings[label] = updated[label] / largest
    for i in range(size):
        targets[i] = loadings[int(targets[i])]
