"""A bootstrap variance that holds up for learners far from linear, such as trees.

IJ measures a row's influence by nudging its weight, and so underestimates for learners that care
mostly whether a row is there at all. The jackknife-after-bootstrap measures it by the resamples
that lack the row, and overestimates. This estimator takes each row's influence midway between
the two. For a linear statistic the three are equal.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.inference.bootstrap import Bootstrap


def finite_sample_factor(n_rows: int) -> float:
    """Makes IJ unbiased for a linear statistic (Example 1)."""
    return n_rows / (n_rows - 1)


class MidpointIJ:
    """Needs at least four resamples."""

    def __init__(self, counts: Integers, *, keep_gram: bool = True) -> None:
        self._scores = _MidpointScores(counts, keep_gram=keep_gram)

    def variance(self, values: Floats) -> tuple[Floats, Floats]:
        """Var(U) with no Monte Carlo bias, which may be negative, and its Monte Carlo noise."""
        n, draws = self._scores.n_rows, self._scores.draws
        sums, factor = self._scores.sums(values), finite_sample_factor(n)
        # Noise grows with the variance of a row's scores; `sums.noise` assumes that of its counts.
        inflation = sums.count_squares / (sums.n_learners - 1) / (draws * (n - 1) / n)
        return factor * sums.unbiased, factor * max(inflation, 1) * sums.noise


def complete_midpoint_ij(counts: Integers, weighted: Floats) -> Floats:
    """The same from every resample; `weighted` holds centred values times their probabilities."""
    n, draws = counts.shape[1], int(counts[0].sum())
    by_weight = np.einsum("qb,bj->qj", weighted, counts)
    by_absence = np.einsum("qb,bj->qj", weighted, counts == 0)
    by_absence -= by_absence.mean(axis=1, keepdims=True)
    influence = _midpoint(by_weight, by_absence, n, draws)
    variance: Floats = finite_sample_factor(n) * np.sum(influence**2, axis=1)
    return variance


class _MidpointScores(Bootstrap):
    """Puts scores in place of the counts, so that Cov(s, score) is the midpoint influence."""

    @cached_property
    def _share_absent(self) -> Floats:
        return 1 - np.array([np.count_nonzero(row) for row in self.counts]) / self.n_rows

    def _centred_blocks(self) -> Iterator[tuple[slice, Floats]]:
        for rows, counts in super()._centred_blocks():
            # What losing any row does to a learner is no variance, so the jackknife centres it.
            absent = (self.counts[:, rows] == 0) - self._share_absent[:, None]
            yield rows, _midpoint(counts, absent - absent.mean(axis=0), self.n_rows, self.draws)


def _midpoint(by_weight: Floats, by_absence: Floats, n: int, draws: int) -> Floats:
    if draws > n:  # rows are too rarely absent to learn from
        return by_weight
    # Cov(s, absent)/P(absent) is the effect of deleting the row; (n - 1)/n puts it on IJ's scale.
    return (by_weight - by_absence / (1 - 1 / n) ** (draws - 1)) / 2
