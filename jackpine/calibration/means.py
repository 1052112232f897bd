"""A weighted mean over rows that may come in groups, and how far it can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.calibration.intervals import critical_value


class Mean(NamedTuple):
    value: float
    variance: float
    degrees_of_freedom: float


class Share(NamedTuple):
    value: float
    lower: float
    upper: float
    n_effective: float  # how many independent rows it is worth


def clustered_mean(values: Floats, weights: Floats, observations: Integers) -> Mean:
    """The sandwich variance, with each observation's rows summed first."""
    clusters = np.unique(observations, return_inverse=True)[1]
    shares = weights / weights.sum()
    mean = float(shares @ values)
    totals, masses = np.bincount(clusters, shares * (values - mean)), np.bincount(clusters, shares)
    count = 1 / float(masses @ masses)  # Kish's
    if count < 1 + 1e-9:
        return Mean(mean, math.inf, 1.0)
    return Mean(mean, float(totals @ totals) * count / (count - 1), max(count - 1, 1.0))


def clustered_share(hits: Booleans, weights: Floats, observations: Integers, level: float) -> Share:
    """Wilson's interval, for the number of independent rows that would vary as much."""
    share, variance, degrees = clustered_mean(hits.astype(float), weights, observations)
    share = 1.0 if hits.all() else min(share, 1.0)  # the weights' sum is rounded
    n_observations = 1.0 if math.isinf(variance) else degrees + 1
    count = n_observations  # all that is known when every row agrees
    if hits.any() and not hits.all() and variance > 0:
        n_rows = float(weights.sum() ** 2 / (weights @ weights))
        count = max(min(share * (1 - share) / variance, n_rows), n_observations)
    z = float(critical_value(level, math.inf))
    centre = (share + z**2 / (2 * count)) / (1 + z**2 / count)
    reach = z * math.sqrt(share * (1 - share) / count + z**2 / (4 * count**2)) / (1 + z**2 / count)
    lower, upper = max(min(centre - reach, share), 0.0), min(max(centre + reach, share), 1.0)
    return Share(share, lower, upper, count)
