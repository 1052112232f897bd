import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from jackpine.learners.executor import ThreadExecutor
from tests.support.api import (
    ASYNC,
    as_csv,
    fit,
    fit_body,
    job_when,
    make_rows,
    predict,
    refused,
    submit,
    succeeded,
)
from tests.support.databases import execute, row_counts
from tests.support.processes import wait_until

ONCE = {"Idempotency-Key": "once"}


def test_an_async_fit_reports_progress_and_then_its_model(make_client, gate):
    client = make_client(lease_seconds=1)
    response = client.post("/fit", json=fit_body(), headers={"Prefer": "wait=1, respond-async"})
    job_id = succeeded(response, 202)["job_id"]
    wait_until(lambda: succeeded(client.get(response.headers["location"]))["progress"] == 0.5)
    assert succeeded(client.get("/jobs?status=running"))["jobs"][0]["job_id"] == job_id
    gate.open()
    job = job_when(client, job_id, "succeeded")
    assert (job["progress"], job["error"]) == (1, None)
    assert predict(client, job["model_id"]) == predict(client, fit(client)["model_id"])
    assert succeeded(client.get("/jobs?status=running"))["total"] == 0
    assert "already succeeded" in refused(client.delete(f"/jobs/{job_id}"), 409)


def test_cancelling_stops_queued_and_running_jobs(make_client, gate, database):
    client = make_client(concurrent_fits=1)
    running = submit(client)
    gate.wait_until_holding(1)
    queued = submit(client)
    for job_id in (queued, running, running):
        assert succeeded(client.delete(f"/jobs/{job_id}"))["status"] == "cancelled"
    gate.wait_until_holding(0)
    assert row_counts(database) == {"jobs": 2}


def test_a_cancellation_on_another_replica_reaches_the_fit_and_its_waiter(make_client, gate):
    owner, other = make_client(lease_seconds=1), make_client(concurrent_fits=0)
    with ThreadPoolExecutor(1) as pool:
        waiter = pool.submit(owner.post, "/fit", json=fit_body())
        gate.wait_until_holding(1)
        (job,) = succeeded(other.get("/jobs"))["jobs"]
        other.delete(f"/jobs/{job['job_id']}")
        assert "cancelled" in refused(waiter.result(), 409)
    gate.wait_until_holding(0)


def test_a_job_runs_even_if_its_dataset_was_deleted_while_it_waited(make_client, database):
    client = make_client(concurrent_fits=0)
    dataset_id = succeeded(client.post("/datasets", json={"data": make_rows()}), 201)["dataset_id"]
    job_id = submit(client, dataset_id=dataset_id)
    assert client.delete(f"/datasets/{dataset_id}").status_code == 204
    make_client()
    model_id = job_when(client, job_id, "succeeded")["model_id"]
    assert len(predict(client, model_id)) == 3
    assert (row_counts(database)["blobs"], "datasets" in row_counts(database)) == (1, False)


def test_a_stored_job_keeps_its_chosen_seed_and_its_options(make_client):
    client, options = make_client(concurrent_fits=0), {"max_features": 1.0, "honest": True}
    worker = make_client()
    remote = fit(client, seed=None, **options)
    local = fit(worker, seed=remote["seed"], **options)
    assert predict(client, remote["model_id"]) == predict(worker, local["model_id"])


def test_a_repeated_key_gives_the_first_result(client, database):
    def post(headers):
        upload = {"file": as_csv(make_rows())}  # each request has a new multipart boundary
        return client.post(
            "/fit", files=upload, data={"target": "y", "n_trees": 50}, headers=headers
        )

    job_id = succeeded(post(ONCE | ASYNC), 202)["job_id"]
    assert (
        succeeded(post(ONCE), 201)["model_id"] == job_when(client, job_id, "succeeded")["model_id"]
    )
    assert succeeded(post(ONCE | ASYNC), 202)["job_id"] == job_id
    assert [row_counts(database)[table] for table in ("jobs", "models", "datasets")] == [1, 1, 1]


def test_a_key_with_another_request_is_a_conflict(client):
    odd_key = {"Idempotency-Key": b"\x00\xff'"}
    succeeded(client.post("/fit", json=fit_body(), headers=odd_key), 201)
    for change in ({"seed": 2}, {"data": make_rows(seed=5)}, {"na_values": ["a"]}):
        response = client.post("/fit", json=fit_body(**change), headers=odd_key)
        assert "Idempotency-Key" in refused(response, 409)


