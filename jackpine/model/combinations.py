"""Finds rows whose numbers are each usual, but never go together: a tiny house with six bedrooms.

Two features that rise together have similar ranks in every training row. A row is unusual when the
gap between its two ranks is well outside all the gaps that the training rows show.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.model.quantile_ranks import quantile_knots, quantile_ranks

# Features are paired when their ranks are correlated at least this much, either way.
LEAST_CORRELATION = 0.4
# The share of ordinary rows that may be flagged. Fewer rows than this cannot hold it below 1%.
FALSE_ALARMS, FEWEST_ROWS = 0.004, 100
FOLDS = 10
# These bound the work, for a wide table.
MOST_COLUMNS, MOST_PAIRS = 500, 1_000


@dataclass(frozen=True)
class Combinations:
    columns: Integers
    knots: Floats
    pairs: Integers  # (2, pairs): positions in `columns`
    signs: Floats
    limits: Floats  # (2, pairs): the lowest and highest usual gap

    @classmethod
    def of(cls, sample: Floats, observations: Integers, is_number: Booleans) -> Self:
        """Rows of one observation, such as a group, do not vouch for each other."""
        enough = np.count_nonzero(~np.isnan(sample), axis=0) >= FEWEST_ROWS
        columns = np.flatnonzero(is_number & enough)[:MOST_COLUMNS]
        knots = quantile_knots(sample[:, columns])
        ranks = quantile_ranks(np.array(sample, order="C"), columns, knots)
        pairs, signs = _correlated_pairs(ranks)
        used, positions = np.unique(pairs.ravel(), return_inverse=True)
        gaps = ranks[:, pairs[0]] - signs * ranks[:, pairs[1]]
        margin = _margin(gaps, np.unique(observations, return_inverse=True)[1] % FOLDS)
        limits = _extremes(gaps) + np.array([[-margin], [margin]])
        return cls(columns[used], knots[used], positions.reshape(2, -1), signs, limits)

    def unusual(self, X: Floats) -> Booleans:
        ranks = quantile_ranks(np.array(X, order="C"), self.columns, self.knots)
        gaps = ranks[:, self.pairs[0]] - self.signs * ranks[:, self.pairs[1]]
        outside: Booleans = ((gaps < self.limits[0]) | (gaps > self.limits[1])).any(axis=1)
        return outside


def _correlated_pairs(ranks: Floats) -> tuple[Integers, Floats]:
    present = np.nan_to_num(ranks)
    products = present.T @ present
    lengths = np.sqrt(np.maximum(products.diagonal(), np.finfo(float).tiny))
    # Rounded, so that the order of BLAS's sums cannot change the choice.
    correlation = np.triu(products / lengths / lengths[:, None], 1).round(6)
    pairs = np.argwhere(np.abs(correlation) >= LEAST_CORRELATION).T
    strongest = np.argsort(-np.abs(correlation[pairs[0], pairs[1]]), kind="stable")[:MOST_PAIRS]
    pairs = pairs[:, strongest]
    return pairs, np.sign(correlation[pairs[0], pairs[1]])


def _extremes(gaps: Floats) -> Floats:
    """NaN, which no gap is outside of, for a pair that no row has."""
    return np.array([end.reduce(gaps, axis=0, initial=np.nan) for end in (np.fmin, np.fmax)])


def _margin(gaps: Floats, folds: Integers) -> float:
    """The conformal quantile of how far a row lies outside the extremes of the other folds."""
    excess = np.zeros(len(gaps))
    for fold in np.unique(folds):
        (lowest, highest), own = _extremes(gaps[folds != fold]), gaps[folds == fold]
        outside = np.fmax(lowest - own, own - highest)
        excess[folds == fold] = np.fmax.reduce(outside, axis=1, initial=0)
    place = min(math.ceil((1 - FALSE_ALARMS) * (len(gaps) + 1)), len(gaps))
    return float(np.sort(excess)[place - 1])
