"""The default estimate of Var(U): a moderated variance.

One row's infinitesimal jackknife is noisy twice over: the learners are finite in number, and it
rests on the few training rows nearby. So it is shrunk towards a prior that many rows supply, and a
t interval allows for the uncertainty that remains. That is empirical Bayes, as in limma's `eBayes`
with `trend=TRUE` (Smyth). What is shrunk is the ratio ρ = Var(U)/V, where V is the variance of the
learners at the same point: V is measured precisely, and ρ changes much less from point to point.

Once, at fit time, at the calibration points that `sample.py` chooses:

    1. Ratio estimate  ρ̂ = IJ/V and `matched`/V, averaged by their Monte Carlo precisions
    2. Pool            γ, S, β = the median of ρ, its relative variance, and its slope on log V
    3. Trend           T = (√V, smoothed over similar points)²

For each row, or weighted sum of rows (a row has R = 0 and B = 1):

    4. Gap             g = log(V/T), times q for a probability
    5. Prior           ρ₀ = γ·(V/V₀)^β·exp(R - (1 + β)·p·g), up to the ceiling, with relative
                       variance τ = r·S + c·(exp(max(g, 0)) - 1)² + d·(exp|R| - 1)²
    6. Update          ρ = (ρ₀/τ + ρ̂/σ)/(1/τ + 1/σ), where σ = v/B + ρ̂'s relative Monte Carlo
                       variance. The posterior relative variance is 1/(1/τ + 1/σ)
    7. Interval        Var(forest) = (1 - 1/G)·ρ·V + zeta_k/N, in which ρ has 2·(1/τ + 1/σ) degrees
                       of freedom

IJ, the regimes and the numbered theorems are Peng, Mentch and Stefanski's, and `matched` is from
Xu, Zhu and Shao (arXiv 2202.09008). The forms of steps 4 and 5 and the `Constants` rest on
simulation, not on a theorem; the study `coverage.tuning` measures what each is worth.
"""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from typing import Self

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.calibration.schemes import Scheme
from jackpine.calibration.small_forests import Smoother
from jackpine.inference.regimes import regime_weights
from jackpine.inference.zeta import RoundEstimates, matched_variance
from jackpine.learners.executor import Executor


@dataclass(frozen=True)
class Constants:
    """All that simulation chose: `python -m benchmarks run tuning`."""

    # a: pseudo-IJ counts the j-th Hoeffding term j times (Theorem 5). For a statistic far from
    # linear, it is too large by (1 - k/n) to the power of minus this.
    pseudo_ij_excess: float = 0.2
    # b: under the bootstrap IJ is too small instead, as in the paper's Example 3, by this factor.
    bootstrap_shortfall: float = 0.59
    # w: the smallest share of the calibration sample that the trend averages over.
    neighbourhood: float = 0.2
    # p: how much of the gap between a row's log variance and the trend's is taken for chance.
    pull: float = 0.7
    # q: a probability's variance rightly moves with it, so only this much of its gap counts.
    probability_gap: float = 0.74
    # r: the part of the sample's scatter that is real, and so the prior's relative variance.
    real_scatter: float = 0.23
    # c: how fast the prior widens for a row above the trend,
    row_widening: float = 0.62
    # d: and for a sum whose rows cancel or reinforce each other.
    sum_widening: float = 1.3
    # v: the relative variance of one row's ratio estimate, however many the learners.
    estimate_variance: float = 2.9


TUNED = Constants()
# The scatter of evenly spread rows: the median over the ordinary tuning settings. It stands in
# where there is no calibration sample to measure it.
EVEN_SCATTER = 0.22
# A ratio estimate with less weight than this is not worth IJ's cost, if `matched` can give it.
WEIGHT_WORTH_IJ = 0.1
# A row is flagged from this many times the trend's variance.
FLAGGED_FACTOR = 4
# No logarithm of a factor goes further, so that nothing overflows.
FURTHEST = 40
# The posterior relative variance never leaves fewer degrees of freedom than this.
FEWEST_DEGREES = 2


