"""Compiles the kernels ahead of the first request."""

import numpy as np

from jackpine.learners.boosting.binning import bin_rows
from jackpine.learners.boosting.growing import grow_boosters
from jackpine.learners.boosting.predicting import BoostedEnsemble
from jackpine.learners.boosting.shape import BoostShape
from jackpine.learners.executor import SERIAL
from jackpine.learners.ranks import rank_rows


def warm_up() -> None:
    """Each kernel has one signature, so one tiny learner compiles them for every task."""
    rows, y, levels = np.arange(4), np.arange(4.0), np.zeros(1, np.int64)
    binned = bin_rows(rank_rows(y[:, None], y, levels, 0, SERIAL), 0)
    boosters = grow_boosters(binned, [rows], rows[:1], BoostShape(1, 1, 1.0, 1, 1))
    BoostedEnsemble(boosters, levels, 0).learner_values(binned.X)
