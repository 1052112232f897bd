"""The two ways of drawing a forest's rows, and the estimators that suit each."""

import math
from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.inference.bootstrap import MIN_LEARNERS_FOR_UNBIASED, Bootstrap
from jackpine.inference.exact_ij import ij_u_factor
from jackpine.inference.membership import Subsamples
from jackpine.inference.pseudo_ij import PseudoIJ, finite_sample_factor
from jackpine.inference.zeta import RoundEstimates

# Pseudo-IJ counts the j-th Hoeffding term j times (Theorem 5). For trees, simulation puts the
# excess at (1 - k/n) to the power of minus this, for k/n from 0.1 to 0.95.
PSEUDO_IJ_EXCESS = 0.31
# Under the bootstrap IJ falls short, as in the paper's Example 3: for trees, by about this factor.
BOOTSTRAP_SHORTFALL = 0.6
# Where the ratio is taken to lie when the trees are too few to tell.
TYPICAL_RATIO_OF_CEILING = 0.15


@dataclass(frozen=True)
class RatioEstimate:
    """Var(U) over the learners' variance, and that ratio's Monte Carlo standard deviation."""

    ratio: Floats
    noise: Floats


class SubsampleScheme:
    sampling = "subsample"
    default_method = "pseudo_ij"

    def __init__(self, subsamples: Subsamples) -> None:
        self._subsamples, self._pseudo_ij = subsamples, PseudoIJ(subsamples)
        self.membership = subsamples.slots
        self.n_rows, self.size = subsamples.n_rows, subsamples.size
        self.n_learners, self.per_round = subsamples.n_learners, subsamples.per_round
        self.can_estimate = subsamples.n_rounds > 1
        # The ratio for learners that are linear in their rows, which is the most it can be.
        self.ceiling = self.size / (self.n_rows - self.size)
        self.unseen_share = 1 - self.size / self.n_rows
        self.methods = ["pseudo_ij", "pseudo_ij_mc", "pseudo_ij_raw", "ij_u"]
        if self.can_estimate and self.per_round > 1:
            self.methods.append("matched")

    @property
    def nbytes(self) -> int:
        return self._subsamples.slots.nbytes + self._pseudo_ij.nbytes

    def inbag(self, rows: Integers, n_learners: int) -> Integers:
        return self._subsamples.inbag(rows, n_learners)

    def unseen(self, rows: Integers) -> Booleans:
        """(len(rows), N): equally many learners that lack each row, in rounds of M - 1."""
        unseen: Booleans = self.inbag(rows, self.n_learners) == 0
        if self.per_round == 1:
            return _equally_many(unseen)
        # A round that holds the row nowhere gives up its first learner.
        held: Booleans = self.per_round > self._subsamples.slots[:, rows].T
        unseen[:, :: self.per_round] &= held
        return unseen

    def ratio(self, rounds: RoundEstimates, unseen: Booleans | None = None) -> RatioEstimate:
        """Pseudo-IJ less its known excess, averaged with `matched` by their precisions.

        With `unseen`, `rounds` holds those learners alone.
        """
        if not self.can_estimate:
            return _no_estimate(rounds)
        if unseen is None:
            ratio = _ratio(self._pseudo_ij.variance(rounds), rounds)
        else:
            ratio = _ratio(self._pseudo_ij.variance_without_a_row(rounds, unseen), rounds)
        noise = self._pseudo_ij_noise(rounds.n_rounds, rounds.per_round)
        nonlinearity = _nonlinearity(ratio, noise, self.ceiling)
        excess = (1 - self.size / self.n_rows) ** (-PSEUDO_IJ_EXCESS * nonlinearity)
        plain = RatioEstimate(ratio / excess, noise / excess)
        if rounds.per_round == 1:
            return plain
        matched_variance = _matched_variance(rounds.n_rounds, rounds.per_round)
        weight = matched_variance / (matched_variance + plain.noise**2)
        ratio = weight * plain.ratio + (1 - weight) * _ratio(rounds.matched, rounds)
        return RatioEstimate(ratio, plain.noise * np.sqrt(weight))

    def noise(self, *, unseen: bool = False) -> float:
        """About how noisy an estimate is, from all the learners or from those that lack one row."""
        if not self.can_estimate:
            return math.inf
        n_rounds, per_round = self._subsamples.n_rounds, self.per_round
        if unseen and per_round == 1:
            n_rounds = int(n_rounds * self.unseen_share)
        elif unseen:
            per_round -= 1
        of_matched = 1 / _matched_variance(n_rounds, per_round) if per_round > 1 else 0
        return 1 / math.sqrt(self._pseudo_ij_noise(n_rounds, per_round) ** -2 + of_matched)

    def _pseudo_ij_noise(self, n_rounds: int, per_round: int) -> float:
        pairs = per_round**2 * n_rounds * (n_rounds - 1)
        return self.size / self.unseen_share * math.sqrt(2 / (self.n_rows * pairs))

    def unstabilised(self, method: str, rounds: RoundEstimates) -> Floats:
        if method == "matched":
            return rounds.matched
        n, k = self.n_rows, self.size
        sums = self._pseudo_ij.sums_from(rounds)
        if method == "pseudo_ij_mc":
            return finite_sample_factor(n, k) * sums.corrected
        return (ij_u_factor(n, k) if method == "ij_u" else (n / (n - k)) ** 2) * sums.raw


