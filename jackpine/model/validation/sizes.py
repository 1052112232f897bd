"""The caller's limits."""

import math

from jackpine.errors import LimitExceeded
from jackpine.limits import Limits
from jackpine.model.model import Model
from jackpine.model.validation.parts import Parts


def check_bytes(n_bytes: int, limits: Limits) -> None:
    _check(n_bytes, "bytes of memory", "max_model_bytes", limits)


def check_counts(parts: Parts, limits: Limits) -> None:
    _check(len(parts.schema.features), "features", "max_columns", limits)
    _check(parts.n_classes, "classes", "max_classes", limits)
    # As in a fit, the trees are rounded up to whole rounds, of which there may always be two.
    per_round = min(max(parts.per_round, 1), limits.max_trees)
    if parts.summary.n_trees > per_round * max(math.ceil(limits.max_trees / per_round), 2):
        _check(parts.summary.n_trees, "trees", "max_trees", limits)


def check_memory(model: Model, limits: Limits) -> None:
    """With the matrices built on first use, and one row's values, which no block can divide."""
    one_row = 8 * model.learners.n_outputs * model.scheme.n_learners
    check_bytes(model.nbytes + one_row, limits)


def _check(count: int, noun: str, limit: str, limits: Limits) -> None:
    if count > (most := getattr(limits, limit)):
        raise LimitExceeded(
            f"The model takes {count:,} {noun}, above the limit of {most:,}. Fit a smaller one.",
            limit=limit,
        )
