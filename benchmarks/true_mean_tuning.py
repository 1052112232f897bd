"""The settings on which the boosted learner and its allowance for bias were chosen."""

from pathlib import Path

import numpy as np
from scipy.special import expit, softmax
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from benchmarks import populations
from benchmarks.populations import Population, gaussian, normal, uniform, with_levels
from benchmarks.true_mean_settings import Settings, on_real_features
from jackpine.arrays import Floats

_KNOWN = populations.REPORTED | populations.TUNING
_TUNING_ROWS = {
    "friedman": 500, "waves": 1_000, "product": 300, "faint": 1_000, "curve": 5_000,
    "corner": 1_000, "skewed": 2_000, "groups": 600, "rare_levels": 1_000, "pure_noise": 500,
    "step": 3_000, "linear": 500, "logistic": 1_500, "separable": 500, "seldom": 2_000,
    "correlated": 500, "counts": 1_000, "clumped": 1_000,
}  # fmt: skip

TUNING: Settings = {name: (_KNOWN[name], n) for name, n in _TUNING_ROWS.items()} | {
    "wide": (
        Population(normal(40, 0.3), lambda X: X[:, 0] + X[:, 1] * X[:, 2] + np.abs(X[:, 3])),
        800,
    ),
    "dense": (Population(normal(15), lambda X: 0.3 * X.sum(axis=1)), 1_000),
}


def _ishigami(X: Floats) -> Floats:
    a, b, c = (2 * np.pi * X[:, :3] - np.pi).T
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def _branches(X: Floats) -> Floats:
    left, right = np.where(X[:, 1] > 0.6, 3, 1), np.where(X[:, 2] > 0.25, -1, 1.5)
    return np.where(X[:, 0] < 0.45, left, right + (X[:, 3] > 0.8))


_SYNTHETIC: Settings = {
    "smooth: logarithm and root": (
        Population(uniform(7), lambda X: 2 * np.log(0.1 + X[:, 0]) + 3 * np.sqrt(X[:, 1])),
        300,
    ),
    "smooth: bump": (
        Population(uniform(6), lambda X: 5 * np.exp(-6 * ((X[:, :3] - 0.5) ** 2).sum(axis=1))),
        2_000,
    ),
    "steps: staircase": (
        Population(uniform(8), lambda X: np.floor(4 * X[:, 0]) - 1.5 * (X[:, 1] > 0.7)),
        600,
    ),
    "steps: branches": (Population(uniform(8), _branches), 3_000),
    "interacting: Ishigami": (Population(uniform(8), _ishigami), 10_000),
    "interacting: slopes by level": (
        Population(
            with_levels(4, 6, 20),
            lambda X: X[:, 0] * (X[:, 4] - 2) + np.cos(X[:, 5] ** 2) + 2 * X[:, 1] * X[:, 2],
            categorical=(4, 5),
        ),
        1_000,
    ),
    "little signal": (Population(normal(10, 0.2), lambda X: 0.2 * np.tanh(2 * X[:, 0])), 500),
    "no signal": (Population(normal(12), lambda X: np.full(len(X), 3.0)), 1_000),
    "uneven noise": (
        Population(
            uniform(5),
            lambda X: 2 * np.cos(4 * X[:, 0]) + 2 * X[:, 1] ** 2,
            lambda rng, X: 0.15 * np.exp(3 * X[:, 0]) * gaussian(rng, X),
        ),
        800,
    ),
    "two classes": (
        Population(uniform(8), lambda X: expit(2 * np.sin(6 * X[:, 0]) + 3 * X[:, 1] - 2), None),
        1_000,
    ),
    "three classes": (
        Population(
            normal(6),
            lambda X: softmax(np.column_stack([X[:, 0], abs(X[:, 1]), X[:, 2] - X[:, 0]]), axis=1),
            None,
        ),
        1_000,
    ),
}


def tuning(folder: Path) -> Settings:
    network = MLPRegressor(hidden_layer_sizes=(32,), activation="tanh", random_state=0)
    cubic = make_pipeline(PolynomialFeatures(3), Ridge())
    real = {
        "concrete, kernel ridge": ("concrete.csv", KernelRidge(0.3, kernel="rbf"), 500),
        "abalone, neural network": ("abalone.csv", network, 2_000),
        "power plant, cubic": ("Folds5x2_pp.xlsx", cubic, 5_000),
        "bank, logistic": ("bank.csv", LogisticRegression(max_iter=1_000), 2_000),
    }
    return (
        TUNING
        | _SYNTHETIC
        | {
            name: (on_real_features(folder, file, family), n)
            for name, (file, family, n) in real.items()
        }
    )
