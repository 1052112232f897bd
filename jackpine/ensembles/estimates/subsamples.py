"""Every subsample estimator at once, for subsamples in rounds, independent, or complete."""

from dataclasses import replace
from math import sqrt

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.ensembles.estimates.record import Estimates
from jackpine.inference.disjoint_pairs import DisjointPairs
from jackpine.inference.exact_ij import ij_u_factor
from jackpine.inference.membership import Subsamples
from jackpine.inference.pseudo_ij import PseudoIJ, finite_sample_factor
from jackpine.inference.resampling import count_subsets
from jackpine.inference.zeta import RoundEstimates, from_rounds


class SubsampleDesign:
    """Finds how subsamples were drawn, from an (N, n) array of 0 and 1 with equal row sums."""

    def __init__(self, inbag: Integers) -> None:
        self.subsamples = Subsamples.from_inbag(inbag)
        self.complete = _is_complete(inbag, self.subsamples.size)
        self._order: Integers | slice = slice(None)
        self._pairs: DisjointPairs | None = None
        if 2 * self.subsamples.size <= self.subsamples.n_rows and (
            self.complete or self.subsamples.per_round == 1
        ):
            self._use_disjoint_pairs(inbag)

    def read(self, values: Floats) -> Estimates:
        rounds = from_rounds(values[:, self._order], self.subsamples.per_round)
        if self.complete:
            return self._with_pairs(self._of_complete(rounds), rounds)
        if self.subsamples.per_round > 1:
            return self._of_rounds(rounds)
        return self._with_pairs(self._of_sampled(rounds), rounds)

    def _use_disjoint_pairs(self, inbag: Integers) -> None:
        pairs = DisjointPairs.find(inbag)
        order = None if self.complete else pairs.order_into_rounds()
        if order is not None:
            self._order, self.subsamples = order, Subsamples.from_inbag(inbag[order])
        # A complete statistic is exact, so it takes all of its pairs or none.
        elif pairs.are_enough and (pairs.exhaustive or not self.complete):
            self._pairs = pairs

    def _of_sampled(self, rounds: RoundEstimates) -> Estimates:
        n, k = self.subsamples.n_rows, self.subsamples.size
        sums = PseudoIJ(self.subsamples).sums_from(rounds)
        factor = finite_sample_factor(n, k)
        variances = {"pseudo_ij_raw": sums.raw, "ij_u": ij_u_factor(n, k) * sums.raw}
        by_method = variances | {"pseudo_ij_raw": (n / (n - k)) ** 2 * sums.raw}
        if rounds.n_rounds > 1:
            variances["pseudo_ij_mc"] = sums.corrected
            by_method["pseudo_ij_mc"] = factor * sums.corrected
        return Estimates(
            estimate=rounds.mean,
            variances=variances,
            by_method=by_method,
            corrected=factor * sums.corrected,
            noise=factor * self._noise(rounds),
            # Hoeffding's Var(U) ≤ (k/n)·zeta_k, where zeta_k is the learners' variance plus Var(U).
            ceiling=k / (n - k) * rounds.learner_variance,
            learner_variance=rounds.learner_variance,
            zeta_source="learner_variance",
        )

    def _of_complete(self, rounds: RoundEstimates) -> Estimates:
        n, k = self.subsamples.n_rows, self.subsamples.size
        sampled = self._of_sampled(rounds)
        raw = sampled.variances["pseudo_ij_raw"]
        corrected = finite_sample_factor(n, k) * raw
        learner_variance = rounds.total / self.subsamples.n_learners
        return replace(
            sampled,
            variances=sampled.variances | {"pseudo_ij_mc": raw},
            by_method=sampled.by_method | {"pseudo_ij_mc": corrected},
            corrected=corrected,
            noise=np.zeros_like(raw),
            ceiling=k / (n - k) * learner_variance,
            learner_variance=learner_variance,
            complete=True,
        )

    def _of_rounds(self, rounds: RoundEstimates) -> Estimates:
        share = self.subsamples.size / self.subsamples.n_rows
        ceiling = share * np.maximum(rounds.zeta_k, rounds.learner_variance)
        estimates = replace(
            self._of_sampled(rounds),
            ceiling=ceiling,
            n_rounds=rounds.n_rounds,
            zeta_k=rounds.zeta_k,
            zeta_source="rounds",
        )
        if rounds.n_rounds == 1:  # its variance is zeta_k/N, whatever Var(U) may be
            return replace(estimates, corrected=ceiling)
        matched, matched_noise = rounds.matched, rounds.matched_noise
        # Weighting by precision; both noises are zero where the learners are unanimous.
        both = np.maximum(estimates.noise**2 + matched_noise**2, np.finfo(float).tiny)
        weight = matched_noise**2 / both
        return replace(
            _with_matched(estimates, matched, matched_noise),
            corrected=weight * estimates.corrected + (1 - weight) * matched,
            noise=estimates.noise * np.sqrt(weight),
        )

    def _with_pairs(self, estimates: Estimates, rounds: RoundEstimates) -> Estimates:
        """Chance pairs are among those pseudo-IJ already uses, so `corrected` gains nothing."""
        if self._pairs is None:
            return estimates
        zeta_k = self._pairs.zeta_k(rounds.centred)
        noise = estimates.learner_variance * (0 if self.complete else self._pairs.matched_noise)
        estimates = replace(estimates, zeta_k=zeta_k, zeta_source="disjoint_pairs")
        return _with_matched(estimates, zeta_k - estimates.learner_variance, noise)

    def _noise(self, rounds: RoundEstimates) -> Floats:
        """Of the corrected sum: each pair of rounds adds a product of two random directions."""
        design, n_rounds = self.subsamples, rounds.n_rounds
        if n_rounds == 1:
            return np.zeros_like(rounds.mean)
        between = design.per_round * (1 - design.per_round * design.size / design.n_rows)
        per_round = design.size * (rounds.within + between * rounds.between) / n_rounds
        pairs = n_rounds * (n_rounds - 1)
        return per_round / design.per_round**2 * sqrt(2 / (pairs * (design.n_rows - 1)))


def _with_matched(estimates: Estimates, matched: Floats, noise: Floats) -> Estimates:
    return replace(
        estimates,
        variances=estimates.variances | {"matched": matched},
        by_method=estimates.by_method | {"matched": matched},
        matched_noise=noise,
    )


def _is_complete(inbag: Integers, size: int) -> bool:
    n_learners, n_rows = inbag.shape
    if count_subsets(n_rows, size, at_most=n_learners) != n_learners:
        return False
    return len({learner.tobytes() for learner in np.packbits(inbag, axis=1)}) == len(inbag)
