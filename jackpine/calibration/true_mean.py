"""The scale of an interval for the true mean, which must allow for bias as well as variance."""

import numpy as np

from jackpine.arrays import Floats
from jackpine.inference.zeta import RoundEstimates

# The squared bias allowed for, as a share of the variance among the learners.
BIAS_SHARE = 0.5
# It suits learners that each see at least one observation in this many.
LEAST_PART = 4


def true_mean_error(rounds: RoundEstimates, std_error: Floats, inflation: Floats) -> Floats:
    """The root of variance plus squared bias, for a row or any weighted sum of rows.

    Tuning stops where a step adds as much variance as it removes squared bias, so the two are of
    one size, and learners disagree most where they have least to go on. The share comes from
    simulation (benchmarks/true_mean.py), and holds on average over rows: this is not a theorem.
    `inflation` is the factor by which correlated features raise the squared error.
    """
    error = np.hypot(std_error, np.sqrt(BIAS_SHARE * rounds.learner_variance))
    inflated: Floats = error * np.sqrt(inflation)
    return inflated
