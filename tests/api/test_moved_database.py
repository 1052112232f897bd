"""A process whose database a later release has migrated."""

import logging

import pytest
from alembic.script import ScriptDirectory

from jackpine.model.model import FORMAT_VERSION
from jackpine.options import FitOptions
from service.store.database import DatabaseMoved
from service.store.leases import Leases
from service.store.migrate import migrations_directory
from service.store.schema import jobs
from tests.support.api import fit, fit_body, make_rows, predict, refused, submit
from tests.support.databases import row_counts
from tests.support.processes import wait_until


def move(database):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'later'")


def test_it_stores_nothing_is_not_ready_and_says_why_once(client, database, caplog):
    model_id = fit(client)["model_id"]
    before = row_counts(database)
    move(database)
    for response in (
        client.get("/health/ready"),
        client.post("/fit", json=fit_body()),
        client.post("/datasets", json={"data": make_rows()}),
        client.delete(f"/models/{model_id}"),
    ):
        assert "to later, so this process stores nothing" in refused(response, 503)
    assert row_counts(database) == before
    assert len(predict(client, model_id)) == 3
    assert "jackpine_database_up 0.0" in client.get("/metrics").text
    errors = [record.message for record in caplog.records if record.levelno >= logging.ERROR]
    assert errors == ["database has moved"]


def test_it_gives_up_its_fit_and_takes_no_other(make_client, database, gate):
    client = make_client(concurrent_fits=1)
    services = client.app.state.runtime.services
    running, queued = submit(client), submit(client)
    gate.wait_until_holding(1)
    move(database)
    wait_until(lambda: not services.runner.is_running(running))
    with pytest.raises(DatabaseMoved):
        Leases(services.database, 20, 3).claim_oldest()
    found = {job.id: (job.status, job.error) for job in database.read(jobs.select())}
    assert found == {running: ("running", None), queued: ("queued", None)}


def test_a_new_format_or_option_of_fits_comes_with_a_schema_revision():
    """An empty one will do. Without it, an earlier worker would take jobs that it cannot run."""
    head = ScriptDirectory(str(migrations_directory())).get_current_head()
    assert (FORMAT_VERSION, len(FitOptions.model_fields)) == {"0003": (4, 30)}[head]
