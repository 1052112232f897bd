"""Checks learners read from a file, since the kernels check no bounds."""

import numpy as np

from jackpine.arrays import Array, Integers
from jackpine.learners.boosting.boosters import SET_BYTES, Boosters, count_outputs
from jackpine.learners.boosting.shape import MOST_DEPTH
from jackpine.learners.ranks import level_table_starts

# Above any that a fit gives, and low enough for a prediction's square to be finite.
LARGEST_SCORE = 1e70


def check_boosters(boosters: Boosters, level_counts: Integers, n_classes: int) -> None:
    """Each array's shape follows from those checked before it."""
    n_outputs, n_learners = count_outputs(n_classes), boosters.tree_counts.size
    if not n_learners:
        raise ValueError("There are no boosted learners.")

    def checked(name: str, dtype: type, shape: tuple[int, ...], low: float, high: float) -> Array:
        array: Array = getattr(boosters, name)
        if array.dtype != dtype or array.shape != shape:
            raise ValueError(
                f"The boosted learners' `{name}` should be {np.dtype(dtype)} of shape {shape}, "
                f"not {array.dtype} of shape {array.shape}."
            )
        if array.size and not low <= float(array.min()) <= float(array.max()) <= high:
            raise ValueError(f"The boosted learners' `{name}` should be from {low:g} to {high:g}.")
        return array

    tree_counts = checked("tree_counts", np.int64, (n_learners,), 1, boosters.depths.size)
    if (tree_counts % n_outputs).any():
        raise ValueError(f"The boosted learners' `tree_counts` should be multiples of {n_outputs}.")
    checked("bases", np.float64, (n_learners, n_outputs), -LARGEST_SCORE, LARGEST_SCORE)
    checked("scales", np.float64, (n_learners,), 0, LARGEST_SCORE)
    checked(
        "level_codes", np.uint8, (n_learners, int(level_table_starts(level_counts)[-1])), 0, 255
    )
    depths = checked("depths", np.uint8, (int(tree_counts.sum()),), 0, MOST_DEPTH).astype(np.int64)
    splits = (int(depths.sum()),)
    features = checked("features", np.int32, splits, 0, len(level_counts) - 1)
    checked("thresholds", np.float64, splits, -np.inf, np.inf)
    checked("gaps_right", np.uint8, splits, 0, 1)
    checked("code_sets", np.uint8, (int((level_counts[features] > 0).sum()), SET_BYTES), 0, 255)
    checked("leaves", np.float32, (int((1 << depths).sum()),), -1e30, 1e30)
