"""What ranges and sets for a new observation are made from."""

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.calibration.ranges.residuals import coordinate_levels
from jackpine.model.validation.calibration import LARGEST_RATIO, check_smoother
from jackpine.model.validation.parts import Parts, Range, require
from jackpine.model.validation.trees import LARGEST_PREDICTION


def check_residuals(parts: Parts) -> None:
    if parts.n_classes:
        return
    if parts.has("residual_scores"):
        scores = parts.array("residual_scores", np.float64, (None,), (0, LARGEST_RATIO))
        _check_count(parts, "residual_scores", len(scores))
        _check_sorted("residual_scores", scores, np.array([len(scores)]))
    elif parts.has("ranges.scores"):
        count = len(parts.array("ranges.scores", np.float64, (None,)))
        _check_count(parts, "ranges.scores", count)
        _check_rankings(parts, "ranges", np.array([count]), (-LARGEST_RATIO, LARGEST_RATIO), 1)
    else:
        return
    levels = coordinate_levels(parts.level_counts)
    check_smoother(parts, "residual_size", levels, (0, 2 * LARGEST_PREDICTION))


def check_class_sets(parts: Parts) -> None:
    if parts.n_classes and parts.has("class_sets.sizes"):
        within = 1, parts.summary.n_rows
        sizes = parts.array("class_sets.sizes", np.int64, (parts.n_classes,), within)
        _check_rankings(parts, "class_sets", sizes, (0, 1), 0)


def _check_rankings(parts: Parts, prefix: str, sizes: Integers, scores: Range, fewest: int) -> None:
    """Rankings of these sizes, one after another."""
    for name, within in (f"{prefix}.scores", scores), (f"{prefix}.positions", (0, 1)):
        _check_sorted(name, parts.array(name, np.float64, (sum(sizes.tolist()),), within), sizes)
    name = f"{prefix}.n_effective"
    counts = parts.array(name, np.float64, sizes.shape, (fewest, parts.summary.n_rows))
    require((counts <= sizes).all(), name, "is above the number of scores")


def _check_count(parts: Parts, name: str, count: int) -> None:
    require(1 <= count <= parts.summary.n_rows, name, "has too few or too many")


def _check_sorted(name: str, values: Floats, sizes: Integers) -> None:
    falls = np.flatnonzero(values[1:] < values[:-1]) + 1
    require(np.isin(falls, np.cumsum(sizes)).all(), name, "is not sorted")
