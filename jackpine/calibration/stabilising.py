"""Steadies the noisy estimates of Var(U) with what the whole forest shows.

Everything here is a ratio: Var(U) over the variance of the trees at the same point. The trees'
variance is measured precisely, and the ratio changes much less from one point to another.
The constants were tuned by simulation; docs/method.md gives the recipe in order.
"""

from dataclasses import astuple, dataclass

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.calibration.schemes import TYPICAL_RATIO_OF_CEILING, RatioEstimate

# An estimated standard error must be a little large on average to cover as a known one would.
MARGIN = 1.05
# The most that a point's log variance is pulled towards its surroundings'. The pull fades once it
# lies this far above them,
PULL, PULL_FADES = 0.9, 1.5
# and from this far above them its prior widens, at this rate.
STANDS_OUT, WIDENING = 0.6, 3.0
# It is flagged once that adds this much to the prior's relative variance.
FLAGGED_VARIANCE = 2.0
# How far a point's prior follows the ratio that was read in its surroundings.
LOCAL_WEIGHT = 0.5
# Relative variances: of the ratio about its prior, for one row and for a sum of many,
ROW_PRIOR_VARIANCE, SUM_PRIOR_VARIANCE = 0.12, 0.16
# and of one row's estimate from one training set to another, however many the trees.
SAMPLING_VARIANCE = 0.64
# A row's Monte Carlo variance counts this many times, so that the seed matters little.
ROW_NOISE_PENALTY = 3
# The relative variance of the probes' estimates where all rows have one ratio. This part of any
# excess is added to a row's prior variance.
EVEN_SCATTER, UNEVENNESS_WEIGHT = 0.2, 0.45
# How well the Monte Carlo variance of an estimate is known, and how far the excess may run.
NOISE_UNCERTAINTY, UNEVENNESS_RANGE = 0.05, 0.4
# A sum's estimate this many standard deviations from its prior starts to overrule it, at this rate.
SURPRISE, SURPRISE_RATE = 2.0, 0.1
# What rows have in common is closer to linear than each row alone: its ratio is this much larger.
COMMON_PART_FACTOR = 4.5
# The ratio of a difference between similar rows falls as this power of what does not cancel,
# and its prior variance grows by up to this much.
CANCELLING_POWER, CANCELLING_VARIANCE = 0.55, 0.5
SMALLEST_UPDATE = 0.2


@dataclass(frozen=True)
class Prior:
    ratio: Floats
    # Relative to the ratio's square: that of any row, and what standing out adds to it. For a
    # sum, the average over its rows.
    usual_variance: Floats
    extra_variance: Floats
    # How many independent rows the quantity amounts to.
    breadth: Floats

    def __getitem__(self, index: Integers) -> "Prior":
        return Prior(*(field[index] for field in astuple(self)))


@dataclass(frozen=True)
class Posterior:
    ratio: Floats
    # One over the degrees of freedom that leaning on the quantity's own estimate leaves.
    inverse_degrees: Floats
    rests_on_few_rows: Booleans


def prior_of_rows(
    gamma: float,
    unevenness: float,
    learner_variance: Floats,
    log_variance_nearby: Floats,
    ratio_nearby: Floats,
) -> Prior:
    """A modest gap between a point's variance and its surroundings' is mostly chance.

    A point far above them is unlike the probes, as a rare level or a sparse tail is. There the
    forest's typical ratio is too low, and the point's own estimate must decide.
    """
    gap = np.log(np.maximum(learner_variance, np.finfo(float).tiny)) - log_variance_nearby
    pull = PULL * np.tanh(gap) * np.exp(-((np.maximum(gap, 0) / PULL_FADES) ** 4))
    local = np.minimum(np.maximum(ratio_nearby, SMALLEST_UPDATE), 1 / SMALLEST_UPDATE)
    usual = np.full_like(gap, usual_prior_variance(unevenness))
    extra = WIDENING * np.maximum(gap - STANDS_OUT, 0) ** 2
    return Prior(gamma * np.exp(-pull) * local**LOCAL_WEIGHT, usual, extra, np.ones_like(gap))


def usual_prior_variance(unevenness: float) -> float:
    return ROW_PRIOR_VARIANCE + UNEVENNESS_WEIGHT * unevenness


def posterior(prior: Prior, estimate: RatioEstimate) -> Posterior:
    """A precision-weighted mean of prior and estimate. A broad sum leans on its estimate."""
    gap = estimate.ratio / prior.ratio - 1
    noise = (estimate.noise / prior.ratio) ** 2 * (1 + (ROW_NOISE_PENALTY - 1) / prior.breadth)
    estimate_variance = noise + SAMPLING_VARIANCE / prior.breadth
    surprise = np.maximum(gap**2 - SURPRISE**2 * estimate_variance, 0)
    of_sum = SUM_PRIOR_VARIANCE + SURPRISE_RATE * surprise
    variance = of_sum + (prior.usual_variance + prior.extra_variance - of_sum) / prior.breadth
    weight = variance / (variance + estimate_variance)
    ratio = MARGIN * prior.ratio * np.maximum(1 + weight * gap, SMALLEST_UPDATE)
    # A point that stands out, and whose estimate confirms it.
    few_rows = (prior.extra_variance > FLAGGED_VARIANCE * prior.breadth) & (gap > 0.5)
    return Posterior(ratio, weight**2 / (2 * prior.breadth), few_rows)


