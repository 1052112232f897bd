"""The scale of an interval for the true mean, which must allow for bias as well as variance."""

import numpy as np

from jackpine.arrays import Floats
from jackpine.inference.zeta import RoundEstimates


def true_mean_error(rounds: RoundEstimates, std_error: Floats) -> Floats:
    """One learner's spread. That it is as large as the average's whole error is not a theorem."""
    error: Floats = np.maximum(np.sqrt(rounds.zeta_k), std_error)
    return error
