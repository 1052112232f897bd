"""Synthetic tables, and short ways to fit and query them."""

import numpy as np

import jackpine
from tests.support.api import succeeded
from tests.support.populations import friedman_mean


def friedman(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 5))
    return X, friedman_mean(X) + rng.normal(size=n)


X, y = friedman(300)
Q, _ = friedman(100, seed=1)
Q20 = Q[:20]


def fitted(X, y, *, random_state=1, **options):
    """In process, on one thread. Targets that are not floats are classes."""
    kind = jackpine.ForestRegressor if y.dtype.kind == "f" else jackpine.ForestClassifier
    given = {name: options.pop(name) for name in ("groups", "sample_weight") if name in options}
    return kind(random_state=random_state, n_jobs=1, **options).fit(X, y, **given)


def cells(X):
    return np.where(np.isnan(X), None, X).tolist()


def post_fit(client, X, y, **options):
    body = {"X": cells(X), "y": np.asarray(y).tolist(), "seed": 1, **options}
    return client.post("/fit", json=body)


def fit_matrix(client, X, y, **options):
    return succeeded(post_fit(client, X, y, **options), 201)


def query(client, model, X, route="/predict-with-interval", **options):
    table = {} if X is None else {"X": cells(X)}
    return client.post(route, json={"model_id": model["model_id"], **table, **options})


def predict_matrix(client, model, X, **options):
    return succeeded(query(client, model, X, **options))["predictions"]


def column(rows, name):
    return np.array([row[name] for row in rows])


def warning_codes(answer):
    return [warning["code"] for warning in answer["warnings"]]
