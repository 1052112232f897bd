"""Named errors and warnings. The API renders them; nothing here knows of HTTP."""

from dataclasses import dataclass


class JackpineError(Exception):
    """A failure whose message names the cause and what to do about it."""

    code = "error"

    def __init__(self, detail: str, *, row: int | None = None, column: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.row = row
        self.column = column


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


class StorageFull(JackpineError):
    code = "storage_full"


class CorruptData(JackpineError):
    code = "corrupt_data"


@dataclass(frozen=True)
class Notice:
    """One entry of a response's `warnings`."""

    code: str
    message: str
