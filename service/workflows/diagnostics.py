"""Tells whether a forest meets the paper's conditions, and whether it has trees enough."""

import math
from dataclasses import dataclass

import numpy as np

from service.errors import Notice
from service.inference.regimes import monte_carlo_share
from service.inference.schemes import Scheme
from service.inference.stabilising import LOCAL_WEIGHT
from service.workflows.calibration import NEIGHBOURHOOD, Survey

# A forest has enough trees when chance moves a standard error by at most this fraction,
NOISE_TOLERANCE = 0.05
# and zeta_k/N makes up at most this share of a variance.
MONTE_CARLO_TOLERANCE = 0.25
# A suggestion is itself an estimate, so it aims past the tolerance.
HEADROOM = 1.5
# Noise also moves the smoothers' splits: refits with other seeds vary this much more.
SMOOTHER_AMPLIFICATION = 1.3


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
        message = (
            f"With {self.n_rounds * self.trees_per_round:,} trees, chance moves a standard error "
            f"by about {self.monte_carlo_noise:.0%}, and {self.monte_carlo_share:.0%} of each "
            f"variance is due to having few trees. {advice}"
        )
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
    noise = _standard_error_noise(scheme, survey)
    share = monte_carlo_share(scheme, survey.share)
    shortfall = max((noise / NOISE_TOLERANCE) ** 2, share / MONTE_CARLO_TOLERANCE)
    # The share levels off at 1 as trees get few, so solve for the count that it needs.
    needed = max(n_trees * shortfall, 1 / (MONTE_CARLO_TOLERANCE * survey.share), 400)
    return Diagnostics(
        n_rounds=n_rounds,
        trees_per_round=scheme.per_round,
        zeta_1=zeta_1 if scheme.can_read else None,
        zeta_k=zeta_k,
        linearity=k / n * max(nonlinearity - 1, 0) if scheme.can_read else None,  # Theorem 6
        tree_count_condition=n / n_trees * nonlinearity if scheme.can_read else None,  # Theorem 7
        monte_carlo_noise=noise,
        monte_carlo_share=share,
        enough_trees=shortfall <= 1,
        suggested_n_trees=n_trees if shortfall <= 1 else 100 * math.ceil(HEADROOM * needed / 100),
    )


def _standard_error_noise(scheme: Scheme, survey: Survey) -> float:
    """By the delta method: half the relative noise of the three factors of a variance."""
    # Where the trees nearly agree, the relative noise is large and the standard error tiny.
    kurtosis = max(np.average(survey.kurtosis, weights=survey.spread), 3)
    of_spread = float(kurtosis - 1) / (scheme.n_learners - 1)
    # One reading's noise, after `calibrate` has discounted it, averaged over a neighbourhood.
    one_reading = min(float(np.median(survey.reading.noise)) / survey.share, 1)
    discounted = one_reading / (1 + one_reading**2)
    of_nearby_share = (LOCAL_WEIGHT * discounted) ** 2 / (NEIGHBOURHOOD * len(survey.spread) + 10)
    return (
        SMOOTHER_AMPLIFICATION * math.sqrt(of_spread + survey.share_noise**2 + of_nearby_share) / 2
    )
