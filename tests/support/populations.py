"""Populations to draw training sets from. Each is a function of a generator and a row count."""

import numpy as np
from scipy.special import expit, softmax


def friedman_mean(X):
    x = X.T
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def friedman(rng, n):
    X = rng.random((n, 10))
    return X, friedman_mean(X) + rng.normal(size=n)


def linear(rng, n):
    X = rng.random((n, 6))
    return X, X[:, :4] @ np.array([4.0, 3.0, 2.0, 1.0]) + rng.normal(size=n)


def binary(rng, n):
    X = rng.random((n, 6))
    return X, (rng.random(n) > 1 - expit(4 * (X[:, 0] + X[:, 1] - 1))) * 1


def three_classes(rng, n):
    X = rng.random((n, 6))
    return X, (rng.random((n, 1)) > softmax(4 * X[:, :3], axis=1).cumsum(axis=1)).sum(axis=1)


def clumped(rng, n):
    """Near copies of a few prototypes, as the batches of a real table are."""
    centres = np.random.default_rng(0).random((400, 8))
    X = centres[rng.integers(400, size=n)] + rng.normal(0, 0.002, (n, 8))
    return X, friedman_mean(X) + rng.normal(size=n)


def rare_level(rng, n, share=0.02):
    X = np.column_stack(
        [rng.random((n, 3)), np.where(rng.random(n) < share, 4, rng.integers(4, size=n))]
    )
    return X, 2 * X[:, 0] + 4 * (X[:, 3] == 4) + rng.normal(size=n)


def sites(rng, n_sites, sizes=None):
    """Three of the four features, and most of the noise, are the same throughout a site."""
    groups = np.repeat(np.arange(n_sites), sizes or 10)
    X = np.column_stack([rng.random(len(groups)), rng.random((n_sites, 3))[groups]])
    noise = rng.normal(size=n_sites)[groups] + rng.normal(0, 0.5, len(groups))
    return X, 2 * X[:, 0] + 3 * X[:, 1] + noise, groups