def pooled_ratio(
    learner_variance: Floats, estimate: RatioEstimate, redundancy: float, ceiling: float
) -> tuple[float, float]:
    """The typical ratio over the probe points, and its relative Monte Carlo standard deviation.

    It is the posterior mean under a wide log-normal prior, so it is positive however few the trees.
    """
    candidates = np.geomspace(1e-4 * ceiling, ceiling, 4000)
    log_density = -0.5 * np.log(candidates / (TYPICAL_RATIO_OF_CEILING * min(ceiling, 2))) ** 2
    if len(learner_variance) and np.isfinite(estimate.noise).all():
        weights = np.sqrt(learner_variance) / np.sqrt(learner_variance).sum()
        mean, own = (weights * estimate.ratio).sum(), (weights**2).sum()
        noise = (weights * estimate.noise).sum() * np.sqrt(own + (1 - own) * redundancy)
        step = np.log(candidates[1] / candidates[0])
        log_density -= 0.5 * ((candidates - mean) / max(noise, step * abs(mean))) ** 2
    density = np.exp(log_density - log_density.max())
    ratio = np.average(candidates, weights=density)
    deviation = np.sqrt(np.average((candidates - ratio) ** 2, weights=density))
    return float(ratio), float(deviation / ratio)


def unevenness(learner_variance: Floats, estimate: RatioEstimate, ratio: float) -> float:
    """How much more the probes' ratios scatter than chance explains, as a relative variance.

    It is near 0 for evenly spread rows, and up to 1 for real tables, whose rows come in clumps.
    """
    if not len(learner_variance) or not np.isfinite(estimate.noise).all():
        return 0.0
    weights = np.sqrt(learner_variance) / np.sqrt(learner_variance).sum()
    by_chance = (weights * (estimate.noise / ratio) ** 2).sum()
    excess = (weights * (estimate.ratio / ratio - 1) ** 2).sum() - by_chance - EVEN_SCATTER
    excess_variance = by_chance**2 * (2 * (weights**2).sum() + NOISE_UNCERTAINTY**2)
    return float(max(excess, 0) / (1 + excess_variance / UNEVENNESS_RANGE**2))


def redundancy(directions: Floats) -> float:
    """How far the probes' estimates share their noise: their trees' mean squared correlation.

    `directions` holds each probe's centred values, scaled to unit length.
    """
    count, n_learners = directions.shape
    if count < 2 or n_learners < 4:
        return 1.0
    squares = np.einsum("pb,qb->pq", directions, directions) ** 2
    by_chance = 1 / (n_learners - 1)
    return float(max((squares.sum() - count) / (count * (count - 1)) - by_chance, by_chance / 4))


@dataclass(frozen=True)
class SumParts:
    """Totals over the rows of a weighted sum, with V each row's variance over the trees."""

    independent: Floats  # Σ w²·V: the sum's variance if its rows had nothing in common
    aligned: Floats  # Σ |w|·√V: its standard deviation if they moved as one
    prior: Floats  # Σ w²·V·(the row's prior ratio)
    usual_variance: Floats  # Σ w²·V·(each part of that ratio's relative variance)
    extra_variance: Floats


def prior_of_sum(parts: SumParts, learner_variance: Floats, ceiling: float) -> Prior:
    """For one row, or for copies of one row, this is the row's own prior."""
    varied = (learner_variance > 0) & (parts.independent > 0)
    independent, aligned = np.where(varied, [parts.independent, parts.aligned**2], 1.0)
    rows_ratio = np.where(varied, parts.prior / independent, ceiling)
    learner_variance = np.where(varied, learner_variance, 1.0)
    kept, alignment = learner_variance / independent, np.minimum(learner_variance / aligned, 1)
    common = np.maximum(1 - 1 / kept, 0) * (1 - alignment) ** 2
    common_ratio = np.maximum(np.minimum(COMMON_PART_FACTOR * rows_ratio, ceiling), rows_ratio)
    ratio = rows_ratio * np.minimum(kept, 1) ** CANCELLING_POWER
    breadth = np.maximum(np.minimum(aligned / independent, 1 / alignment), 1)
    cancelled = np.maximum(1 - kept, 0)
    usual = parts.usual_variance / independent + CANCELLING_VARIANCE * cancelled**2 * breadth
    extra = parts.extra_variance / independent
    return Prior(ratio + common * (common_ratio - rows_ratio), usual, extra, breadth)
