"""Synthetic tables, and short ways to fit and query them."""

import numpy as np

from benchmarks import populations
from tests.support.api import succeeded


def friedman(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 5))
    return X, populations.friedman(X) + rng.normal(size=n)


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
