"""The two ways of drawing a forest's rows, and the estimators that suit each."""

import math
from dataclasses import dataclass

import numpy as np

from service.arrays import Floats, Integers
from service.inference.bootstrap import MIN_LEARNERS_FOR_UNBIASED, Bootstrap
from service.inference.exact_ij import ij_u_factor
from service.inference.membership import Subsamples
from service.inference.pseudo_ij import PseudoIJ, finite_sample_factor
from service.inference.zeta import RoundEstimates

# Pseudo-IJ counts the j-th Hoeffding term j times (Theorem 5). For trees, simulation puts the
# excess at (1 - k/n) to the power of minus this, for k/n from 0.1 to 0.95.
PSEUDO_IJ_EXCESS = 0.31
# Under the bootstrap IJ falls short, as in the paper's Example 3: for trees, by about this factor.
BOOTSTRAP_SHORTFALL = 0.69


@dataclass(frozen=True)
class Reading:
    """Var(U) as a share of the trees' variance, and that share's Monte Carlo standard deviation."""

    share: Floats
    noise: Floats


class SubsampleScheme:
    default_method = "pseudo_ij"

    def __init__(self, subsamples: Subsamples) -> None:
        self._subsamples, self._pseudo_ij = subsamples, PseudoIJ(subsamples)
        self.n_rows, self.size = subsamples.n_rows, subsamples.size
        self.n_learners, self.per_round = subsamples.n_learners, subsamples.per_round
        self.can_read = subsamples.n_rounds > 1
        # The share for learners that are linear in their rows, which is the most it can be.
        self.ceiling = self.size / (self.n_rows - self.size)
        self.methods = ["pseudo_ij", "pseudo_ij_mc", "pseudo_ij_raw", "ij_u"]
        if self.can_read and self.per_round > 1:
            self.methods.append("matched")

    @property
    def nbytes(self) -> int:
        return self._subsamples.slots.nbytes + self._pseudo_ij.nbytes

    def inbag(self, rows: Integers, n_learners: int) -> Integers:
        return self._subsamples.inbag(rows, n_learners)

    def read(self, rounds: RoundEstimates) -> Reading:
        """Pseudo-IJ less its known excess, averaged with `matched` by their precisions."""
        if not self.can_read:
            return _no_reading(rounds)
        fraction = self.size / self.n_rows
        share = _share(self._pseudo_ij.reading(rounds), rounds)
        excess = (1 - fraction) ** (-PSEUDO_IJ_EXCESS * _nonlinearity(share, self.ceiling))
        pairs = self.n_learners * (self.n_learners - self.per_round)
        noise = self.size / (1 - fraction) * math.sqrt(2 / (self.n_rows * pairs)) / excess
        share = share / excess
        if self.per_round == 1:
            return Reading(share, noise)
        # Sample variances of G round means, and of M trees in each; their sizes barely vary.
        n_rounds, size = rounds.n_rounds, self.per_round
        matched_variance = 2 * (1 / (n_rounds - 1) + 1 / (n_rounds * (size - 1))) / size**2
        weight = matched_variance / (matched_variance + noise**2)
        share = weight * share + (1 - weight) * _share(rounds.matched, rounds)
        return Reading(share, noise * np.sqrt(weight))

    def unstabilised(self, method: str, rounds: RoundEstimates) -> Floats:
        if method == "matched":
            return rounds.matched
        n, k = self.n_rows, self.size
        sums = self._pseudo_ij.sums_from(rounds)
        if method == "pseudo_ij_mc":
            return finite_sample_factor(n, k) * sums.corrected
        return (ij_u_factor(n, k) if method == "ij_u" else (n / (n - k)) ** 2) * sums.raw


class BootstrapScheme:
    default_method = "ij_mc"
    per_round = 1
    ceiling = 1.0

    def __init__(self, counts: Integers) -> None:
        self._bootstrap = Bootstrap(counts)
        self.n_learners, self.n_rows = counts.shape
        self.size = self.n_rows
        self.can_read = self.n_learners >= MIN_LEARNERS_FOR_UNBIASED
        self.methods = ["ij_mc", "ij_mc_plain", "ij", "ij_whe", "jackknife"]
        if self._bootstrap.has_ols:
            self.methods.append("ols")

    @property
    def nbytes(self) -> int:
        return self._bootstrap.nbytes

    def inbag(self, rows: Integers, n_learners: int) -> Integers:
        return np.ascontiguousarray(self._bootstrap.counts[:n_learners, rows].T)

    def read(self, rounds: RoundEstimates) -> Reading:
        if not self.can_read:
            return _no_reading(rounds)
        share = _share(self._bootstrap.sums(rounds.centred).unbiased, rounds)
        shortfall = BOOTSTRAP_SHORTFALL ** _nonlinearity(share, self.ceiling)
        noise = math.sqrt(2 * (self.n_rows - 1) / (self.n_learners * (self.n_learners - 3)))
        return Reading(share / shortfall, noise / shortfall)

    def unstabilised(self, method: str, rounds: RoundEstimates) -> Floats:
        estimator = getattr(self._bootstrap, "ij_mc" if method == "ij_mc_plain" else method)
        variance: Floats = estimator(rounds.centred)
        return variance


Scheme = SubsampleScheme | BootstrapScheme


def _share(variance: Floats, rounds: RoundEstimates) -> Floats:
    spread = rounds.spread
    return variance / np.where(spread > 0, spread, np.inf)


def _nonlinearity(share: Floats, ceiling: float) -> Floats:
    """0 for a linear statistic, for which IJ needs no correction; near 1 for deep trees."""
    return np.minimum(np.maximum(1 - share / ceiling, 0), 1)


def _no_reading(rounds: RoundEstimates) -> Reading:
    return Reading(np.zeros_like(rounds.mean), np.full_like(rounds.mean, np.inf))
