"""Connections and transactions, alike on SQLite and PostgreSQL."""

import json
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import orjson
import sqlalchemy as sa

from jackpine.errors import DatabaseUnavailable
from service.logs import log
from service.store import postgresql, sqlite
from service.store.failures import named_failures

TIMEOUT_SECONDS = 5.0
# A write may wait for locks and for the disk, and a migration for another process's.
WRITE_TIMEOUTS, MIGRATION_TIMEOUTS = 12, 720
# A SQLite transaction that reads before it has the write lock fails instead of waiting.
SQLITE_BEGIN = "BEGIN IMMEDIATE"
REVISION = sa.text("SELECT version_num FROM alembic_version")

Row = Any


class DatabaseMoved(DatabaseUnavailable):
    """Another release has migrated the database since this process started."""


class Database:
    def __init__(self, url: str, timeout: float = TIMEOUT_SECONDS) -> None:
        self.timeout, self._write_timeout = timeout, WRITE_TIMEOUTS * timeout
        self.engine = _create_engine(sa.make_url(url), timeout)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self._writers = (
            sqlite.WriteTurns(self.engine, self._write_timeout) if self.is_sqlite else None
        )
        # The schema revision that this process migrated to, and the one that it last saw.
        self.revision: str | None = None
        self._seen: str | None = None

    def check_revision(self, connection: sa.Connection | None = None) -> None:
        """In a transaction, this also holds off a migration until that ends."""
        if self.revision is None:
            return
        (found,) = connection.execute(REVISION).one() if connection else self.first(REVISION)
        is_news, self._seen = found != self._seen, found
        if found != self.revision:
            reason = (
                f"The database has moved from schema revision {self.revision} to {found}, so this "
                "process stores nothing and takes no job. Restart it on the release that moved it."
            )
            if is_news:
                log("database has moved", logging.ERROR, cause=reason)
            raise DatabaseMoved(reason)

    def read(
        self, query: sa.Executable, parameters: Mapping[str, Any] | None = None
    ) -> Sequence[Row]:
        """Run one statement outside any transaction: a single round trip."""
        with named_failures():
            connection, result = self._connect_and_run(query, parameters)
            with connection:
                return result.all()

    def first(self, query: sa.Executable, parameters: Mapping[str, Any] | None = None) -> Row:
        rows = self.read(query, parameters)
        return rows[0] if rows else None

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction, committed if the block ends without an error."""
        begin = SQLITE_BEGIN if self.is_sqlite else postgresql.begin(self._write_timeout)
        with named_failures(), self._writers.turn() if self._writers else nullcontext():
            connection, _ = self._connect_and_run(sa.text(begin))
            with connection:
                if self._writers:
                    connection.info[sqlite.DISK] = self._writers.disk
                else:
                    postgresql.allow(connection, self._write_timeout + self.timeout)
                self.check_revision(connection)
                yield connection
                connection.commit()
                if connection.info.pop(sqlite.HAS_DELETED, False) and self._writers:
                    self._writers.has_deleted = True

    def storable(self, name: str) -> str:
        """A name as it is looked up. Escaped, after a mark, if the database's encoding lacks it."""
        if self.is_sqlite or name.isascii():
            return name
        with named_failures(), self.engine.connect() as connection:
            driver: Any = connection.connection.driver_connection
            try:
                name.encode(driver.info.encoding)
            except UnicodeEncodeError:
                return "\x01" + name.encode("unicode_escape").decode()
        return name

    def now(self) -> sa.ColumnElement[float]:
        """The database's clock, so that replicas agree on when a lease ends."""
        if self.is_sqlite:
            return sa.literal(time.time(), sa.Double)
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)

    def close(self) -> None:
        if self._writers:
            self._writers.close()
        self.engine.dispose()

    def _connect_and_run(
        self,
        statement: sa.Executable,
        parameters: Mapping[str, Any] | None = None,
        *,
        retry: bool = True,
    ) -> tuple[sa.Connection, sa.Result[Any]]:
        # An outage leaves dead connections in the pool. Retrying costs less than pinging each.
        connection = self.engine.connect()
        try:
            return connection, connection.execute(statement, parameters)
        except BaseException as error:
            connection.close()
            if retry and _was_already_dead(error):
                return self._connect_and_run(statement, parameters, retry=False)
            raise


def _was_already_dead(error: BaseException) -> bool:
    if not isinstance(error, sa.exc.DBAPIError):
        return False
    return error.connection_invalidated and not isinstance(error.orig, postgresql.NoAnswer)


def _create_engine(url: sa.URL, timeout: float) -> sa.Engine:
    is_sqlite = url.get_backend_name() == "sqlite"
    defaults = (
        {"timeout": str(WRITE_TIMEOUTS * timeout)}
        if is_sqlite
        else postgresql.connection_options(timeout)
    )
    engine = sa.create_engine(
        url.set(query={**defaults, **url.query}),
        isolation_level="AUTOCOMMIT",  # `write` begins its own transactions
        pool_size=10,
        max_overflow=10,
        pool_timeout=timeout,
        pool_use_lifo=True,
        hide_parameters=True,
        json_serializer=_ascii_json,
        json_deserializer=orjson.loads,
    )
    if is_sqlite:
        sa.event.listen(engine, "connect", sqlite.prepare_connection)
    else:
        postgresql.prepare_engine(engine, timeout)
    return engine


def _ascii_json(value: object) -> str:
    """Which a database of any encoding can hold."""
    text = orjson.dumps(value).decode()
    return text if text.isascii() else json.dumps(orjson.loads(text))
