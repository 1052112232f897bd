"""What SQLite needs in order to be durable, quick and safe with several writers."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from jackpine.limits import MIB
from service.logs import log

PAGE_BYTES = 32768
LOG_BYTES = 256 * MIB
BUSY_SECONDS = 60
QUIET_SECONDS = 0.25

PRAGMAS = (
    "synchronous = FULL",
    "foreign_keys = ON",
    "secure_delete = FAST",  # zeroing a deleted model would need as much free space again
    f"wal_autocheckpoint = {LOG_BYTES // PAGE_BYTES}",  # for when writes never pause
    f"journal_size_limit = {LOG_BYTES}",
)


def prepare_connection(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute(f"PRAGMA page_size = {PAGE_BYTES}")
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


class WriteTurns:
    """Queues this process's writers, and checkpoints the log when they pause.

    SQLite itself makes a waiting writer sleep and retry, and makes a commit pay for the
    checkpoint. A commit is durable once it is in the log, so the checkpoint can wait.
    """

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine
        self._turn = threading.Lock()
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
            with self._turn, self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()
        except sa.exc.SQLAlchemyError as error:
            log("checkpoint failed", logging.WARNING, cause=str(error))