def test_a_repeat_is_answered_after_its_dataset_is_gone(client):
    body = fit_body(dataset_id=fit(client)["dataset_id"])
    first = succeeded(client.post("/fit", json=body, headers=ONCE), 201)
    client.delete(f"/datasets/{body['dataset_id']}")
    assert succeeded(client.post("/fit", json=body, headers=ONCE), 201) == first


def test_a_full_queue_asks_for_a_retry(make_client):
    client = make_client(concurrent_fits=0, max_queued_jobs=1)
    job_id = submit(client)
    response = client.post("/fit", json=fit_body())
    assert "MAX_QUEUED_JOBS" in refused(response, 429)
    assert int(response.headers["retry-after"]) > 0
    client.delete(f"/jobs/{job_id}")
    submit(client)


def test_too_many_requests_in_hand_ask_for_a_retry(make_client, gate):
    client = make_client(max_pending_requests=1)
    with ThreadPoolExecutor(1) as pool:
        waiter = pool.submit(fit, client)
        gate.wait_until_holding(1)
        response = client.post("/datasets", json={"data": make_rows()})
        readiness = client.get("/health/ready")
        gate.open()
    assert "MAX_PENDING_REQUESTS" in refused(response, 429)
    assert "retry-after" in response.headers and readiness.is_success
    predict(client, waiter.result()["model_id"])


def test_when_two_replicas_run_one_job_only_the_later_commits(
    make_client, gate, database, monkeypatch
):
    monkeypatch.setattr("service.store.leases.Leases.renew", lambda *_: None)  # heartbeats stall
    client = make_client(lease_seconds=600)
    job_id = submit(client)
    gate.wait_until_holding(1)
    execute(database, "UPDATE jobs SET lease_expires_at = 0")
    make_client()
    gate.wait_until_holding(2)
    gate.open()
    assert job_when(client, job_id, "succeeded")["attempt"] == 2
    wait_until(lambda: 'fits_total{outcome="interrupted"} 1' in client.get("/metrics").text)
    assert [row_counts(database)[table] for table in ("models", "datasets", "blobs")] == [1, 1, 2]


def test_draining_hands_an_unfinished_job_back_and_tells_its_waiter(make_client, gate):
    client = make_client(lease_seconds=2, max_attempts=1)
    with ThreadPoolExecutor(1) as pool:
        waiter = pool.submit(client.post, "/fit", json=fit_body())
        gate.wait_until_holding(1)
        client.app.state.runtime.services.runner.begin_drain()
        response = waiter.result()
    assert "is kept" in refused(response, 503)
    refused(client.get("/health/ready"), 503)
    refused(client.post("/fit", json=fit_body()), 503)
    job = succeeded(client.get(response.headers["location"]))
    assert job["status"] == "queued"
    gate.open()
    job_when(make_client(max_attempts=1), job["job_id"], "succeeded")


def test_a_dask_address_sends_the_trees_to_the_cluster(make_client, monkeypatch):
    calls = []

    class Cluster(ThreadExecutor):
        def __init__(self, address, while_waiting):
            super().__init__(1)
            calls.append(address)

        def map(self, *arguments):
            calls.append("map")
            return super().map(*arguments)

        def close(self):
            calls.append("close")
            super().close()

    monkeypatch.setitem(sys.modules, "service.jobs.cluster", SimpleNamespace(DaskExecutor=Cluster))
    fit(make_client(dask_address="scheduler"))
    assert list(dict.fromkeys(calls)) == ["scheduler", "map", "close"]


def test_jobs_that_died_together_are_retried_apart(make_client, gate, database):
    client = make_client(concurrent_fits=0)
    first, second = submit(client), submit(client)
    execute(database, "UPDATE jobs SET status = 'running', attempt = 1, lease_expires_at = 0")
    fresh = submit(client)
    make_client(concurrent_fits=2)
    gate.wait_until_holding(2)
    attempts = {job["job_id"]: job["attempt"] for job in succeeded(client.get("/jobs"))["jobs"]}
    assert attempts == {first: 2, second: 1, fresh: 1}
    gate.open()
    job_when(client, second, "succeeded")