# Step 1: one point's own estimate of the ratio.


@dataclass(frozen=True)
class RatioEstimate:
    ratio: Floats
    noise: Floats  # its Monte Carlo standard deviation
    ij_weight: Floats  # the rest is `matched`, which has no bias

    def bias(self, ratio: Floats | float, ceiling: float, ij_excess: float) -> Floats:
        """The factor by which it is off, near `ratio`. At the ceiling a statistic is linear."""
        return 1 + self.ij_weight * ij_excess * np.maximum(1 - ratio / ceiling, 0)


def estimate_ratio(
    scheme: Scheme, rounds: RoundEstimates, closely: Booleans | None = None
) -> RatioEstimate:
    """Quantities not to be estimated `closely` may get `matched` alone, which costs nothing."""
    zeros, ones = np.zeros_like(rounds.mean), np.ones_like(rounds.mean)
    if not scheme.can_estimate:
        return RatioEstimate(zeros, np.inf * ones, zeros)
    variance = np.where(rounds.learner_variance > 0, rounds.learner_variance, np.inf)
    noise = scheme.ij_noise(rounds.n_rounds, rounds.per_round)
    if rounds.per_round == 1:  # no two learners are disjoint, so there is no `matched`
        return RatioEstimate(scheme.ij(rounds) / variance, noise * ones, ones)
    if closely is None or rounds.unseen is not None:
        ij, used = scheme.ij(rounds), ones
    else:
        ij, used = zeros, ones * closely
        if closely.any():
            ij[closely] = scheme.ij(rounds.take(closely))
    of_matched = matched_variance(rounds.n_rounds, rounds.per_round)
    weight = used * of_matched / (of_matched + noise**2)
    ratio = (weight * ij + (1 - weight) * rounds.matched) / variance
    return RatioEstimate(ratio, np.sqrt((1 - weight) * of_matched), weight)


def ratio_noise(scheme: Scheme, *, unseen: bool = False) -> float:
    """About how noisy an estimate is, from all the learners or from those that lack one row."""
    if not scheme.can_estimate:
        return math.inf
    n_rounds, per_round = scheme.n_learners // scheme.per_round, scheme.per_round
    if unseen and per_round == 1:
        n_rounds = int(n_rounds * scheme.unseen_share)
    elif unseen:
        per_round -= 1
    of_matched = 1 / matched_variance(n_rounds, per_round) if per_round > 1 else 0
    return 1 / math.sqrt(scheme.ij_noise(n_rounds, per_round) ** -2 + of_matched)


def ij_excess_of(scheme: Scheme, constants: Constants = TUNED) -> float:
    """The part by which IJ is too large, for a statistic that is far from linear."""
    if scheme.sampling == "bootstrap":
        return constants.bootstrap_shortfall - 1
    return float(scheme.unseen_share**-constants.pseudo_ij_excess - 1)


# Step 2: the numbers of the prior, from the estimates at all the calibration points.


@dataclass(frozen=True)
class Pooled:
    gamma: float  # γ, the typical ratio
    gamma_noise: float  # its relative Monte Carlo standard deviation
    scatter: float  # S, the estimates' relative variance less their Monte Carlo noise
    slope: float  # β, of the log ratio on log V
    variance: float  # V₀, at which the ratio is γ
    ceiling: float
    ij_excess: float
    of_probabilities: bool

    @property
    def mean_ratio(self) -> float:
        return self.gamma * math.sqrt(1 + self.scatter)


