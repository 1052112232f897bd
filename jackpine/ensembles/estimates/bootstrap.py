"""Every bootstrap estimator at once, for sampled resamples and for the complete set."""

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.ensembles.estimates.midpoint_ij import (
    MidpointIJ,
    complete_midpoint_ij,
    finite_sample_factor,
)
from jackpine.ensembles.estimates.record import Estimates
from jackpine.inference.blocks import centre
from jackpine.inference.bootstrap import MIN_LEARNERS_FOR_UNBIASED, Bootstrap

ESTIMATORS = ("ij", "ij_mc", "ij_whe", "jackknife", "ols")


class BootstrapDesign:
    """Sampled resamples. What depends on the counts alone is kept from one `read` to the next."""

    def __init__(self, counts: Integers, n_quantities: int, *, with_ols: bool) -> None:
        keep_gram = n_quantities > len(counts)
        self._bootstrap = Bootstrap(counts, keep_gram=keep_gram)
        self._midpoint = MidpointIJ(counts, keep_gram=keep_gram)
        self._with_ols = with_ols

    def read(self, values: Floats) -> Estimates:
        bootstrap = self._bootstrap
        sums = bootstrap.sums(values)
        variances = {
            "ij": sums.ij,
            "ij_mc": sums.ij_mc,
            "ij_whe": sums.ij_whe,
            "jackknife": bootstrap.jackknife(values),
        }
        if self._with_ols:
            variances["ols"] = bootstrap.ols(values)
        factor = finite_sample_factor(bootstrap.n_rows)
        ceiling = factor * bootstrap.draws / bootstrap.n_rows * sums.learner_variance
        corrected = noise = ceiling
        if bootstrap.n_learners >= MIN_LEARNERS_FOR_UNBIASED:
            corrected, noise = self._midpoint.variance(values)
        return Estimates(
            estimate=values[:, 0] - centre(values)[:, 0],
            variances=variances,
            by_method=_by_method(variances),
            corrected=corrected,
            noise=noise,
            ceiling=ceiling,
            learner_variance=sums.learner_variance,
        )


def complete_bootstrap_estimates(counts: Integers, values: Floats) -> Estimates:
    """`counts` lists each distinct resample once; here it is weighted by its probability.

    With no Monte Carlo term to correct, all five estimators are Σ Cov² (Theorem 1).
    """
    n_rows, draws = counts.shape[1], int(counts[0].sum())
    probabilities = _multinomial_probabilities(counts)
    shifted = values - values[:, :1]
    centred = shifted - (shifted @ probabilities)[:, None]
    covariances = np.einsum("qb,bj->qj", centred * probabilities, counts)
    ij = np.sum(covariances**2, axis=1)
    variances = dict.fromkeys(ESTIMATORS, ij)
    factor = finite_sample_factor(n_rows)
    learner_variance = centred**2 @ probabilities
    return Estimates(
        estimate=values[:, 0] - centred[:, 0],
        variances=variances,
        by_method=_by_method(variances),
        corrected=complete_midpoint_ij(counts, centred * probabilities),
        noise=np.zeros_like(ij),
        ceiling=factor * draws / n_rows * learner_variance,
        learner_variance=learner_variance,
        complete=True,
    )


def _by_method(variances: dict[str, Floats]) -> dict[str, Floats]:
    # As a method, `ij_mc` selects the stabilised default.
    return {"ij_mc_plain" if name == "ij_mc" else name: v for name, v in variances.items()}


def _multinomial_probabilities(counts: Integers) -> Floats:
    """Proportional to 1/Π count!."""
    weights = np.ones(len(counts))
    for times in range(2, int(counts.max()) + 1):
        weights /= float(times) ** np.count_nonzero(counts >= times, axis=1)
    probabilities: Floats = weights / weights.sum()
    return probabilities
