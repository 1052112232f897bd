"""Empirical Bayes: the numbers of the prior, from the readings of the whole survey."""

import math
from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Floats
from jackpine.calibration.reading import Reading


@dataclass(frozen=True)
class Pooled:
    gamma: float  # the typical ratio
    gamma_noise: float  # its relative Monte Carlo standard deviation
    scatter: float  # the readings' relative variance, less Monte Carlo noise
    slope: float  # of the log ratio on log V
    variance: float  # the V at which the ratio is gamma
    ceiling: float
    ij_excess: float
    of_probabilities: bool

    @property
    def mean_ratio(self) -> float:
        return self.gamma * math.sqrt(1 + self.scatter)


def pool(
    learner_variance: Floats,
    reading: Reading,
    redundancy: float,
    ceiling: float,
    ij_excess: float,
    *,
    of_probabilities: bool,
) -> Pooled:
    """Moments over the points, weighted by √V as their standard errors are."""
    mean, noise = _positive_mean(0.0, math.inf, ceiling)
    scatter = slope = centre = 0.0
    if len(learner_variance) and np.isfinite(reading.noise).all():
        weights = np.sqrt(learner_variance) / np.sqrt(learner_variance).sum()

        def average(values: Floats) -> float:
            return float((weights * values).sum())

        # The part of one point's Monte Carlo variance that is left in an average.
        left = average(weights) + (1 - average(weights)) * redundancy
        plain = average(reading.ratio)
        mean, noise = _positive_mean(plain, average(reading.noise) * math.sqrt(left), ceiling)
        deviations = (reading.ratio - plain) / mean

        by_chance = average((reading.noise / mean) ** 2)
        beyond_chance = average(deviations**2) - by_chance
        scatter = _discounted(beyond_chance, 2 * left * by_chance**2)

        centre = average(np.log(learner_variance))
        levels = np.log(learner_variance) - centre
        if (spread := average(levels**2)) > np.finfo(float).eps:
            terms = levels * deviations / spread
            slope = min(_discounted(average(terms), left * average(terms**2)), 1)
        mean /= average(reading.bias(mean, ceiling, ij_excess))
    # Ratios are skewed. This is the median of a log-normal with that mean and relative variance.
    gamma = mean / math.sqrt(1 + scatter)
    return Pooled(
        gamma, noise, scatter, slope, math.exp(centre), ceiling, ij_excess, of_probabilities
    )


def redundancy(directions: Floats) -> float:
    """How far the points' readings share their noise: their learners' mean squared correlation.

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
