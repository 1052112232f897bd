"""JACKPINE_JOB_RETENTION_SECONDS."""

from tests.support.api import ASYNC, fit_body, job_when, predict, refused, submit, succeeded
from tests.support.databases import execute
from tests.support.processes import wait_until


def test_old_finished_jobs_go_with_their_keys_and_nothing_else_does(
    make_client, database, monkeypatch
):
    monkeypatch.setattr("service.jobs.runner.EXPIRY_SECONDS", 0.02)
    client, keyed = make_client(), {"json": fit_body(), "headers": ASYNC | {"Idempotency-Key": "k"}}
    old = job_when(client, succeeded(client.post("/fit", **keyed), 202)["job_id"], "succeeded")
    recent = job_when(client, submit(client), "succeeded")
    execute(
        database, f"UPDATE jobs SET finished_at = 1, created_at = 0 WHERE id = '{old['job_id']}'"
    )
    assert succeeded(client.post("/fit", **keyed), 202)["job_id"] == old["job_id"]

    make_client(job_retention_seconds=3600)

    wait_until(lambda: client.get(f"/jobs/{old['job_id']}").status_code != 200)
    refused(client.get(f"/jobs/{old['job_id']}"), 404)
    succeeded(client.get(f"/jobs/{recent['job_id']}"))
    assert predict(client, old["model_id"])
    assert succeeded(client.post("/fit", **keyed), 202)["job_id"] != old["job_id"]
