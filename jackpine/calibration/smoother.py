"""A small forest that averages a noisy number over similar rows."""

from typing import Self

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.learners.executor import Executor
from jackpine.learners.ranks import rank_rows
from jackpine.learners.rounds import Design, Source, grow_rounds
from jackpine.learners.trees.growing import TreeRecipe
from jackpine.learners.trees.native import TreeShape
from jackpine.learners.trees.nodes import Trees
from jackpine.learners.trees.traversal import Forest

N_ROUNDS = 16


class Smoother:
    def __init__(self, trees: Trees, level_counts: Integers) -> None:
        self.trees = trees
        self._forest = Forest(trees, level_counts, n_classes=0)

    @classmethod
    def fit(
        cls,
        X: Floats,
        values: Floats,
        level_counts: Integers,
        min_leaf: int,
        executor: Executor,
    ) -> tuple[Self, Integers]:
        """The smoother, and for each round which of its two trees saw each row."""
        if len(X) < 2:  # too few to halve: a constant
            X, values = np.zeros((2, X.shape[1])), np.full(2, values.sum())
        shape = TreeShape(min_leaf, max_features=X.shape[1], max_depth=len(X))
        design, recipe = Design(len(X), len(X) // 2, per_round=2, seed=0), TreeRecipe(shape)
        data = rank_rows(np.array(X, order="C"), np.array(values), level_counts, 0, executor)
        grown = grow_rounds(Source(data), design, recipe, range(N_ROUNDS), executor)
        return cls(grown.learners, level_counts), grown.membership

    def __call__(self, X: Floats) -> Floats:
        smoothed: Floats = self._forest.learner_values(X)[:, 0].sum(axis=1) / len(self.trees)
        return smoothed
