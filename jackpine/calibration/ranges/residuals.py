"""Ranges for a new observation: out-of-bag residuals, scaled by the noise around them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.calibration.out_of_bag import OutOfBag
from jackpine.calibration.ranges.conformal import Ranking
from jackpine.calibration.ranges.symmetric import SymmetricRanges
from jackpine.calibration.smoother import Smoother
from jackpine.learners.executor import Executor
from jackpine.learners.trees.nodes import Trees


@dataclass(frozen=True)
class Residuals:
    typical_size: Smoother
    ranking: Ranking

    @classmethod
    def fit(cls, out_of_bag: OutOfBag, level_counts: Integers, executor: Executor) -> Self:
        rows, predictions = out_of_bag.labelled, out_of_bag.predictions[:, 0]
        sizes = np.abs(rows.y - predictions)
        at = coordinates(rows.X, predictions, out_of_bag.learner_deviation)
        # The floor keeps a region without errors so far from getting a range of no width.
        floored = sizes + 0.02 * sizes.mean() + np.finfo(float).tiny
        min_leaf = max(round(math.sqrt(len(sizes)) / 2), 15)
        groups = np.unique(rows.observations, return_inverse=True)[1]
        smoother, slots = Smoother.fit(
            at, floored, coordinate_levels(level_counts), min_leaf, executor, groups
        )
        scores = (rows.y - predictions) / smoother.out_of_bag(at, slots)
        return cls(smoother, Ranking.of(scores, rows.score_weights, groups))

    @property
    def n_effective(self) -> float:
        return self.ranking.n_effective

    @property
    def highest_level(self) -> float:
        return 2 * self.ranking.highest_level - 1

    def quantiles(self, at: Floats, levels: Floats) -> Floats:
        return at[:, [-2]] + self.typical_size(at)[:, None] * self.ranking.quantiles(levels)

    def to_arrays(self) -> dict[str, Array]:
        return self.typical_size.trees.to_arrays("residual_size") | self.ranking.to_arrays("ranges")


def stored_ranges(
    arrays: Mapping[str, Array], level_counts: Integers
) -> Residuals | SymmetricRanges | None:
    levels = coordinate_levels(level_counts)
    if "residual_scores" in arrays:
        return SymmetricRanges.from_arrays(arrays, levels)
    if "ranges.scores" not in arrays:
        return None
    smoother = Smoother(Trees.from_arrays("residual_size", arrays), levels)
    return Residuals(smoother, Ranking.from_arrays("ranges", arrays))


def coordinates(X: Floats, predictions: Floats, learner_deviation: Floats) -> Floats:
    return np.column_stack([X, predictions, learner_deviation])


def coordinate_levels(level_counts: Integers) -> Integers:
    return np.append(level_counts, [0, 0])