def pool(
    learner_variance: Floats,
    estimate: RatioEstimate,
    redundancy: float,
    ceiling: float,
    ij_excess: float,
    *,
    of_probabilities: bool,
) -> Pooled:
    """Moments over the points, weighted by √V as their standard errors are."""
    mean, noise = _positive_mean(0.0, math.inf, ceiling)
    scatter = slope = centre = 0.0
    if len(learner_variance) and np.isfinite(estimate.noise).all():
        weights = np.sqrt(learner_variance) / np.sqrt(learner_variance).sum()

        def average(values: Floats) -> float:
            return float((weights * values).sum())

        # The part of one point's Monte Carlo variance that is left in an average.
        left = average(weights) + (1 - average(weights)) * redundancy
        plain = average(estimate.ratio)
        mean, noise = _positive_mean(plain, average(estimate.noise) * math.sqrt(left), ceiling)
        deviations = (estimate.ratio - plain) / mean

        # S is what Monte Carlo noise does not explain, and β a least-squares slope from 0 to 1.
        by_chance = average((estimate.noise / mean) ** 2)
        beyond_chance = average(deviations**2) - by_chance
        scatter = _discounted(beyond_chance, 2 * left * by_chance**2)

        centre = average(np.log(learner_variance))
        levels = np.log(learner_variance) - centre
        if (spread := average(levels**2)) > np.finfo(float).eps:
            terms = levels * deviations / spread
            slope = min(_discounted(average(terms), left * average(terms**2)), 1)
        mean /= average(estimate.bias(mean, ceiling, ij_excess))
    # Ratios are skewed. This is the median of a log-normal with that mean and relative variance.
    gamma = mean / math.sqrt(1 + scatter)
    return Pooled(
        gamma, noise, scatter, slope, math.exp(centre), ceiling, ij_excess, of_probabilities
    )


def redundancy(directions: Floats) -> float:
    """How far the points' estimates share their noise: their learners' mean squared correlation.

    `directions` holds each point's centred values, scaled to unit length.
    """
    count, n_learners = directions.shape
    if count < 2 or n_learners < 4:
        return 1.0
    squares = np.einsum("pb,qb->pq", directions, directions) ** 2
    by_chance = 1 / (n_learners - 1)
    return float(max((squares.sum() - count) / (count * (count - 1)) - by_chance, by_chance / 4))


def _positive_mean(estimate: float, noise: float, ceiling: float) -> tuple[float, float]:
    """A ratio's posterior mean and relative deviation, under a flat prior on its square root."""
    candidates = np.geomspace(1e-4 * ceiling, ceiling, 4000)
    resolution = math.log(candidates[1] / candidates[0]) * abs(estimate)
    log_density = 0.5 * (
        np.log(candidates) - ((candidates - estimate) / max(noise, resolution)) ** 2
    )
    density = np.exp(log_density - log_density.max())
    mean = np.average(candidates, weights=density)
    deviation = np.sqrt(np.average((candidates - mean) ** 2, weights=density))
    return float(mean), float(deviation / mean)


def _discounted(estimate: float, variance: float) -> float:
    """James and Stein's shrinkage towards 0, for a quantity that cannot be negative."""
    return estimate - variance / estimate if estimate > math.sqrt(variance) else 0.0


# Step 3: the trend of V.


@dataclass(frozen=True)
class Calibration:
    """What a model keeps of its calibration sample. It is fixed, so no row affects another."""

    pooled: Pooled
    trend: Smoother  # of √V

    def basis(self, X: Floats, rounds: RoundEstimates, n_outputs: int) -> "Basis":
        trend = self.trend(trend_coordinates(X, rounds, n_outputs)) ** 2
        # The trend is 0 only if the learners agreed at every calibration point.
        variance = rounds.learner_variance
        return Basis.of_rows(variance, np.where(trend > 0, trend, variance))


def fit_trend(
    coordinates: Floats, variance: Floats, levels: Integers, executor: Executor, share: float
) -> Smoother:
    """Each leaf averages √V over at least this `share` of the half of the points that it sees."""
    min_leaf = max(round(share * len(variance) / 2), 1)
    return Smoother.fit(coordinates, np.sqrt(variance), levels, min_leaf, executor)


