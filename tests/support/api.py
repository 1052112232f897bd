"""Small tables, and the requests that many tests begin with."""

import csv
import io

import numpy as np

from tests.support.processes import wait_until

ASYNC = {"Prefer": "respond-async"}


def make_rows(count=60, seed=0):
    """Rows with a number `x`, a category `group` and a numeric target `y`."""
    random = np.random.default_rng(seed)
    x, noise = random.uniform(0, 10, count).round(3), random.normal(size=count)
    return [
        {"x": float(x[i]), "group": "ab"[i % 2], "y": round(float(x[i] + i % 2 + noise[i]), 3)}
        for i in range(count)
    ]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def fit_body(**options):
    table = {} if "dataset_id" in options else {"data": make_rows()}
    return {**table, "target": "y", "n_trees": 100, "seed": 1, **options}


def succeeded(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status):
    """Check that the answer is a problem with this status, and return its `detail`."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


def fit(client, **options):
    return succeeded(client.post("/fit", json=fit_body(**options)), 201)


def submit(client, **options):
    """Start a fit without waiting, and return its job's id."""
    return succeeded(client.post("/fit", json=fit_body(**options), headers=ASYNC), 202)["job_id"]


def job_when(client, job_id, status):
    def reached():
        job = succeeded(client.get(f"/jobs/{job_id}"))
        assert job["status"] in (status, "queued", "running"), job
        return job if job["status"] == status else None

    return wait_until(reached)


def ask(client, model_id, **options):
    body = {"model_id": model_id, "data": make_rows(3, seed=9), **options}
    return client.post("/predict-with-interval", json=body)


def predict(client, model_id, **options):
    return succeeded(ask(client, model_id, **options))["predictions"]
