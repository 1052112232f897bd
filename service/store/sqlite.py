"""What SQLite needs in order to be durable, quick and safe with several writers."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from jackpine.limits import MIB
from service.logs import log

PAGE_BYTES = 32768
LOG_BYTES = 256 * MIB
BUSY_SECONDS = 60
QUIET_SECONDS = 0.25
# Freed pages are returned 32 MiB at a time, so that other writers get their turns.
PAGES_A_STEP = 1024
INCREMENTAL = 2
# In a connection's `info`: its transaction deleted something that should leave the disk.
HAS_DELETED = "has_deleted"

PRAGMAS = (
    "synchronous = FULL",
    "foreign_keys = ON",
    "secure_delete = FAST",  # within a page; `WriteTurns` cuts whole freed pages off the file
    f"wal_autocheckpoint = {LOG_BYTES // PAGE_BYTES}",  # for when writes never pause
    f"journal_size_limit = {LOG_BYTES}",
)


def prepare_connection(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute(f"PRAGMA page_size = {PAGE_BYTES}")
    if not connection.execute("PRAGMA page_count").fetchone()[0]:  # only a new file can take it
        connection.execute(f"PRAGMA auto_vacuum = {INCREMENTAL}")
    _enter_wal_mode(connection)
    for pragma in PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    # When two processes create the file together, this fails at once whatever the timeout.
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def make_shrinkable(engine: sa.Engine) -> None:
    """A file made by 0.1.0 must be rewritten once before it can give space back."""
    try:
        with engine.connect() as connection:
            if connection.exec_driver_sql("PRAGMA auto_vacuum").scalar() != INCREMENTAL:
                log("rewriting the database once, so that it can shrink")
                connection.exec_driver_sql(f"PRAGMA auto_vacuum = {INCREMENTAL}")
                connection.exec_driver_sql("VACUUM")
                _empty_log(connection)
    except sa.exc.DBAPIError as error:  # such as a full disk; the next start tries again
        log("the database cannot shrink yet", logging.WARNING, cause=str(error.orig))


def _empty_log(connection: sa.Connection) -> bool:
    """This holds up writers while it waits for readers, such as a backup, so it waits briefly."""
    patience = connection.exec_driver_sql("PRAGMA busy_timeout").scalar()
    connection.exec_driver_sql(f"PRAGMA busy_timeout = {round(1000 * QUIET_SECONDS)}")
    try:
        return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {patience}")


class WriteTurns:
    """Queues this process's writers. When they pause, it checkpoints and returns freed space.

    SQLite itself makes a waiting writer sleep and retry, and makes a commit pay for the
    checkpoint. A commit is durable once it is in the log, so the checkpoint can wait.
    """

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine
        self._turn = threading.Lock()
        self.has_deleted = False
        self._written = threading.Event()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="jackpine-checkpoint", daemon=True)
        self._thread.start()

    @contextmanager
    def turn(self) -> Iterator[None]:
        with self._turn:
            try:
                yield
            finally:
                self._written.set()

    def close(self) -> None:
        self._closed.set()
        self._written.set()
        self._thread.join()

    def _run(self) -> None:
        while self._written.wait():
            self._written.clear()
            if self._closed.wait(QUIET_SECONDS):
                return
            if not self._written.is_set():
                self._checkpoint()

    def _checkpoint(self) -> None:
        try:
            while self._return_some_pages() and not self._closed.is_set():
                time.sleep(0.001)  # a lock is not fair, so let a waiting writer take it
            with self._turn, self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
                # The log holds old copies of pages. Otherwise it is kept: reusing it is quicker.
                self.has_deleted = self.has_deleted and not _empty_log(connection)
        except (sa.exc.SQLAlchemyError, sqlite3.Error) as error:
            log("checkpoint failed", logging.WARNING, cause=str(error))

    def _return_some_pages(self) -> bool:
        with self._turn, self._engine.connect() as connection:
            before = connection.exec_driver_sql("PRAGMA freelist_count").scalar()
            if not before:
                return False
            driver: Any = connection.connection.driver_connection
            # `execute` would stop after the first page.
            driver.executescript(f"PRAGMA incremental_vacuum({PAGES_A_STEP})")
            return bool(connection.exec_driver_sql("PRAGMA freelist_count").scalar() < before)
