"""Checks an ensemble's counts against the paper's premise of uniform, independent draws."""

import numpy as np
from scipy import special

from jackpine.arrays import Integers
from jackpine.ensembles.ensemble import Ensemble
from jackpine.errors import Notice

FALSE_ALARM_RATE = 1e-6
NOT_UNIFORM = Notice(
    "not_uniform",
    "The rows were drawn too evenly or too unevenly for uniform, independent resamples, as happens "
    "with folds, strata or sample weights. The estimators assume none of these, and may be off.",
)


def uniformity_warnings(ensemble: Ensemble) -> list[Notice]:
    if ensemble.sampling == "bootstrap":
        uniform = looks_uniform(ensemble.counts, replace=True)
    else:
        design, counts = ensemble.design, ensemble.counts
        per_round = design.subsamples.per_round
        uniform = design.complete or looks_uniform(counts, replace=False, per_round=per_round)
    return [] if uniform else [NOT_UNIFORM]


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
