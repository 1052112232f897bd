"""The variance of a finite forest under the paper's three regimes (end of section 4.3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from jackpine.arrays import Booleans, Floats
from jackpine.calibration.schemes import Scheme
from jackpine.calibration.stabilising import Prior, posterior
from jackpine.inference.zeta import RoundEstimates

Regime = Literal["few_trees", "balanced", "many_trees"]
MANY_TREES_A_ROW = 100


@dataclass(frozen=True)
class Variances:
    estimate: Floats
    complete: Floats  # Var(U) = (k²/n)·zeta_1, the variance with infinitely many trees
    zeta_1: Floats
    zeta_k: Floats
    monte_carlo: Floats  # zeta_k/N
    std_error: Floats
    doubt: Floats  # adds to one over the degrees of freedom
    few_rows: Booleans
    unanimous: Booleans
    clipped: Booleans
    noisy: Booleans


def detect_regime(scheme: Scheme) -> Regime:
    trees_a_row = scheme.n_learners * scheme.size / scheme.n_rows
    if trees_a_row <= 1:
        return "few_trees"
    return "many_trees" if trees_a_row > MANY_TREES_A_ROW else "balanced"


def forest_variances(
    scheme: Scheme, rounds: RoundEstimates, prior: Prior, method: str, regime: str
) -> Variances:
    spread = rounds.spread
    reading = scheme.read(rounds)
    updated = posterior(prior, reading)
    stabilised = updated.share * spread
    is_default = method == scheme.default_method
    unclipped = stabilised if is_default else scheme.unstabilised(method, rounds)
    complete = np.maximum(unclipped, 0)
    # Overlapping learners are correlated, so their variance falls short of zeta_k by Var(U).
    zeta_k = rounds.zeta_k if scheme.per_round > 1 else spread + complete
    monte_carlo = zeta_k / scheme.n_learners
    # In rounds, Var(forest) = (1 - 1/G)·Var(U) + zeta_k/N in every regime.
    weight, monte_carlo_weight = {
        "auto": (1 - 1 / rounds.n_rounds, 1),
        "few_trees": (0, 1),
        "balanced": (1, 1),
        "many_trees": (1, 0),
    }[regime]
    variance = weight * complete + monte_carlo_weight * monte_carlo
    noisy = spread / scheme.n_learners > stabilised
    if not is_default:
        noisy |= (reading.noise > prior.share) | (complete > 2 * stabilised)
    return Variances(
        estimate=rounds.mean,
        complete=complete,
        zeta_1=complete * (scheme.n_rows / scheme.size**2),
        zeta_k=zeta_k,
        monte_carlo=monte_carlo,
        std_error=np.sqrt(variance),
        doubt=updated.doubt * is_default,
        few_rows=updated.rests_on_few_rows,
        unanimous=spread == 0,
        clipped=unclipped < 0,
        noisy=noisy & (spread > 0),
    )


def degrees_of_freedom(scheme: Scheme, gamma: float, gamma_noise: float) -> float:
    """Satterthwaite's rule over the trees behind zeta_k, and the doubt about gamma."""
    n_rounds = scheme.n_learners // scheme.per_round
    from_trees = scheme.n_learners - (n_rounds if scheme.per_round > 1 else 1)
    from_gamma = (1 - monte_carlo_share(scheme, gamma)) * gamma_noise
    return 1 / (1 / from_trees + from_gamma**2 / 2)


def monte_carlo_share(scheme: Scheme, gamma: float) -> float:
    """How much of a typical variance is zeta_k/N."""
    monte_carlo = (1 + gamma) / scheme.n_learners
    return monte_carlo / (monte_carlo + (1 - scheme.per_round / scheme.n_learners) * gamma)