def trend_coordinates(X: Floats, rounds: RoundEstimates, n_outputs: int) -> Floats:
    """What makes two quantities neighbours: their rows, or among many classes their probabilities.

    The calibration points are too few to map each of many classes over the features.
    """
    return X if n_outputs == 1 else rounds.mean[:, None]


def trend_levels(level_counts: Integers, n_outputs: int) -> Integers:
    """The level counts of those coordinates."""
    return level_counts if n_outputs == 1 else np.zeros(1, np.int64)


# Steps 4 to 6: the prior for one row or sum, and its update.


@dataclass(frozen=True)
class Basis:
    """What a prior rests on, for each row or each weighted sum of rows."""

    # V and its trend at the row. For a sum, their means over its rows, weighted by w².
    row_variance: Floats
    trend: Floats
    # The log of how far a sum's rows reinforce each other. It is negative if they cancel.
    reinforcement: Floats
    # How many independent rows it amounts to.
    breadth: Floats

    @classmethod
    def of_rows(cls, learner_variance: Floats, trend: Floats) -> Self:
        return cls(learner_variance, trend, np.zeros_like(trend), np.ones_like(trend))

    @classmethod
    def of_sums(cls, totals: Floats, learner_variance: Floats) -> Self:
        """`totals` adds up `sum_terms`, and `learner_variance` is V₊, that of the sum itself.

            alignment      A = V₊/(Σ|w|√V)², which is 1 if the rows move as one
            reinforcement  R = (1 - A)·log(V₊/Σw²V)
            breadth        B = min(1/A, (Σ|w|√V)²/Σw²V)

        One row, or copies of one row, has R = 0 and B = 1, and so gets that row's basis.
        """
        varied = (learner_variance > 0) & (totals > 0).all(axis=0)
        squares, independent, trend, aligned = np.where(varied, totals, 1.0)
        learner_variance = np.where(varied, learner_variance, 1.0)
        alignment = np.clip(learner_variance / aligned**2, np.exp(-FURTHEST), 1)
        reinforcement = _log_ratio(learner_variance, independent) * (1 - alignment)
        breadth = np.maximum(np.minimum(aligned**2 / independent, 1 / alignment), 1)
        return cls(independent / squares, trend / squares, reinforcement, breadth)

    def sum_terms(self, weights: Floats) -> Floats:
        """Each row's w², w²·V, w²·trend and |w|·√V."""
        variances = weights**2 * self.row_variance
        squares = np.broadcast_to(weights**2, variances.shape)
        return np.array([squares, variances, squares * self.trend, np.sqrt(variances)])

    def __getitem__(self, index: Integers) -> "Basis":
        return Basis(*(field[index] for field in astuple(self)))


@dataclass(frozen=True)
class Moderated:
    ratio: Floats
    relative_variance: Floats  # the posterior's
    prior: Floats
    estimate: RatioEstimate
    rests_on_few_rows: Booleans


