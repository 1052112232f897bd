"""Every variance that an answer reports, by the chosen method and regime."""

from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Booleans, Floats
from jackpine.calibration.moderation import Basis, moderate
from jackpine.calibration.pooling import Pooled
from jackpine.calibration.schemes import Scheme
from jackpine.inference.regimes import regime_weights
from jackpine.inference.zeta import RoundEstimates

# Doubt about the ratio never leaves fewer degrees of freedom than this.
FEWEST_DEGREES = 2


@dataclass(frozen=True)
class Variances:
    estimate: Floats
    complete: Floats  # Var(U) = (k²/n)·zeta_1, the variance with infinitely many trees
    zeta_1: Floats
    zeta_k: Floats
    monte_carlo: Floats  # zeta_k/N
    std_error: Floats
    error: Floats  # what an interval multiplies: the standard error, or more to allow for bias
    inverse_degrees: Floats  # adds to one over the degrees of freedom
    few_rows: Booleans
    unanimous: Booleans
    clipped: Booleans
    noisy: Booleans


def forest_variances(
    scheme: Scheme, rounds: RoundEstimates, pooled: Pooled, basis: Basis, method: str, regime: str
) -> Variances:
    learner_variance = rounds.learner_variance
    is_default = method == scheme.default_method
    moderated = moderate(
        pooled, basis, lambda closely: scheme.read(rounds, closely=closely if is_default else None)
    )
    stabilised = moderated.ratio * learner_variance
    unclipped = stabilised if is_default else scheme.unstabilised(method, rounds)
    complete = np.maximum(unclipped, 0)
    # Overlapping learners are correlated, so their variance falls short of zeta_k by Var(U).
    zeta_k = rounds.zeta_k if scheme.per_round > 1 else learner_variance + complete
    monte_carlo = zeta_k / scheme.n_learners
    weight, monte_carlo_weight = regime_weights(regime, rounds.n_rounds)
    variance = weight * complete + monte_carlo_weight * monte_carlo
    std_error = np.sqrt(variance)
    in_doubt = is_default * weight * complete / np.where(variance > 0, variance, 1)
    noisy = learner_variance / scheme.n_learners > stabilised
    if not is_default:
        noisy |= (moderated.reading.noise > moderated.prior) | (complete > 2 * stabilised)
    return Variances(
        estimate=rounds.mean,
        complete=complete,
        zeta_1=complete * (scheme.n_rows / scheme.size**2),
        zeta_k=zeta_k,
        monte_carlo=monte_carlo,
        std_error=std_error,
        error=std_error,
        inverse_degrees=inverse_degrees_of(moderated.relative_variance, in_doubt),
        few_rows=moderated.rests_on_few_rows,
        unanimous=learner_variance == 0,
        clipped=unclipped < 0,
        noisy=noisy & (learner_variance > 0),
    )


def inverse_degrees_of(relative_variance: Floats, share: Floats) -> Floats:
    """Satterthwaite's rule, for a `share` of a variance that is itself that uncertain."""
    return share**2 * np.minimum(relative_variance / 2, 1 / FEWEST_DEGREES)


def degrees_of_freedom(scheme: Scheme, gamma: float, gamma_noise: float) -> float:
    """Satterthwaite's rule over the trees behind zeta_k, and the noise in gamma."""
    n_rounds = scheme.n_learners // scheme.per_round
    from_trees = scheme.n_learners - (n_rounds if scheme.per_round > 1 else 1)
    from_gamma = (1 - monte_carlo_share(scheme, gamma)) * gamma_noise
    return 1 / (1 / from_trees + from_gamma**2 / 2)


def monte_carlo_share(scheme: Scheme, gamma: float) -> float:
    """How much of a typical variance is zeta_k/N."""
    monte_carlo = (1 + gamma) / scheme.n_learners
    return monte_carlo / (monte_carlo + (1 - scheme.per_round / scheme.n_learners) * gamma)
