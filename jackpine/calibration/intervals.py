"""From a variance to an interval."""

import math

import numpy as np
from scipy import optimize, special

from jackpine.arrays import Floats


def critical_value(level: float, degrees_of_freedom: Floats | float) -> Floats:
    """The two-sided t quantile; infinite degrees of freedom give the normal one."""
    # The lower tail keeps its precision for a level within 1e-16 of 1.
    quantile: Floats = -special.stdtrit(degrees_of_freedom, (1 - level) / 2)
    return quantile


def probability_bounds(
    estimate: Floats, half_width: Floats, reach_at_ends: Floats | float
) -> tuple[Floats, Floats]:
    """An interval that is symmetric in arcsin √p, on which scale a share's variance is constant.

    It stays within [0, 1], and reaches further from the nearer end, where a probability that is
    too extreme comes with a standard error that is too small. An estimate of exactly 0 or 1 says
    nothing of its own error, and is given the angle `reach_at_ends`.
    """
    share = np.clip(estimate, 0, 1)
    slope = 2 * np.sqrt(share * (1 - share))
    reach = np.divide(half_width, slope, out=np.full_like(slope, reach_at_ends), where=slope > 0)
    angles = np.arcsin(np.sqrt(share)) + np.array([-reach, reach])
    lower, upper = np.sin(np.clip(angles, 0, np.pi / 2)) ** 2
    return np.minimum(lower, estimate), np.maximum(upper, estimate)


def band_multiplier(
    level: float, degrees_of_freedom: Floats | float, step_variances: Floats
) -> float:
    """The half-width, in standard errors, of a band that covers every point of a curve at once.

    `step_variances` are those of the differences between neighbouring standardised points.
    Hotelling's tube formula bounds the chance of a miss by the length of the path they trace;
    Šidák's bound takes over for a path so rough that its points are nearly independent. Each point
    adds misses by its own degrees of freedom. The band holds every pointwise interval.
    """
    degrees = np.broadcast_to(degrees_of_freedom, len(step_variances) + 1)
    length = np.arccos(np.abs(np.maximum(1 - step_variances / 2, -1))).sum()

    def excess_misses(width: float) -> float:
        misses = 2 * special.stdtr(degrees, -width)
        crossings = length / math.pi * (1 + width**2 / degrees) ** (-degrees / 2)
        sidak = -np.expm1(np.log1p(-misses).sum())
        return float(min(np.mean(misses + crossings), sidak) - (1 - level))

    pointwise = float(critical_value(level, degrees).max())
    if excess_misses(pointwise) <= 0:
        return pointwise
    bonferroni = -float(special.stdtrit(degrees.min(), (1 - level) / (2 * len(degrees))))
    if excess_misses(bonferroni) >= 0:  # only by rounding
        return max(bonferroni, pointwise)
    return float(optimize.brentq(excess_misses, pointwise, bonferroni))
