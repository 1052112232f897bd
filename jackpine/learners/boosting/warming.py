"""Compiles the kernels ahead of the first request."""

import numpy as np

from jackpine.learners.boosting.binning import BinnedRows
from jackpine.learners.boosting.growing import grow_boosters
from jackpine.learners.boosting.predicting import BoostedEnsemble
from jackpine.learners.boosting.shape import BoostShape
from jackpine.learners.ranks import level_table_starts


def warm_up() -> None:
    """Each kernel has one signature, so one tiny learner compiles them for every task."""
    rows, y, levels = np.arange(4), np.arange(4.0), np.zeros(1, np.int64)
    values, starts = [np.append(y, np.nan)], level_table_starts(levels)
    binned = BinnedRows(rows[None], values, levels, starts, y, np.ones(4), 0)
    boosters = grow_boosters(binned, [rows], rows[:1], BoostShape(1, 1, 1.0, 1, 1))
    BoostedEnsemble(boosters, levels, 0).learner_values(binned.cells(rows))
