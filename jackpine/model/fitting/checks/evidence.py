"""What the checks have to go on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.calibration.labelled import Labelled
from jackpine.calibration.out_of_bag import OutOfBag
from jackpine.calibration.scores import residuals
from jackpine.learners.executor import Executor
from jackpine.learners.ranks import RankedRows
from jackpine.model.fitting.growing import Grown
from jackpine.model.fitting.plan import FitPlan
from jackpine.tables import TrainingData

# Fewer rows show no pattern in residuals.
FEWEST_ROWS = 30


@dataclass(frozen=True)
class Evidence:
    plan: FitPlan
    training: Labelled
    ranked: RankedRows
    grown: Grown
    out_of_bag: OutOfBag
    threads: Executor

    @property
    def data(self) -> TrainingData:
        return self.plan.data

    @cached_property
    def residuals(self) -> Floats:
        return residuals(self.out_of_bag.labelled.y, self.out_of_bag.predictions)


def spread_rows(n_rows: int, count: int) -> Integers:
    """Up to `count` rows in order. Random ones, since even steps could follow a cycle."""
    if n_rows <= count:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, count, replace=False))


def z_score(terms: Floats, clusters: Integers) -> float:
    """How many standard errors the terms' sum is above 0, if clusters are independent."""
    sums = np.bincount(clusters, terms)[np.bincount(clusters) > 0]
    if len(sums) < 2 or not sums.any():
        return 0.0
    sums = sums / np.abs(sums).max()
    return float(sums.mean() * np.sqrt(len(sums)) / max(sums.std(ddof=1), 1e-12))
