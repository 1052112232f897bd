"""The two ways of drawing a forest's rows, and the estimators that suit each."""

import math

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.calibration.constants import Constants
from jackpine.calibration.reading import Reading
from jackpine.inference.bootstrap import MIN_LEARNERS_FOR_UNBIASED, Bootstrap
from jackpine.inference.exact_ij import ij_u_factor
from jackpine.inference.membership import Subsamples
from jackpine.inference.pseudo_ij import PseudoIJ, finite_sample_factor
from jackpine.inference.zeta import RoundEstimates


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

    def read(
        self,
        rounds: RoundEstimates,
        unseen: Booleans | None = None,
        closely: Booleans | None = None,
    ) -> Reading:
        """Pseudo-IJ averaged with `matched`, by their Monte Carlo precisions.

        With `unseen`, `rounds` holds those learners alone. Quantities that are not to be read
        `closely` may get `matched` alone, which costs nothing.
        """
        if not self.can_estimate:
            return _no_reading(rounds)
        pseudo_ij, used = np.zeros_like(rounds.mean), np.ones_like(rounds.mean)
        if unseen is not None:
            pseudo_ij = self._pseudo_ij.variance_without_a_row(rounds, unseen)
        elif closely is None or rounds.per_round == 1:
            pseudo_ij = self._pseudo_ij.variance(rounds)
        else:
            used = used * closely
            if closely.any():
                pseudo_ij[closely] = self._pseudo_ij.variance(rounds.take(closely))
        noise = self._pseudo_ij_noise(rounds.n_rounds, rounds.per_round)
        if rounds.per_round == 1:
            return Reading(_ratio(pseudo_ij, rounds), noise * used, used)
        of_matched = _matched_variance(rounds.n_rounds, rounds.per_round)
        weight = used * of_matched / (of_matched + noise**2)
        ratio = _ratio(weight * pseudo_ij + (1 - weight) * rounds.matched, rounds)
        return Reading(ratio, np.sqrt((1 - weight) * of_matched), weight)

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

    def ij_excess(self, constants: Constants) -> float:
        """The part by which IJ is too large, for a statistic that is far from linear."""
        return float(self.unseen_share**-constants.pseudo_ij_excess - 1)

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

    def read(
        self,
        rounds: RoundEstimates,
        unseen: Booleans | None = None,
        closely: Booleans | None = None,
    ) -> Reading:
        """IJ with no Monte Carlo bias. There is no cheaper reading, so all are taken closely."""
        if not self.can_estimate:
            return _no_reading(rounds)
        if unseen is None:
            variance = self._bootstrap.sums(rounds.centred).unbiased
        else:
            variance = self._bootstrap.sums(rounds.placed_at(unseen)).without_a_row(rounds.n_rounds)
        whole = np.ones_like(variance)
        return Reading(_ratio(variance, rounds), self._noise(rounds.n_rounds) * whole, whole)

    def noise(self, *, unseen: bool = False) -> float:
        count = int(self.n_learners * (self.unseen_share if unseen else 1))
        return self._noise(count) if self.can_estimate else math.inf

    def ij_excess(self, constants: Constants) -> float:
        return constants.bootstrap_shortfall - 1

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


def _matched_variance(n_rounds: int, per_round: int) -> float:
    """That of two sample variances, of the round means and within rounds, over V²."""
    return 2 * (1 / (n_rounds - 1) + 1 / (n_rounds * (per_round - 1))) / per_round**2


def _equally_many(marked: Booleans) -> Booleans:
    first: Booleans = marked.cumsum(axis=1) <= marked.sum(axis=1).min()
    return marked & first


def _no_reading(rounds: RoundEstimates) -> Reading:
    nothing = np.zeros_like(rounds.mean)
    return Reading(nothing, np.full_like(nothing, np.inf), nothing)
