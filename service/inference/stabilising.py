"""Steadies the noisy readings of Var(U) with what the whole forest shows.

Everything here is a share: Var(U) over the variance of the trees at the same point. The trees'
variance is measured precisely, and the share changes little from one point to another.
The constants were tuned by simulation; docs/method.md gives the recipe in order.
"""

from dataclasses import dataclass

import numpy as np

from service.arrays import Booleans, Floats, Integers
from service.inference.schemes import Reading

# An estimated standard error must be a little large on average to cover as a known one would.
MARGIN = 1.05
# The most that a point's log variance is pulled towards its surroundings'. The pull fades once it
# lies this far above them,
PULL, PULL_FADES = 0.7, 2.0
# and from this far above them its prior widens, at this rate.
STANDS_OUT, WIDENING = 0.8, 2.0
# How far a point's prior follows the share that was read in its surroundings.
LOCAL_WEIGHT = 0.5
# Relative variances: of the share about its prior, for one row and for a sum of many,
ROW_PRIOR_VARIANCE, SUM_PRIOR_VARIANCE = 0.03, 0.16
# and of one row's reading from one training set to another, however many the trees.
SAMPLING_VARIANCE = 0.64
# A sum's reading this many standard deviations from its prior starts to overrule it, at this rate.
SURPRISE, SURPRISE_RATE = 2.0, 0.1
# What rows have in common is closer to linear than each row alone: its share is this much larger.
COMMON_PART_FACTOR = 4.5
# The share of a difference between similar rows falls as this power of what does not cancel.
CANCELLING_POWER = 0.15
SMALLEST_UPDATE = 0.2
# Where the share is taken to lie when the trees are too few to tell.
TYPICAL_SHARE_OF_CEILING = 0.15


@dataclass(frozen=True)
class Prior:
    share: Floats
    # Relative to the share's square; for a sum, the average over its rows.
    row_variance: Floats
    # How many independent rows the quantity amounts to.
    breadth: Floats

    def __getitem__(self, index: Integers) -> "Prior":
        return Prior(self.share[index], self.row_variance[index], self.breadth[index])


@dataclass(frozen=True)
class Posterior:
    share: Floats
    # One over the degrees of freedom that leaning on the quantity's own reading leaves.
    doubt: Floats
    rests_on_few_rows: Booleans


def prior_of_rows(
    gamma: float, spread: Floats, log_spread_nearby: Floats, share_nearby: Floats
) -> Prior:
    """A modest gap between a point's variance and its surroundings' is mostly chance.

    A point far above them is unlike the probes, as a rare level or a sparse tail is. There the
    forest's typical share is too low, and the point's own reading must decide.
    """
    gap = np.log(np.maximum(spread, np.finfo(float).tiny)) - log_spread_nearby
    pull = PULL * np.tanh(gap) * np.exp(-((np.maximum(gap, 0) / PULL_FADES) ** 4))
    local = np.minimum(np.maximum(share_nearby, SMALLEST_UPDATE), 1 / SMALLEST_UPDATE)
    variance = ROW_PRIOR_VARIANCE + WIDENING * np.maximum(gap - STANDS_OUT, 0) ** 2
    return Prior(gamma * np.exp(-pull) * local**LOCAL_WEIGHT, variance, np.ones_like(gap))


def posterior(prior: Prior, reading: Reading) -> Posterior:
    """A precision-weighted mean of prior and reading. A broad sum leans on its reading."""
    gap = reading.share / prior.share - 1
    reading_variance = (reading.noise / prior.share) ** 2 + SAMPLING_VARIANCE / prior.breadth
    surprise = np.maximum(gap**2 - SURPRISE**2 * reading_variance, 0)
    of_sum = SUM_PRIOR_VARIANCE + SURPRISE_RATE * surprise
    variance = of_sum + (prior.row_variance - of_sum) / prior.breadth
    weight = variance / (variance + reading_variance)
    share = MARGIN * prior.share * np.maximum(1 + weight * gap, SMALLEST_UPDATE)
    # A point that stands out, and whose reading confirms it.
    few_rows = (prior.row_variance > SAMPLING_VARIANCE * prior.breadth) & (gap > 0.5)
    return Posterior(share, weight**2 / (2 * prior.breadth), few_rows)


def pooled_share(
    spread: Floats, reading: Reading, redundancy: float, ceiling: float
) -> tuple[float, float]:
    """The typical share over the probe points, and its relative Monte Carlo standard deviation.

    It is the posterior mean under a wide log-normal prior, so it is positive however few the trees.
    """
    candidates = np.geomspace(1e-4 * ceiling, ceiling, 4000)
    log_density = -0.5 * np.log(candidates / (TYPICAL_SHARE_OF_CEILING * min(ceiling, 2))) ** 2
    if len(spread) and np.isfinite(reading.noise).all():
        weights = np.sqrt(spread) / np.sqrt(spread).sum()
        mean, own = (weights * reading.share).sum(), (weights**2).sum()
        noise = (weights * reading.noise).sum() * np.sqrt(own + (1 - own) * redundancy)
        step = np.log(candidates[1] / candidates[0])
        log_density -= 0.5 * ((candidates - mean) / max(noise, step * abs(mean))) ** 2
    density = np.exp(log_density - log_density.max())
    share = np.average(candidates, weights=density)
    deviation = np.sqrt(np.average((candidates - share) ** 2, weights=density))
    return float(share), float(deviation / share)


def redundancy(standardised: Floats) -> float:
    """How far the probes' readings share their noise: their trees' mean squared correlation."""
    count, n_learners = standardised.shape
    if count < 2 or n_learners < 4:
        return 1.0
    squares = (np.einsum("pb,qb->pq", standardised, standardised) / (n_learners - 1)) ** 2
    by_chance = 1 / (n_learners - 1)
    return float(max((squares.sum() - count) / (count * (count - 1)) - by_chance, by_chance / 4))


@dataclass(frozen=True)
class SumParts:
    """Totals over the rows of a weighted sum, with V each row's variance over the trees."""

    independent: Floats  # Σ w²·V: the sum's variance if its rows had nothing in common
    aligned: Floats  # Σ |w|·√V: its standard deviation if they moved as one
    prior: Floats  # Σ w²·V·(the row's prior share)
    prior_variance: Floats  # Σ w²·V·(that share's relative variance)


def prior_of_sum(parts: SumParts, spread: Floats, ceiling: float) -> Prior:
    """For one row, or for copies of one row, this is the row's own prior."""
    varied = (spread > 0) & (parts.independent > 0)
    independent, aligned = np.where(varied, [parts.independent, parts.aligned**2], 1.0)
    rows_share = np.where(varied, parts.prior / independent, ceiling)
    spread = np.where(varied, spread, 1.0)
    kept, alignment = spread / independent, np.minimum(spread / aligned, 1)
    common = np.maximum(1 - 1 / kept, 0) * (1 - alignment) ** 2
    common_share = np.maximum(np.minimum(COMMON_PART_FACTOR * rows_share, ceiling), rows_share)
    share = rows_share * np.minimum(kept, 1) ** CANCELLING_POWER
    breadth = np.maximum(np.minimum(aligned / independent, 1 / alignment), 1)
    row_variance = parts.prior_variance / independent
    return Prior(share + common * (common_share - rows_share), row_variance, breadth)
