"""Checks an ensemble's counts against the paper's premise of uniform, independent draws."""

import numpy as np
from scipy import special

from jackpine.arrays import Integers

FALSE_ALARM_RATE = 1e-6


def looks_uniform(counts: Integers, *, replace: bool, per_round: int = 1) -> bool:
    """A chi-squared test of how often each row was drawn, in both tails.

    Sample weights make the totals too uneven; folds and balanced designs make them too even.
    """
    n_learners, n = counts.shape
    totals = counts.sum(axis=0, dtype=np.float64)
    n_rounds = n_learners // per_round
    share = totals.mean() / n_rounds
    variance = totals.mean() * (1 if replace else (1 - share) * n / (n - 1))
    if variance == 0 or n_rounds == 1:
        return True
    squares = np.sum((totals - totals.mean()) ** 2)
    too_uneven = special.chdtrc(n - 1, squares / variance)
    too_even = special.chdtr(n - 1, (squares + n / 4) / variance)  # n/4: totals are whole numbers
    return bool(min(too_uneven, too_even) > FALSE_ALARM_RATE)
