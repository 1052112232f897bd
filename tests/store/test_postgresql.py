"""PostgreSQL as users have it set up."""

import uuid
from contextlib import closing, contextmanager

import psycopg
import pytest
import sqlalchemy as sa

from service.cli import main
from service.store.database import Database
from tests.support.api import fit, predict, succeeded
from tests.support.databases import SERVER_URL, execute, postgresql_only

pytestmark = postgresql_only


@contextmanager
def database_in(encoding):
    name, url = (
        f"jackpine_test_{uuid.uuid4().hex}",
        sa.make_url(SERVER_URL).set(drivername="postgresql"),
    )
    with psycopg.connect(url.render_as_string(hide_password=False), autocommit=True) as server:
        try:
            server.execute(
                f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
            )
        except psycopg.errors.InsufficientPrivilege:
            pytest.skip("needs a role that may create databases")
        try:
            yield url.set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1252", "EUC_JP"])
def test_any_encoding_holds_any_text(make_client, encoding):
    rows = [{"город": "Köln ☃" if row % 2 else "Пермь", "y": row} for row in range(20)]
    with database_in(encoding) as url:
        client = make_client(database_url=url)
        for name in ("цены", "café", "🌲"):
            model = fit(client, data=rows, name=name, n_trees=10)
            assert succeeded(client.get(f"/models/{name}")) == model
            assert (model["name"], model["features"][0]["levels"]) == (name, ["Köln ☃", "Пермь"])
            assert len(predict(client, name, data=rows)) == 20


def test_a_role_that_may_not_create_tables_gets_one_line(database_url, monkeypatch, capsys):
    url = sa.make_url(database_url)
    with closing(Database(database_url)) as database:
        schema, is_superuser = database.first(
            sa.text("SELECT current_schema(), current_setting('is_superuser')")
        )
        execute(database, f"REVOKE CREATE ON SCHEMA {schema} FROM CURRENT_USER")
    if is_superuser == "on":  # whom no privilege binds
        url = url.update_query_dict({"options": url.query["options"] + " -crole=pg_monitor"})
    monkeypatch.setenv("JACKPINE_DATABASE_URL", url.render_as_string(hide_password=False))
    monkeypatch.setattr("service.commands.startup.configure_logging", lambda level: None)

    assert main(["migrate"]) == 1

    (line,) = capsys.readouterr().err.splitlines()
    assert "create tables" in line
