"""Tells whether a forest meets the paper's conditions, and whether it has trees enough."""

import math
from dataclasses import dataclass

import numpy as np

from jackpine.calibration.priors import NEIGHBOURHOOD
from jackpine.calibration.schemes import Scheme
from jackpine.calibration.stabilising import (
    LOCAL_WEIGHT,
    ROW_NOISE_PENALTY,
    SAMPLING_VARIANCE,
    usual_prior_variance,
)
from jackpine.calibration.survey import Survey, fewest_trees_for_rows
from jackpine.calibration.variances import monte_carlo_share
from jackpine.errors import Notice

# A forest has enough trees when chance moves a standard error by at most this fraction,
NOISE_TOLERANCE = 0.1
# and zeta_k/N makes up at most this share of a variance.
MONTE_CARLO_TOLERANCE = 0.25
# `n_trees: "auto"` goes on to this.
AUTO_NOISE_TOLERANCE = 0.05
# A suggestion is itself an estimate, so it aims past the tolerance.
HEADROOM = 1.5


@dataclass(frozen=True)
class Diagnostics:
    n_rounds: int
    trees_per_round: int
    zeta_1: float | None
    zeta_k: float
    linearity: float | None
    tree_count_condition: float | None
    monte_carlo_noise: float
    monte_carlo_share: float
    enough_trees: bool
    suggested_n_trees: int

    def warnings(self, most_trees: int) -> list[Notice]:
        if self.enough_trees:
            return []
        advice = f"Fit again with `n_trees` of {self.suggested_n_trees} or more."
        if self.suggested_n_trees > most_trees:
            advice = (
                f"It would take about {self.suggested_n_trees:,} trees, and the server's limits "
                f"allow {most_trees:,}. A larger subsample or `min_samples_leaf` needs fewer."
            )
        noise, share = self.monte_carlo_noise, self.monte_carlo_share
        effect = (
            f"chance moves a standard error by about {noise:.0%}, and {share:.0%} of each "
            "variance is due to having few trees"
        )
        if noise <= NOISE_TOLERANCE and share <= MONTE_CARLO_TOLERANCE:
            effect = (
                "too few leave out each row to calibrate on the training rows, so standard errors "
                "may be too small"
            )
        message = f"With {self.n_rounds * self.trees_per_round:,} trees, {effect}. {advice}"
        return [Notice("too_few_trees", message)]


def diagnose(scheme: Scheme, survey: Survey) -> Diagnostics:
    n, k, n_trees = scheme.n_rows, scheme.size, scheme.n_learners
    n_rounds = n_trees // scheme.per_round
    if not len(survey.spread):  # the trees agree everywhere, and more would too
        return Diagnostics(
            n_rounds, scheme.per_round, 0.0, 0.0, None, None, 0.0, 0.0, True, n_trees
        )

    spread = float(survey.spread.mean())
    zeta_k, zeta_1 = (1 + survey.share) * spread, survey.share * spread * n / k**2
    nonlinearity = zeta_k / (k * zeta_1)
    needed = trees_needed(scheme, survey, NOISE_TOLERANCE)
    return Diagnostics(
        n_rounds=n_rounds,
        trees_per_round=scheme.per_round,
        zeta_1=zeta_1 if scheme.can_read else None,
        zeta_k=zeta_k,
        linearity=k / n * max(nonlinearity - 1, 0) if scheme.can_read else None,  # Theorem 6
        tree_count_condition=n / n_trees * nonlinearity if scheme.can_read else None,  # Theorem 7
        monte_carlo_noise=_standard_error_noise(scheme, survey),
        monte_carlo_share=monte_carlo_share(scheme, survey.share),
        enough_trees=needed == n_trees,
        suggested_n_trees=needed,
    )


def trees_needed(scheme: Scheme, survey: Survey, noise_tolerance: float) -> int:
    """The forest's own count if that is enough."""
    n_trees = scheme.n_learners
    if not len(survey.spread):
        return n_trees
    for_noise = n_trees * (_standard_error_noise(scheme, survey) / noise_tolerance) ** 2
    for_survey = fewest_trees_for_rows(scheme) or 0
    share_is_small = monte_carlo_share(scheme, survey.share) <= MONTE_CARLO_TOLERANCE
    if share_is_small and max(for_noise, for_survey) <= n_trees:
        return n_trees
    needed = max(n_trees, for_noise, for_survey, 1 / (MONTE_CARLO_TOLERANCE * survey.share))
    return 100 * math.ceil(HEADROOM * needed / 100)


def _standard_error_noise(scheme: Scheme, survey: Survey) -> float:
    """By the delta method: half the relative noise of the four factors of a variance."""
    # Where the trees nearly agree, the relative noise is large and the standard error tiny.
    kurtosis = max(np.average(survey.kurtosis, weights=survey.spread), 3)
    of_spread = float(kurtosis - 1) / (scheme.n_learners - 1)
    # One probe's noise, after `calibrate` has discounted it, averaged over a neighbourhood.
    one_probe = min(float(np.median(survey.reading.noise)) / survey.share, 1)
    discounted = one_probe / (1 + one_probe**2)
    of_nearby_share = (LOCAL_WEIGHT * discounted) ** 2 / (NEIGHBOURHOOD * len(survey.spread) + 10)
    of_prior = of_spread + survey.share_noise**2 + of_nearby_share
    # A row's own reading, at the weight that it gets.
    own = min(scheme.noise() / survey.share, 10) ** 2
    prior = usual_prior_variance(survey.unevenness)
    of_reading = own * (prior / (prior + SAMPLING_VARIANCE + ROW_NOISE_PENALTY * own)) ** 2
    return math.sqrt(of_prior + of_reading) / 2