def moderate(
    pooled: Pooled,
    basis: Basis,
    estimate_of: Callable[[Booleans], RatioEstimate],
    constants: Constants = TUNED,
) -> Moderated:
    """`estimate_of` is told which ratio estimates weigh enough to be taken closely."""
    # 4. The gap between the row's variance and the trend. Most of it is chance.
    gap = _log_ratio(basis.row_variance, basis.trend)
    if pooled.of_probabilities:
        gap = constants.probability_gap * gap
    pull = constants.pull * gap

    # 5. The prior: the pooled ratio, along its slope, for a variance pulled to the trend. What the
    # rows of a sum share is nearer to linear, so reinforcement raises it.
    along_slope = pooled.slope * (_log_ratio(basis.row_variance, pooled.variance) - pull)
    prior = pooled.gamma * np.exp(along_slope - pull + basis.reinforcement)
    prior = np.minimum(prior, pooled.ceiling)
    # τ: the calibration sample's own scatter, and more for whatever is unlike that sample.
    prior_variance = (
        constants.real_scatter * pooled.scatter
        + constants.row_widening * np.expm1(np.maximum(gap, 0)) ** 2
        + constants.sum_widening * np.expm1(np.abs(basis.reinforcement)) ** 2
    )

    # 6. The update, with odds of τ/σ on the estimate. Its bias depends on the ratio, so a first
    # update finds where the ratio lies, and a second uses the estimate without that bias.
    sampling_variance = constants.estimate_variance / basis.breadth
    estimate = estimate_of(prior_variance / (prior_variance + sampling_variance) > WEIGHT_WORTH_IJ)
    odds = prior_variance / (sampling_variance + (estimate.noise / prior) ** 2)
    own = np.maximum(estimate.ratio, 0)
    bias = estimate.bias((prior + odds * own) / (1 + odds), pooled.ceiling, pooled.ij_excess)
    ratio = (prior + odds * own / bias) / (1 + odds)
    # The posterior relative variance, with the noise in σ set against the larger of ρ and ρ₀.
    own_variance = sampling_variance + (estimate.noise / np.maximum(ratio, prior)) ** 2
    posterior = prior_variance / (1 + prior_variance / own_variance)

    stands_out = gap > np.log(FLAGGED_FACTOR)
    return Moderated(ratio, posterior, prior, estimate, stands_out & (own > prior * np.exp(pull)))


def _log_ratio(above: Floats, below: Floats | float) -> Floats:
    tiny = np.finfo(float).tiny
    ratio: Floats = np.log(np.maximum(above, tiny)) - np.log(np.maximum(below, tiny))
    return np.minimum(np.maximum(ratio, -FURTHEST), FURTHEST)


# Step 7: the variance of the finite forest, and its degrees of freedom.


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

    def degrees_of_freedom(self, of_prior: Floats | float) -> Floats:
        return np.maximum(1 / (1 / of_prior + self.inverse_degrees), 1)

    def times(self, factors: Floats) -> Self:
        """Of the estimates, each multiplied by its factor."""
        powers = dict.fromkeys(("estimate", "std_error", "error"), 1)
        powers |= dict.fromkeys(("complete", "zeta_1", "zeta_k", "monte_carlo"), 2)
        return replace(
            self, **{n: getattr(self, n) * factors**power for n, power in powers.items()}
        )


def forest_variances(
    scheme: Scheme, rounds: RoundEstimates, pooled: Pooled, basis: Basis, method: str, regime: str
) -> Variances:
    """Every variance that an answer reports. Another `method` only takes the place of ρ·V."""
    learner_variance = rounds.learner_variance
    is_default = method == scheme.default_method
    moderated = moderate(
        pooled,
        basis,
        lambda close: estimate_ratio(scheme, rounds, close if is_default else None),
    )
    stabilised = moderated.ratio * learner_variance
    unclipped = stabilised if is_default else scheme.unstabilised(method, rounds)
    complete = np.maximum(unclipped, 0)
    # Overlapping learners are correlated, so their variance falls short of zeta_k by Var(U).
    zeta_k = rounds.zeta_k if rounds.per_round > 1 else learner_variance + complete
    monte_carlo = zeta_k / rounds.n_learners
    weight, monte_carlo_weight = regime_weights(regime, rounds.n_rounds)
    variance = weight * complete + monte_carlo_weight * monte_carlo
    std_error = np.sqrt(variance)
    moderated_share = is_default * weight * complete / np.where(variance > 0, variance, 1)
    noisy = learner_variance / rounds.n_learners > stabilised
    if not is_default:
        noisy |= (moderated.estimate.noise > moderated.prior) | (complete > 2 * stabilised)
    return Variances(
        estimate=rounds.mean,
        complete=complete,
        zeta_1=complete * (scheme.n_rows / scheme.size**2),
        zeta_k=zeta_k,
        monte_carlo=monte_carlo,
        std_error=std_error,
        error=std_error,
        inverse_degrees=inverse_degrees_of(moderated.relative_variance, moderated_share),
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
