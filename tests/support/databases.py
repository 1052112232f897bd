"""Throw-away databases: SQLite, or PostgreSQL when JACKPINE_TEST_DATABASE_URL names a server."""

import os
import uuid
from contextlib import closing, contextmanager

import pytest
import sqlalchemy as sa

from service.store.database import Database
from service.store.schema import metadata

SERVER_URL = os.environ.get("JACKPINE_TEST_DATABASE_URL")

postgresql_only = pytest.mark.skipif(not SERVER_URL, reason="needs JACKPINE_TEST_DATABASE_URL")


@contextmanager
def temporary_database(directory):
    """The URL of an empty database. On PostgreSQL it is a new schema; nothing else is touched."""
    if not SERVER_URL:
        yield f"sqlite:///{directory / 'jackpine.db'}"
        return
    url = sa.make_url(SERVER_URL).set(drivername="postgresql+psycopg")
    schema = f"jackpine_test_{uuid.uuid4().hex}"
    with closing(Database(url.render_as_string(hide_password=False))) as server:
        execute(server, f"CREATE SCHEMA {schema}")
        try:
            own = url.update_query_dict({"options": f"-csearch_path={schema}"})
            yield own.render_as_string(hide_password=False)
        finally:
            execute(server, f"DROP SCHEMA {schema} CASCADE")


def execute(database, statement):
    with database.write() as connection:
        connection.execute(sa.text(statement) if isinstance(statement, str) else statement)


def row_counts(database):
    """The number of rows in each table that has any."""
    counts = {
        name: database.first(sa.select(sa.func.count()).select_from(table))[0]
        for name, table in metadata.tables.items()
    }
    return {name: count for name, count in counts.items() if count}
