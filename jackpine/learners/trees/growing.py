"""Grows one tree for each sample."""

from dataclasses import dataclass

from jackpine.arrays import Array, Integers
from jackpine.learners.groups import Groups
from jackpine.learners.ranks import RankedRows
from jackpine.learners.trees import native, presorted, sklearn_engine
from jackpine.learners.trees.honesty import repopulate
from jackpine.learners.trees.leaves import fill_leaves
from jackpine.learners.trees.levels import order_levels
from jackpine.learners.trees.native import TreeShape
from jackpine.learners.trees.nodes import Trees

# Cells (rows × features) a batch: about 20 ms of work, enough to hide the hand-over.
BATCH_CELLS = 1_200_000


@dataclass(frozen=True)
class TreeRecipe:
    shape: TreeShape
    honest: bool = False
    engine: str = "native"

    def learners_a_batch(self, data: RankedRows, rows_a_learner: int) -> int:
        return BATCH_CELLS // (rows_a_learner * len(data.missing_rank))

    def grow(self, data: RankedRows, groups: Groups | None, drawn: Integers, seeds: Array) -> Trees:
        splitting = filling = drawn
        if self.honest:
            half = drawn.shape[1] // 2
            splitting, filling = drawn[:, :half].copy(), drawn[:, half:].copy()
        if groups is None:
            return self._grow(data, splitting, filling, seeds)
        trees = []
        for tree, seed in enumerate(seeds.tolist()):  # one by one, since their sizes differ
            rows = groups.rows_of(splitting[tree], seed)[None]
            others = groups.rows_of(filling[tree], seed)[None] if self.honest else rows
            trees.append(self._grow(data, rows, others, seeds[tree : tree + 1]))
        return Trees.concatenate(trees)

    def _grow(
        self, data: RankedRows, splitting: Integers, filling: Integers, seeds: Array
    ) -> Trees:
        level_tables = order_levels(data, splitting)
        compiled = presorted if data.n_classes or len(data.weights) else native
        engine = sklearn_engine if self.engine == "sklearn" else compiled
        skeletons = engine.grow_skeletons(data, splitting, level_tables, seeds, self.shape)
        if self.honest:
            skeletons = repopulate(skeletons, data, filling, level_tables)
        return fill_leaves(skeletons, data, filling, level_tables)
