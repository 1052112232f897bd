"""Every constant of the default estimator that simulation chose: `python -m benchmarks.tuning`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Pseudo-IJ counts the j-th Hoeffding term j times (Theorem 5). For a statistic far from
    # linear, it is too large by (1 - k/n) to the power of minus this.
    pseudo_ij_excess: float = 0.2
    # Under the bootstrap IJ is too small instead, as in the paper's Example 3, by this factor.
    bootstrap_shortfall: float = 0.59
    # The smallest share of the survey that the trend averages over.
    neighbourhood: float = 0.2
    # How much of the gap between a row's log variance and the trend's is taken for chance.
    pull: float = 0.7
    # A probability's variance rightly moves with it, so only this much of its gap counts.
    probability_gap: float = 0.74
    # The part of the survey's scatter that is real, and so the prior's relative variance.
    real_scatter: float = 0.23
    # How fast the prior widens for a row above the trend,
    row_widening: float = 0.62
    # and for a sum whose rows cancel or reinforce each other.
    sum_widening: float = 1.3
    # The relative variance of one row's reading, however many the learners.
    reading_variance: float = 2.9


TUNED = Constants()
# The scatter of evenly spread rows: the median over the ordinary tuning settings. It stands in
# where there is no survey to measure it.
EVEN_SCATTER = 0.22
