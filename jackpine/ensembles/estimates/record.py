"""Everything an ensemble's values say about its variance, in one form for every sampling scheme."""

from dataclasses import dataclass
from typing import Literal

from jackpine.arrays import Floats

ZetaSource = Literal["rounds", "disjoint_pairs", "learner_variance"]


@dataclass(frozen=True)
class Estimates:
    """Arrays hold one number a quantity. Var(U) is the variance of the complete ensemble."""

    estimate: Floats  # the mean of the learners
    variances: dict[str, Floats]  # as the paper defines them
    by_method: dict[str, Floats]  # the estimates of Var(U) that can be chosen, with their factors
    corrected: Floats  # the best estimate of Var(U) with no Monte Carlo bias; may be negative
    noise: Floats  # its Monte Carlo standard deviation when Var(U) is small
    ceiling: Floats  # Var(U) for learners linear in the rows, which is the most it can be
    learner_variance: Floats
    n_rounds: int | None = None  # if subsamples come in disjoint rounds
    zeta_k: Floats | None = None  # if disjoint subsamples measure it
    zeta_source: ZetaSource | None = None
    matched_noise: Floats | None = None
    complete: bool = False  # every possible resample is there, so nothing is left to chance
