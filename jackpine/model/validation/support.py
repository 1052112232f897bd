"""The training rows' ranges, and the sample of them that effect curves send down the trees."""

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.inference.blocks import slices
from jackpine.model.queries.effect_curve import ROWS_A_TREE
from jackpine.model.validation.membership import membership_of, slot_sizes
from jackpine.model.validation.parts import BLOCK, Parts, require
from jackpine.tables.encoding.cell_errors import LARGEST

CELLS = -LARGEST, LARGEST


def check_support(parts: Parts) -> None:
    n_rows, width = parts.summary.n_rows, len(parts.schema.features)
    lowest = parts.array("support.lowest", np.float64, (width,), CELLS, gaps=True)
    highest = parts.array("support.highest", np.float64, (width,), CELLS, gaps=True)
    in_order = (lowest <= highest) | (np.isnan(lowest) & np.isnan(highest))
    require(in_order.all(), "support.lowest", "is not below `support.highest`")
    parts.array("support.has_missing", np.bool_, (width,))
    rows = parts.array("support.sample_rows", np.int64, (None,), (0, n_rows - 1))
    require(0 < len(rows) == len(np.unique(rows)), "support.sample_rows", "is empty or repeats")
    check_rows(parts, "support.sample", len(rows))
    _check_own_rows(parts, rows)


def check_rows(parts: Parts, name: str, n_rows: int) -> Floats:
    """Encoded rows, in which a level's code is an index into each tree's level table."""
    counts = parts.level_counts
    X = parts.array(name, np.float64, (n_rows, len(counts)), CELLS, gaps=True)
    for block in slices(n_rows, BLOCK // len(counts)):
        codes = X[block, counts > 0]
        known = (codes >= 0) & (codes < counts[counts > 0]) & (codes == np.floor(codes))
        require((known | np.isnan(codes)).all(), name, "holds a level that its feature lacks")
    return X


def _check_own_rows(parts: Parts, rows: Integers) -> None:
    """An effect curve averages each tree over its own rows, of which the rounds take turns."""
    membership, summary = membership_of(parts), parts.summary
    stride = max(len(rows) * summary.subsample_size // summary.n_rows // ROWS_A_TREE, 1)
    for turn in range(min(stride, len(membership))):
        rounds = membership[turn::stride]
        for block in slices(len(rounds), BLOCK // summary.n_rows):
            held = rounds[block, rows[turn::stride]]
            bootstrap = summary.sampling == "bootstrap"
            counts = held.any(axis=1) if bootstrap else slot_sizes(held, parts.per_round)
            require(counts.all(), "support.sample_rows", "holds none of some tree's rows")
