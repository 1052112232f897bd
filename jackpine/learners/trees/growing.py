"""Grows rounds of trees, in batches that any executor can run in any order."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Array, Integers
from jackpine.learners.executor import Executor
from jackpine.learners.randomness import round_seeds
from jackpine.learners.ranks import RankedRows
from jackpine.learners.sampling import draw_bootstrap, draw_rounds
from jackpine.learners.trees import native, sklearn_engine
from jackpine.learners.trees.honesty import repopulate
from jackpine.learners.trees.leaves import fill_leaves
from jackpine.learners.trees.levels import order_levels
from jackpine.learners.trees.native import TreeShape
from jackpine.learners.trees.nodes import Trees

ENGINES = {"native": native.grow_skeletons, "sklearn": sklearn_engine.grow_skeletons}
# Cells (rows × features) a batch: about 10 ms of work, enough to hide the hand-over.
BATCH_CELLS = 400_000


@dataclass(frozen=True)
class Recipe:
    size: int
    per_round: int
    shape: TreeShape
    seed: int
    bootstrap: bool = False
    honest: bool = False
    engine: str = "native"


@dataclass(frozen=True)
class Rounds:
    trees: Trees
    # One row a round: each training row's slot, or under the bootstrap its count.
    membership: Integers

    @classmethod
    def concatenate(cls, parts: "list[Rounds]") -> "Rounds":
        trees = Trees.concatenate([part.trees for part in parts])
        return cls(trees, np.concatenate([part.membership for part in parts]))


def grow_rounds(
    data: RankedRows,
    recipe: Recipe,
    rounds: range,
    executor: Executor,
    on_round: Callable[[int], None] = lambda _: None,
) -> list[Rounds]:
    seeds = round_seeds(recipe.seed, rounds.start, rounds.stop, recipe.per_round)
    step = max(BATCH_CELLS // (recipe.per_round * recipe.size * data.X.shape[1]), 1)
    tasks = [(recipe, seeds[first : first + step]) for first in range(0, len(seeds), step)]
    batches: list[Rounds] = []
    with closing(executor.map(_grow_batch, data, tasks)) as results:
        for batch in results:
            batches.append(batch)
            on_round(min(rounds.start + len(batches) * step, rounds.stop))
    return batches


def _grow_batch(data: RankedRows, task: tuple[Recipe, Array]) -> Rounds:
    recipe, seeds = task
    draw_seeds, tree_seeds = seeds[:, 0].copy(), seeds[:, 1:].flatten()
    if recipe.bootstrap:
        rows, membership = draw_bootstrap(draw_seeds, len(data.y))
    else:
        rows, membership = draw_rounds(draw_seeds, len(data.y), recipe.size, recipe.per_round)
    splitting = rows
    if recipe.honest:
        splitting, rows = rows[:, : recipe.size // 2].copy(), rows[:, recipe.size // 2 :].copy()
    level_tables = order_levels(data, splitting)
    skeletons = ENGINES[recipe.engine](data, splitting, level_tables, tree_seeds, recipe.shape)
    if recipe.honest:
        skeletons = repopulate(skeletons, data, rows, level_tables)
    return Rounds(fill_leaves(skeletons, data, rows, level_tables), membership)