class BootstrapScheme:
    sampling = "bootstrap"
    default_method = "ij_mc"
    per_round = 1
    ceiling = 1.0
    unseen_share = 1 / math.e

    def __init__(self, counts: Integers) -> None:
        self._bootstrap, self.membership = Bootstrap(counts), counts
        self.n_learners, self.n_rows = counts.shape
        self.size = self.n_rows
        self.can_estimate = self.n_learners >= MIN_LEARNERS_FOR_UNBIASED
        self.methods = ["ij_mc", "ij_mc_plain", "ij", "ij_whe", "jackknife"]
        if self._bootstrap.has_ols:
            self.methods.append("ols")

    @property
    def nbytes(self) -> int:
        return self._bootstrap.nbytes

    def inbag(self, rows: Integers, n_learners: int) -> Integers:
        return np.ascontiguousarray(self._bootstrap.counts[:n_learners, rows].T)

    def unseen(self, rows: Integers) -> Booleans:
        return _equally_many(self.inbag(rows, self.n_learners) == 0)

    def ratio(self, rounds: RoundEstimates, unseen: Booleans | None = None) -> RatioEstimate:
        if not self.can_estimate:
            return _no_estimate(rounds)
        if unseen is None:
            variance = self._bootstrap.sums(rounds.centred).unbiased
        else:
            variance = self._bootstrap.sums(rounds.placed_at(unseen)).without_a_row(rounds.n_rounds)
        ratio, noise = _ratio(variance, rounds), self._noise(rounds.n_rounds)
        shortfall = BOOTSTRAP_SHORTFALL ** _nonlinearity(ratio, noise, self.ceiling)
        return RatioEstimate(ratio / shortfall, noise / shortfall)

    def noise(self, *, unseen: bool = False) -> float:
        count = int(self.n_learners * (self.unseen_share if unseen else 1))
        return self._noise(count) if self.can_estimate else math.inf

    def _noise(self, n_learners: int) -> float:
        return math.sqrt(2 * (self.n_rows - 1) / (n_learners * (n_learners - 3)))

    def unstabilised(self, method: str, rounds: RoundEstimates) -> Floats:
        estimator = getattr(self._bootstrap, "ij_mc" if method == "ij_mc_plain" else method)
        variance: Floats = estimator(rounds.centred)
        return variance


Scheme = SubsampleScheme | BootstrapScheme


def scheme_of(membership: Integers, *, bootstrap: bool, size: int, n_learners: int) -> Scheme:
    if bootstrap:
        return BootstrapScheme(membership)
    return SubsampleScheme(Subsamples(membership, size, n_learners // len(membership)))


def _ratio(variance: Floats, rounds: RoundEstimates) -> Floats:
    learner_variance = rounds.learner_variance
    return variance / np.where(learner_variance > 0, learner_variance, np.inf)


def _nonlinearity(ratio: Floats, noise: float, ceiling: float) -> Floats:
    """0 for a linear statistic, for which IJ needs no correction; near 1 for deep trees.

    A noisy ratio is discounted, or the correction would follow the noise and bias the estimate.
    """
    trust = 1 / (1 + (noise / (TYPICAL_RATIO_OF_CEILING * ceiling)) ** 2)
    return np.minimum(np.maximum(1 - trust * ratio / ceiling, 0), 1)


def _matched_variance(n_rounds: int, per_round: int) -> float:
    """That of two sample variances, of the round means and within rounds, over V²."""
    return 2 * (1 / (n_rounds - 1) + 1 / (n_rounds * (per_round - 1))) / per_round**2


def _equally_many(marked: Booleans) -> Booleans:
    first: Booleans = marked.cumsum(axis=1) <= marked.sum(axis=1).min()
    return marked & first


def _no_estimate(rounds: RoundEstimates) -> RatioEstimate:
    return RatioEstimate(np.zeros_like(rounds.mean), np.full_like(rounds.mean, np.inf))
