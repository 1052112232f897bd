"""The paper's Example 3 in closed form, with the covariance of order statistics put right."""

import numpy as np


def bagged_maximum_moments(n: int) -> tuple[float, float]:
    """Var(E*[max]) and E[IJ] for n uniform values, from the moments of their order statistics."""
    ranks = np.arange(1, n + 1)
    lower, upper = np.minimum.outer(ranks, ranks), np.maximum.outer(ranks, ranks)
    covariance = lower * (n + 1 - upper) / ((n + 1) ** 2 * (n + 2))
    second_moments = covariance + np.outer(ranks, ranks) / (n + 1) ** 2
    weights = np.diff((ranks / n) ** n, prepend=0)
    # Row i: the chance that each value is the maximum, given that the first draw is the i-th.
    given_first = np.diff(np.triu(np.tile((ranks / n) ** (n - 1), (n, 1))), prepend=0)
    gaps = given_first - weights
    return float(weights @ covariance @ weights), float(np.sum(gaps @ second_moments * gaps))
