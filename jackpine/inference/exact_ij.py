"""The exact infinitesimal jackknife of a U-statistic (Theorem 3)."""

import numpy as np


def ij_u_factor(n: int, k: int) -> float:
    """β², so that IJ_U = β² · ps-IJ.

    The paper prints α with a wrong sign. With the right one α = β, and the two estimators differ
    only by this factor.
    """
    drawn = np.arange(k)
    return float(1 + np.mean(drawn / (n - drawn))) ** 2
