"""Named errors and warnings. The API renders them; nothing here knows of HTTP."""

from dataclasses import dataclass
from typing import Any


class JackpineError(Exception):
    """A failure whose message names the cause and what to do about it."""

    code = "error"

    def __init__(self, detail: str, *, row: int | None = None, column: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.row = row
        self.column = column

    def to_record(self) -> dict[str, Any]:
        record = {"code": self.code, "detail": self.detail, "row": self.row, "column": self.column}
        return {key: value for key, value in record.items() if value is not None}


class InvalidInput(JackpineError):
    code = "invalid_input"


class LimitExceeded(JackpineError):
    """Well-formed input that asks for more rows, trees or work than the server allows."""

    code = "limit_exceeded"


class TooLarge(JackpineError):
    """More bytes than the server allows, as sent or once decompressed."""

    code = "too_large"


class NotFound(JackpineError):
    code = "not_found"


class Conflict(JackpineError):
    code = "conflict"


class Busy(JackpineError):
    code = "busy"


class Unavailable(JackpineError):
    code = "unavailable"


class DatabaseUnavailable(Unavailable):
    """Worth trying again unchanged, so a job that meets it is kept rather than failed."""


class FitAbandoned(JackpineError):
    """Every process that took the job died before finishing it."""

    code = "fit_abandoned"


class InternalError(JackpineError):
    code = "internal_error"


class StorageFull(JackpineError):
    code = "storage_full"


class CorruptData(JackpineError):
    code = "corrupt_data"


@dataclass(frozen=True)
class Notice:
    """One entry of a response's `warnings`."""

    code: str
    message: str


def quoted(text: str, limit: int = 60) -> str:
    """Users' text, shortened and with control characters escaped, to go in a message."""
    return repr(text if len(text) <= limit else text[:limit] + "…")
