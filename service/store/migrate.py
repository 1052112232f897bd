"""Brings a database up to this release's schema. Any number of processes may try at once."""

import threading
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from jackpine.errors import Conflict, CorruptData
from service.store import postgresql
from service.store.database import MIGRATION_TIMEOUTS, REVISION, SQLITE_BEGIN, Database
from service.store.failures import named_failures
from service.store.sqlite import make_shrinkable

MIGRATION_LOCK = int.from_bytes(b"jackpine")
# Alembic keeps the migration in hand in module globals.
_IN_THIS_PROCESS = threading.Lock()


def migrations_directory() -> Path:
    package = Path(__file__).resolve().parents[1]
    installed = package / "migrations"
    return installed if installed.is_dir() else package.parent / "migrations"


def migrate(database: Database) -> None:
    with named_failures(), database.engine.connect() as connection:
        if database.is_sqlite:
            _migrate_sqlite(connection)
        else:
            connection.exec_driver_sql("BEGIN")
            postgresql.allow(connection, MIGRATION_TIMEOUTS * database.timeout)
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            _upgrade(connection)
        revision = connection.scalar(REVISION)
        connection.commit()
    database.revision = revision
    if database.is_sqlite:
        make_shrinkable(database.engine)


def _migrate_sqlite(connection: sa.Connection) -> None:
    # Rewriting a table with foreign keys on deletes its children. They go off here, on a
    # connection that never returns to the pool.
    connection.detach()
    connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
    connection.exec_driver_sql(SQLITE_BEGIN)
    if _upgrade(connection) and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise CorruptData("The migration would break a foreign key, so it was not applied.")


def _upgrade(connection: sa.Connection) -> bool:
    """Apply what is missing, and say whether anything was."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_directory()).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current == scripts.get_current_head():
        return False
    if current and current not in {script.revision for script in scripts.walk_revisions()}:
        raise Conflict(
            f"The database is at schema revision {current}, which this release does not know. "
            "Upgrade Jackpine, or give it a database of its own."
        )
    if current and connection.dialect.name == "postgresql":
        # Every write reads this first, so it ends before the migration or sees the new revision.
        connection.exec_driver_sql("LOCK TABLE alembic_version")
    with _IN_THIS_PROCESS:
        command.upgrade(config, "head")
    return True
