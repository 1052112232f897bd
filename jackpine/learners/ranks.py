"""The training rows as the growers read them: each feature is sorted once, and kept as ranks."""

from functools import partial
from typing import NamedTuple

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.compiled import inlined
from jackpine.learners.executor import Executor

# A shorter column is sorted in less time than it takes to hand it to a thread.
FEWEST_ROWS_FOR_THREADS = 4_000


class RankedRows(NamedTuple):
    X: Floats
    # Numeric: equal values share a rank, and a missing one has `missing_rank`, the highest.
    # Categorical: the level's entry in a tree's level table.
    ranks: Integers
    missing_rank: Integers
    level_starts: Integers
    y: Floats
    # 0 when a leaf holds one number: a mean, or the share of the second of two classes.
    n_classes: int
    # Empty if all rows weigh the same.
    weights: Floats


@inlined
def weight_of(weights: Floats, row: int) -> float:
    return float(weights[row]) if len(weights) else 1.0


def level_table_starts(level_counts: Integers) -> Integers:
    """Where each feature's part of a level table starts, and where the table ends.

    A categorical feature takes one entry for unseen levels, one for each level and one for a
    missing cell. Numeric features, with a count of 0, take none: they all point at entry 0.
    """
    entries = np.where(level_counts > 0, level_counts + 2, 0)
    return np.concatenate([[1], 1 + np.cumsum(entries)]).astype(np.int64)


def rank_rows(
    X: Floats,
    y: Floats,
    level_counts: Integers,
    n_classes: int,
    executor: Executor,
    weights: Floats | None = None,
) -> RankedRows:
    X, y = np.ascontiguousarray(X), np.ascontiguousarray(y)
    starts = level_table_starts(level_counts)
    ranks = np.empty(X.shape, np.uint32)
    missing_rank = np.empty(X.shape[1], np.int64)
    rank, features = partial(_rank, (X, starts)), range(X.shape[1])
    in_parallel = len(X) >= FEWEST_ROWS_FOR_THREADS
    ranked = executor.map(_rank, (X, starts), features) if in_parallel else map(rank, features)
    for feature, (column, highest) in enumerate(ranked):
        ranks[:, feature] = column
        missing_rank[feature] = highest
    weights = np.empty(0) if weights is None else np.ascontiguousarray(weights)
    return RankedRows(X, ranks, missing_rank, starts, y, n_classes if n_classes > 2 else 0, weights)


def _rank(shared: tuple[Floats, Integers], feature: int) -> tuple[Integers, int]:
    X, starts = shared
    column = X[:, feature]
    start, stop = int(starts[feature]), int(starts[feature + 1])
    if stop > start:
        entries = np.where(np.isnan(column), stop - 1, start + 1 + column)
        return entries.astype(np.uint32), stop - start
    distinct, ranks = np.unique(column, return_inverse=True)
    return ranks, len(distinct) - int(np.isnan(distinct[-1]))
