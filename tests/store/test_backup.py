"""The backup and restore of docs/deployment.md, taken while the server runs."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient

from service.app import create_app
from tests.support.api import fit, job_when, predict, submit, succeeded
from tests.support.databases import SERVER_URL, execute


def back_up_sqlite(url, backup, _database):
    with closing(sqlite3.connect(url.database)) as connection:
        connection.execute("VACUUM INTO ?", [str(backup)])
    return f"sqlite:///{backup}"


def dump_drop_and_restore(url, backup, database):
    if not shutil.which("pg_dump"):
        pytest.skip("needs pg_dump")
    schema = url.query["options"].partition("=")[2]
    server = url.set(drivername="postgresql", query={}).render_as_string(hide_password=False)
    dump = ["pg_dump", "--format=custom", f"--schema={schema}", f"--file={backup}", server]
    subprocess.run(dump, check=True)
    execute(database, f"DROP SCHEMA {schema} CASCADE")
    restore = ["pg_restore", "--no-owner", "--single-transaction", f"--dbname={server}", backup]
    subprocess.run(restore, check=True)
    return url.render_as_string(hide_password=False)


def test_a_restored_database_serves_its_models_and_runs_its_jobs(
    make_client, database, database_url, settings, tmp_path
):
    with TestClient(create_app(settings), "http://127.0.0.1") as fitting:
        model = fit(fitting)
        expected = predict(fitting, model["model_id"])
    job_id = submit(make_client(concurrent_fits=0))

    copy = dump_drop_and_restore if SERVER_URL else back_up_sqlite
    restored = make_client(database_url=copy(sa.make_url(database_url), tmp_path / "b", database))
    assert succeeded(restored.get(f"/models/{model['model_id']}")) == model
    assert predict(restored, model["model_id"]) == expected
    assert predict(restored, job_when(restored, job_id, "succeeded")["model_id"]) == expected
    assert predict(restored, fit(restored, dataset_id=model["dataset_id"])["model_id"]) == expected
