"""The default estimate of Var(U): a moderated variance, as docs/method.md derives it.

Everything here is a ratio: Var(U) over V, the variance of the learners at the same point. V is
measured precisely, and the ratio changes much less from one point to another.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.calibration.constants import TUNED, Constants
from jackpine.calibration.pooling import Pooled
from jackpine.calibration.reading import Reading

# A reading with less weight than this is not worth pseudo-IJ's cost, if `matched` can give it.
WEIGHT_OF_A_CLOSE_READING = 0.1
# A row is flagged from this many times the trend's variance.
FLAGGED_FACTOR = 4
# No logarithm of a factor goes further, so that nothing overflows.
FURTHEST = 40


@dataclass(frozen=True)
class Basis:
    """What a prior rests on, for each row or each weighted sum of rows."""

    # V and its trend at the row. For a sum, their means over its rows, weighted by w².
    row_variance: Floats
    trend: Floats
    # The log of how far a sum's rows reinforce each other. It is negative if they cancel.
    reinforcement: Floats
    # How many independent rows it amounts to.
    breadth: Floats

    @classmethod
    def of_rows(cls, learner_variance: Floats, trend: Floats) -> Self:
        return cls(learner_variance, trend, np.zeros_like(trend), np.ones_like(trend))

    @classmethod
    def of_sums(cls, totals: Floats, learner_variance: Floats) -> Self:
        """`totals` adds up `sum_terms`. One row, or copies of one row, gives that row's basis."""
        varied = (learner_variance > 0) & (totals > 0).all(axis=0)
        squares, independent, trend, aligned = np.where(varied, totals, 1.0)
        learner_variance = np.where(varied, learner_variance, 1.0)
        alignment = np.clip(learner_variance / aligned**2, np.exp(-FURTHEST), 1)
        reinforcement = _log_ratio(learner_variance, independent) * (1 - alignment)
        breadth = np.maximum(np.minimum(aligned**2 / independent, 1 / alignment), 1)
        return cls(independent / squares, trend / squares, reinforcement, breadth)

    def sum_terms(self, weights: Floats) -> Floats:
        """Each row's w², w²·V, w²·trend and |w|·√V."""
        variances = weights**2 * self.row_variance
        squares = np.broadcast_to(weights**2, variances.shape)
        return np.array([squares, variances, squares * self.trend, np.sqrt(variances)])

    def __getitem__(self, index: Integers) -> "Basis":
        return Basis(*(field[index] for field in astuple(self)))


@dataclass(frozen=True)
class Moderated:
    ratio: Floats
    relative_variance: Floats  # of that ratio
    prior: Floats
    reading: Reading
    rests_on_few_rows: Booleans


def moderate(
    pooled: Pooled,
    basis: Basis,
    read: Callable[[Booleans], Reading],
    constants: Constants = TUNED,
) -> Moderated:
    """The steps for each row or sum. `read` is told which readings count enough to take closely."""
    # The gap between the row's variance and the trend. Most of it is chance.
    gap = _log_ratio(basis.row_variance, basis.trend)
    if pooled.of_probabilities:
        gap = constants.probability_gap * gap
    pull = constants.pull * gap

    # The prior: the survey's ratio, along its slope, for a variance pulled to the trend.
    along_slope = pooled.slope * (_log_ratio(basis.row_variance, pooled.variance) - pull)
    prior = pooled.gamma * np.exp(along_slope - pull + basis.reinforcement)
    prior = np.minimum(prior, pooled.ceiling)

    # Its relative variance: the survey's own, and more for whatever is unlike the survey.
    prior_variance = (
        constants.real_scatter * pooled.scatter
        + constants.row_widening * np.expm1(np.maximum(gap, 0)) ** 2
        + constants.sum_widening * np.expm1(np.abs(basis.reinforcement)) ** 2
    )

    # The update: prior and reading, weighted by their precisions.
    sampling_variance = constants.reading_variance / basis.breadth
    reading = read(
        prior_variance / (prior_variance + sampling_variance) > WEIGHT_OF_A_CLOSE_READING
    )
    odds = prior_variance / (sampling_variance + (reading.noise / prior) ** 2)
    own = np.maximum(reading.ratio, 0)
    bias = reading.bias((prior + odds * own) / (1 + odds), pooled.ceiling, pooled.ij_excess)
    ratio = (prior + odds * own / bias) / (1 + odds)

    # The doubt that remains, which sets the degrees of freedom.
    reading_variance = sampling_variance + (reading.noise / np.maximum(ratio, prior)) ** 2
    remaining = prior_variance / (1 + prior_variance / reading_variance)

    stands_out = gap > np.log(FLAGGED_FACTOR)
    return Moderated(ratio, remaining, prior, reading, stands_out & (own > prior * np.exp(pull)))


def _log_ratio(above: Floats, below: Floats | float) -> Floats:
    tiny = np.finfo(float).tiny
    ratio: Floats = np.log(np.maximum(above, tiny)) - np.log(np.maximum(below, tiny))
    return np.minimum(np.maximum(ratio, -FURTHEST), FURTHEST)
