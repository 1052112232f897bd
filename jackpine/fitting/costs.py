"""What a fit will cost at most, so that one beyond the caller's limits is refused beforehand."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from jackpine.arrays import Integers
from jackpine.errors import LimitExceeded
from jackpine.learners.blocks import MOST_VALUES
from jackpine.learners.boosting.boosters import SET_BYTES
from jackpine.learners.boosting.tuning import depths_up_to, efforts_for
from jackpine.learners.losses import Loss
from jackpine.learners.ranks import level_table_starts
from jackpine.learners.rounds import Design
from jackpine.learners.trees.cuts import MOST_CELLS
from jackpine.learners.trees.native import TreeShape
from jackpine.learners.trees.nodes import most_nodes
from jackpine.learners.trees.splits import POSITION_MASK
from jackpine.limits import MIB, Limits
from jackpine.tables import TrainingData

# Of a boosted tree: a feature, a threshold and a side for gaps.
SPLIT_BYTES = 4 + 8 + 1
# A fit's memory for the table, and for calibrating on a sample of its rows.
FIT_ROW_BYTES, FIT_CELL_BYTES = 200, 32
INPUT_BYTES, VALUE_BYTES, BLOCK_BYTES = 50_000, 48, 16 * MIB
CALIBRATION_ROW_BYTES, CALIBRATION_ROWS = 30_000, 5_000


@dataclass(frozen=True)
class RoundCost:
    n_bytes: int
    work: int
    # What else would lower the bytes, besides fewer learners.
    advice: str

    @classmethod
    def of(
        cls, design: Design, rows: int, levels: Integers, loss: Loss, shape: TreeShape | int
    ) -> Self:
        """For learners of `rows` rows each: trees of a shape, or boosted models of a depth."""
        advice = " or `subsample_size`, or raise `min_samples_leaf`"
        if isinstance(shape, int):
            n_trees, depth = efforts_for(loss)[-1][0] * loss.n_outputs, shape
            advice = ", or merge classes" * (loss.n_outputs > 1)
            tree = 1 + depth * (SPLIT_BYTES + SET_BYTES * bool(levels.any())) + (4 << depth)
            n_bytes = n_trees * tree + 16 + 8 * loss.n_outputs + int(level_table_starts(levels)[-1])
            # Nothing is sorted and a level looks at few features, so these steps are cheaper.
            work: float = n_trees * depth * rows * len(levels) // 8
        else:
            leaves = max(min(rows // shape.min_leaf, 2 ** min(shape.max_depth, 40)), 1)
            shares = 10 * (leaves + min(rows, leaves * loss.n_outputs)) if loss.n_outputs > 1 else 0
            n_bytes = 24 * leaves + shares + 2 * int(levels.sum())
            work = rows * len(levels) * max(math.log2(rows), 1)
        membership = design.n_observations
        work = max(int(design.per_round * work), 1)
        return cls(design.per_round * n_bytes + membership, work, advice)

    def affordable_rounds(self, limits: Limits) -> int:
        return min(limits.max_model_bytes // self.n_bytes, limits.max_fit_work // self.work)

    def check(self, n_rounds: int, limits: Limits) -> None:
        if n_rounds * self.n_bytes > limits.max_model_bytes:
            raise LimitExceeded(
                f"The model could take {n_rounds * self.n_bytes / MIB:,.1f} MiB, above the limit "
                f"of {limits.max_model_bytes:,} bytes. Lower `n_trees`{self.advice}.",
                limit="max_model_bytes",
            )
        if n_rounds * self.work > limits.max_fit_work:
            raise LimitExceeded(
                f"The fit would take {n_rounds * self.work:,} steps (trees × rows a tree × "
                f"features × depth), above the limit of {limits.max_fit_work:,}. "
                "Lower `n_trees` or `subsample_size`, or use fewer features.",
                limit="max_fit_work",
            )


def fit_bytes(
    data: TrainingData, cost: RoundCost, per_round: int, n_rounds: int, most_rounds: int
) -> int:
    """The peak memory. Rounds grown in stages are held twice; others, beside their stored form."""
    n_rows, n_inputs = len(data.y), len(data.schema.input_levels())
    table = n_rows * (FIT_ROW_BYTES + FIT_CELL_BYTES * n_inputs)
    sample = (CALIBRATION_ROW_BYTES + VALUE_BYTES * n_inputs) * min(n_rows, CALIBRATION_ROWS)
    sample += VALUE_BYTES * min(n_rows * per_round * most_rounds, 2 * MOST_VALUES)
    model = (2 if most_rounds > n_rounds else 1.5) * most_rounds * cost.n_bytes
    return table + sample + INPUT_BYTES * n_inputs + BLOCK_BYTES + int(model)


def check_memory(n_bytes: int, cost: RoundCost, limits: Limits) -> None:
    if n_bytes > limits.max_memory_bytes:
        raise LimitExceeded(
            f"The fit needs about {n_bytes / MIB:,.0f} MiB of memory, above the limit of "
            f"{limits.max_memory_bytes / MIB:,.0f} MiB. Lower `n_trees`{cost.advice}; fit fewer "
            "rows or features; or allow more memory.",
            limit="max_memory_bytes",
        )


def affordable_depth(
    cost_of: Callable[[int], RoundCost], max_depth: int | None, n_rounds: int, limits: Limits
) -> int:
    """The deepest boosted trees whose bytes are sure to fit. Most tables choose far shallower."""
    depths = depths_up_to(max_depth)
    fitting = [d for d in depths if n_rounds * cost_of(d).n_bytes <= limits.max_model_bytes]
    return max(fitting, default=depths[0])


def check_tree_size(rows: int, n_inputs: int, shape: TreeShape) -> None:
    leaves = min(rows // shape.min_leaf, 2 ** min(shape.max_depth, 40))
    if rows > POSITION_MASK or rows * n_inputs > MOST_CELLS or 2 * leaves > most_nodes(n_inputs):
        raise LimitExceeded(
            f"A tree on {rows:,} rows of {n_inputs:,} features is beyond the limit of the model "
            "format. Lower `subsample_size` or raise `min_samples_leaf`."
        )
