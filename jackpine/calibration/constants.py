"""Every constant of the default estimator that simulation chose: `python -m benchmarks.tuning`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Pseudo-IJ counts the j-th Hoeffding term j times (Theorem 5). For a statistic far from
    # linear, it is too large by (1 - k/n) to the power of minus this.
    pseudo_ij_excess: float = 0.29
    # Under the bootstrap IJ is too small instead, as in the paper's Example 3, by this factor.
    bootstrap_shortfall: float = 0.6
    # The smallest share of the survey that the trend averages over.
    neighbourhood: float = 0.2
    # The least relative variance of the survey's readings: that which evenly spread rows show.
    least_scatter: float = 0.22
    # How much of the gap between a row's log variance and the trend's is taken for chance.
    pull: float = 0.9
    # A probability's variance rightly moves with it, so only this much of its gap counts.
    probability_gap: float = 0.7
    # The part of the survey's scatter that is real, and so the prior's relative variance.
    real_scatter: float = 0.35
    # How fast the prior widens for a row above the trend,
    row_widening: float = 0.55
    # and for a sum whose rows cancel or reinforce each other.
    sum_widening: float = 1.0
    # The relative variance of one row's reading, however many the learners.
    reading_variance: float = 2.5


TUNED = Constants()
