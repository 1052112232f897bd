"""Tells whether a forest meets the paper's conditions, and whether it has trees enough."""

import math

import numpy as np

from jackpine.calibration.moderation import TUNED, monte_carlo_share, ratio_noise
from jackpine.calibration.sample import CalibrationSample, fewest_trees_for_rows
from jackpine.calibration.schemes import Scheme
from jackpine.errors import Advice, Notice
from jackpine.results.summary import Diagnostics

# A forest has enough trees when chance moves a standard error by at most this fraction,
NOISE_TOLERANCE = 0.1
# and zeta_k/N makes up at most this share of a variance.
MONTE_CARLO_TOLERANCE = 0.25
# `n_trees: "auto"` goes on to this.
AUTO_NOISE_TOLERANCE = 0.05
# Boosted learners are few and costly, and the t multiplier allows for that down to about here.
FEWEST_BOOSTED = 24
# A suggestion is itself an estimate, so it aims past the tolerance.
HEADROOM = 1.5


def tree_count_warnings(found: Diagnostics, most_trees: int) -> list[Notice]:
    if found.enough_trees:
        return []
    advice = f"Fit again with `n_trees` of {found.suggested_n_trees} or more."
    if found.suggested_n_trees > most_trees:
        advice = (
            f"It would take about {found.suggested_n_trees:,} trees, and the limits "
            f"allow {most_trees:,}. A larger subsample or `min_samples_leaf` needs fewer."
        )
    noise, share = found.monte_carlo_noise, found.monte_carlo_share
    effect = (
        f"chance moves a standard error by about {noise:.0%}, and {share:.0%} of each "
        "variance is due to having few trees"
    )
    if noise <= NOISE_TOLERANCE and share <= MONTE_CARLO_TOLERANCE:
        effect = (
            "too few leave out each row to calibrate on the training rows, so standard errors "
            "may be too small"
        )
    n_trees = found.n_rounds * found.trees_per_round
    message = f"With {n_trees:,} trees, {effect}. {advice}"
    if most_trees <= n_trees:
        return [Notice("too_few_trees", message)]
    mend = {"n_trees": min(found.suggested_n_trees, most_trees)}
    return [Advice("too_few_trees", message, [], mend)]


def diagnose(scheme: Scheme, sample: CalibrationSample, *, boosted: bool) -> Diagnostics:
    n, k, n_trees = scheme.n_rows, scheme.size, scheme.n_learners
    n_rounds = n_trees // scheme.per_round
    if not len(sample.learner_variance):  # the trees agree everywhere, and more would too
        return Diagnostics(
            n_rounds=n_rounds,
            trees_per_round=scheme.per_round,
            zeta_1=0.0,
            zeta_k=0.0,
            linearity=None,
            tree_count_condition=None,
            monte_carlo_noise=0.0,
            monte_carlo_share=0.0,
            enough_trees=True,
            suggested_n_trees=n_trees,
        )

    learner_variance, ratio = float(sample.learner_variance.mean()), sample.pooled.mean_ratio
    zeta_k, zeta_1 = (1 + ratio) * learner_variance, ratio * learner_variance * n / k**2
    nonlinearity = zeta_k / (k * zeta_1)
    if boosted:
        needed = max(n_trees, FEWEST_BOOSTED)
    else:
        needed = trees_needed(scheme, sample, NOISE_TOLERANCE)
    return Diagnostics(
        n_rounds=n_rounds,
        trees_per_round=scheme.per_round,
        zeta_1=zeta_1 if scheme.can_estimate else None,
        zeta_k=zeta_k,
        linearity=k / n * max(nonlinearity - 1, 0) if scheme.can_estimate else None,  # Theorem 6
        tree_count_condition=n / n_trees * nonlinearity
        if scheme.can_estimate
        else None,  # Theorem 7
        monte_carlo_noise=_standard_error_noise(scheme, sample),
        monte_carlo_share=monte_carlo_share(scheme, ratio),
        enough_trees=needed == n_trees,
        suggested_n_trees=needed,
    )


def trees_needed(scheme: Scheme, sample: CalibrationSample, noise_tolerance: float) -> int:
    """The forest's own count if that is enough."""
    n_trees = scheme.n_learners
    if not len(sample.learner_variance):
        return n_trees
    ratio = sample.pooled.mean_ratio
    for_noise = n_trees * (_standard_error_noise(scheme, sample) / noise_tolerance) ** 2
    for_sample = fewest_trees_for_rows(scheme) or 0
    share_is_small = monte_carlo_share(scheme, ratio) <= MONTE_CARLO_TOLERANCE
    if share_is_small and max(for_noise, for_sample) <= n_trees:
        return n_trees
    needed = max(n_trees, for_noise, for_sample, 1 / (MONTE_CARLO_TOLERANCE * ratio))
    return 100 * math.ceil(HEADROOM * needed / 100)


def _standard_error_noise(scheme: Scheme, sample: CalibrationSample) -> float:
    """By the delta method: half the relative noise of V, of gamma, and of a row's own ratio."""
    pooled = sample.pooled
    # Where the trees nearly agree, the relative noise is large and the standard error tiny.
    kurtosis = max(np.average(sample.kurtosis, weights=sample.learner_variance), 3)
    of_variance = float(kurtosis - 1) / (scheme.n_learners - 1)
    own = min(ratio_noise(scheme) / pooled.gamma, 10) ** 2
    prior = TUNED.real_scatter * pooled.scatter
    of_ratio = own * (prior / (prior + TUNED.estimate_variance + own)) ** 2
    return math.sqrt(of_variance + pooled.gamma_noise**2 + of_ratio) / 2
