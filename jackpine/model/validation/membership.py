"""Which rows each learner saw."""

import numpy as np

from jackpine.arrays import Integers
from jackpine.inference.blocks import slices
from jackpine.model.validation.parts import BLOCK, Parts, require, require_within


def check_membership(parts: Parts) -> None:
    membership, size = membership_of(parts), parts.summary.subsample_size
    n_rounds, n_rows = membership.shape
    if parts.summary.sampling == "bootstrap":
        require(parts.per_round == 1 and size == n_rows, "summary", "describes no bootstrap")
        draws = membership.sum(axis=1, dtype=np.int64)
        require((draws == n_rows).all(), "membership", f"has a resample not of {n_rows:,} draws")
        return
    fits = size < n_rows and size * parts.per_round <= n_rows
    require(fits, "summary.subsample_size", "is too large for the rows")
    require_within(membership, (0, parts.per_round), "membership")
    for rounds in slices(n_rounds, BLOCK // n_rows):
        sizes = slot_sizes(membership[rounds], parts.per_round)
        require((sizes == size).all(), "membership", f"has a subsample not of {size:,} rows")


def check_groups(parts: Parts) -> None:
    if parts.summary.n_groups is not None:
        shape, last = (parts.summary.n_rows,), parts.summary.n_groups - 1
        groups = parts.array("groups", np.uint32, shape, (0, last))
        require(np.bincount(groups, minlength=last + 1).all(), "groups", "has an empty group")


def membership_of(parts: Parts) -> Integers:
    shape = parts.summary.diagnostics.n_rounds, parts.n_observations
    return parts.array("membership", np.min_scalar_type(parts.per_round), shape)


def slot_sizes(slots: Integers, per_round: int) -> Integers:
    """(rounds, per_round): how many of these rows each learner holds."""
    width = per_round + 1
    cells = slots + width * np.arange(len(slots))[:, None]
    return np.bincount(cells.ravel(), minlength=width * len(slots)).reshape(-1, width)[:, :-1]
