"""What SQLite needs in order to be durable, quick and safe with several writers."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from jackpine.errors import DatabaseUnavailable
from jackpine.limits import MIB
from service.logs import log
from service.store.disk import Disk
from service.store.failures import storage_full

PAGE_BYTES = 32768
LOG_BYTES = 256 * MIB
BUSY_SECONDS = 60
QUIET_SECONDS = 0.25
# Freed pages are returned 32 MiB at a time, so that other writers get their turns.
PAGES_A_STEP = 1024
INCREMENTAL = 2
# In a connection's `info`: its transaction deleted something that should leave the disk.
HAS_DELETED = "has_deleted"
# And its `Disk`.
DISK = "disk"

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


def check_room(connection: sa.Connection, n_bytes: int) -> None:
    """Before a large write. PostgreSQL's disk cannot be seen from here."""
    if disk := connection.info.get(DISK):
        page, n_pages, n_unused = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
            for name in ("page_size", "page_count", "freelist_count")
        )
        if not disk.has_room(n_bytes, page * n_pages, page * n_unused):
            raise storage_full()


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

    def __init__(self, engine: sa.Engine, timeout: float) -> None:
        self._engine, self._timeout = engine, timeout
        with suppress(OSError):  # SQLite would not let the group write to it, whatever the umask
            Path(str(engine.url.database)).touch(exist_ok=False)
        self.disk = Disk(str(engine.url.database))
        self._turn = threading.Lock()
        self.has_deleted = self._has_failed = False
        self._written = threading.Event()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="jackpine-checkpoint", daemon=True)
        self._thread.start()

    @contextmanager
    def turn(self) -> Iterator[None]:
        if not self._turn.acquire(timeout=self._timeout):
            raise DatabaseUnavailable("The database is busy with other writes. Try again shortly.")
        try:
            if self._has_failed or self.disk.is_tight(has_deleted=self.has_deleted):
                self._make_room()
            yield
            self._has_failed = False
        except sa.exc.OperationalError:
            self._has_failed = True  # the only sign of a quota
            raise
        finally:
            self.disk.fill_reserve()
            self._turn.release()
            self._written.set()

    def close(self) -> None:
        self._closed.set()
        self._written.set()
        self._thread.join()
        self.disk.release_reserve()

    def _run(self) -> None:
        while self._written.wait():
            self._written.clear()
            if self._closed.wait(QUIET_SECONDS):
                return
            if not self._written.is_set():
                self._checkpoint()

    def _make_room(self) -> None:
        self.disk.release_reserve()
        with _logging_failure(), self._engine.connect() as connection:
            while self._return_some_pages(connection):
                pass
            _empty_log(connection)

    def _checkpoint(self) -> None:
        with _logging_failure():
            while not self._closed.is_set() and self._take_a_step():
                time.sleep(0.001)  # a lock is not fair, so let a waiting writer take it

    def _take_a_step(self) -> bool:
        """Whether more are needed."""
        with self._turn, self._engine.connect() as connection:
            if self.disk.is_tight(has_deleted=False):
                self.disk.release_reserve()
            try:
                if self._return_some_pages(connection):
                    return True
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
                # The log holds old copies of pages. Otherwise it is kept: reusing it is quicker.
                self.has_deleted = self.has_deleted and not _empty_log(connection)
                return False
            finally:
                self.disk.fill_reserve()

    def _return_some_pages(self, connection: sa.Connection) -> bool:
        before = connection.exec_driver_sql("PRAGMA freelist_count").scalar()
        if not before:
            return False
        # The pages that move go through the log, so a small disk takes small steps.
        if self.disk.free < 4 * PAGES_A_STEP * PAGE_BYTES:
            _empty_log(connection)
        step = int(min(PAGES_A_STEP, max(self.disk.free / PAGE_BYTES / 4, 1)))
        driver: Any = connection.connection.driver_connection
        driver.executescript(f"PRAGMA incremental_vacuum({step})")  # `execute` would free one page
        return bool(connection.exec_driver_sql("PRAGMA freelist_count").scalar() < before)


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except (sa.exc.SQLAlchemyError, sqlite3.Error) as error:
        log("checkpoint failed", logging.WARNING, cause=str(error))
