"""Populations with a known mean that played no part in any choice, and the rows to draw."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler
from sklearn.svm import SVR

from benchmarks import real_tables
from benchmarks.populations import Population, gaussian, normal, uniform, with_levels
from jackpine.arrays import Floats

Settings = dict[str, tuple[Population, int]]


def _tariff(X: Floats) -> Floats:
    return 1.5 * np.digitize(X[:, 0], [0.2, 0.65]) + (X[:, 1] < 0.35) - 0.8 * (X[:, 2] > 0.55)


def _phase(X: Floats) -> Floats:
    """The angle of a circuit's impedance, after Friedman's third function."""
    return 4 * np.arctan((3 * X[:, 1] * X[:, 2] - 0.3 / (0.2 + X[:, 3])) / (0.15 + X[:, 0]))


def _three_shares(X: Floats) -> Floats:
    scores = [3 * X[:, 0] - 1, 2 * np.cos(5 * X[:, 1]), 3 * X[:, 0] * X[:, 2]]
    shares: Floats = softmax(np.column_stack(scores), axis=1)
    return shares


_SYNTHETIC: Settings = {
    "smooth: saturating dose": (
        Population(uniform(6), lambda X: 7 * X[:, 0] / (0.3 + X[:, 0]) * np.exp(-X[:, 1])),
        300,
    ),
    "smooth: wave on a slant": (
        Population(normal(7, 0.4), lambda X: 2 * np.sin(X[:, 0] + 0.7 * X[:, 1]) + X[:, 2] / 2),
        1_500,
    ),
    "steps: tariff": (Population(uniform(9), _tariff), 400),
    "steps: tiles": (
        Population(uniform(6), lambda X: 1.5 * (np.floor(3 * X[:, :2]).sum(axis=1) % 3)),
        4_000,
    ),
    "interacting: phase": (Population(uniform(7), _phase), 10_000),
    "interacting: curves by level": (
        Population(
            with_levels(5, 4, 15),
            lambda X: 2 * np.sin(3 * X[:, 0] + X[:, 5]) + X[:, 1] * (X[:, 6] % 4),
            categorical=(5, 6),
        ),
        1_200,
    ),
    "little signal, few rows": (
        Population(uniform(8), lambda X: 0.3 * (X[:, 0] > 0.6) + 0.4 * X[:, 1] ** 2),
        400,
    ),
    "little signal, many rows": (
        Population(normal(14, 0.1), lambda X: 0.08 * np.sin(2 * X[:, 0]) + 0.05 * X[:, 1]),
        3_000,
    ),
    "no signal": (
        Population(
            uniform(9), lambda X: np.full(len(X), -1.0), lambda rng, X: rng.laplace(size=len(X))
        ),
        700,
    ),
    "uneven noise": (
        Population(
            normal(6, 0.2),
            lambda X: np.logaddexp(0, 2 * X[:, 0]) - np.tanh(X[:, 1]),
            lambda rng, X: (0.3 + np.abs(X[:, 1])) * gaussian(rng, X),
        ),
        1_000,
    ),
    "two classes": (
        Population(normal(7, 0.3), lambda X: expit(1.2 * X[:, 0] - np.abs(X[:, 1]) + 0.3), None),
        800,
    ),
    "three classes": (Population(uniform(7), _three_shares, None), 1_000),
}


def on_real_features(folder: Path, name: str, family: Any) -> Population:
    """The table's rows, a mean fitted by another family of model, and noise of its own size."""
    table = real_tables.load(folder, name)
    X = SimpleImputer(strategy="most_frequent").fit_transform(table.X)
    encoder = make_column_transformer(
        (OneHotEncoder(sparse_output=False), list(table.categorical)), remainder=StandardScaler()
    )
    model = make_pipeline(encoder, family)

    def features(rng: np.random.Generator, n: int) -> Floats:
        return X[rng.integers(len(X), size=n)]

    if table.is_classification:
        model.fit(X, table.y)
        return Population(features, lambda X: model.predict_proba(X)[:, 1], None, table.categorical)
    y = (table.y - table.y.mean()) / table.y.std()
    noise = np.std(y - model.fit(X, y).predict(X))
    return Population(
        features, model.predict, lambda rng, X: noise * gaussian(rng, X), table.categorical
    )


def reported(folder: Path) -> Settings:
    network = MLPRegressor(hidden_layer_sizes=(16, 16), random_state=0)
    splines = make_pipeline(SplineTransformer(n_knots=4), Ridge())
    gaussians = QuadraticDiscriminantAnalysis(reg_param=0.9)
    real = {
        "cars, splines": ("auto_mpg.csv", splines, 350),
        "wine, support vectors": ("winequality-red.csv", SVR(gamma=0.03), 1_000),
        "diamonds, neural network": ("diamonds.parquet", network, 3_000),
        "bank, Gaussian classes": ("bank.csv", gaussians, 1_500),
    }
    return _SYNTHETIC | {
        name: (on_real_features(folder, file, family), n)
        for name, (file, family, n) in real.items()
    }
