"""What every command that uses the database does first."""

import logging
import os
from contextlib import closing
from pathlib import Path

from pydantic import ValidationError

from jackpine.errors import DatabaseUnavailable, InvalidInput
from service import resources
from service.limits import SPARE_SHARES
from service.logs import configure_logging, log
from service.settings import Settings
from service.store.database import Database
from service.store.migrate import migrate


def load_settings() -> Settings:
    """Read the environment, and set up logging as it says."""
    try:
        settings = Settings()
    except ValidationError as error:
        faults = (
            "".join(f"JACKPINE_{str(name).upper()}: " for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        )
        raise InvalidInput("; ".join(faults)) from None
    configure_logging(settings.log_level)
    return settings


def announce_limits(settings: Settings) -> None:
    limits = {name: getattr(settings, name) for name in (*SPARE_SHARES, "threads")}
    log("limits", memory_limit_bytes=resources.memory_limit(), **limits)
    if (folder := os.environ.get("NUMBA_CACHE_DIR")) and (fault := _unwritable(Path(folder))):
        log("kernels will be compiled at every start", logging.WARNING, cause=fault)


def prepare_database(settings: Settings) -> None:
    with closing(Database(settings.database_url, settings.database_timeout_seconds)) as database:
        # The query part of a URL can hold a password too.
        address = database.engine.url.set(query={}).render_as_string(hide_password=True)
        try:
            migrate(database)
        except DatabaseUnavailable:
            advice = _file_fault(database) or "Check JACKPINE_DATABASE_URL."
            raise DatabaseUnavailable(f"Cannot use the database {address}. {advice}") from None
        if fault := _file_fault(database):
            log("the database is read-only", logging.WARNING, cause=fault)
    log("database is up to date", database=address)


def _file_fault(database: Database) -> str | None:
    if not database.is_sqlite:
        return None
    file = Path(str(database.engine.url.database)).resolve()
    return _unwritable(file.parent, file, Path(f"{file}-wal"), Path(f"{file}-shm"))


def _unwritable(*paths: Path) -> str | None:
    for path in paths:
        if os.access(path, os.F_OK) and not os.access(path, os.W_OK):
            return (
                f"{path} cannot be written by {resources.user()}. It belongs to user "
                f"{path.stat().st_uid}: change its owner or mode, and mount it writable."
            )
    return None
