"""Named errors and warnings. Nothing here knows of HTTP."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


class JackpineError(Exception):
    """A failure whose message names the cause and what to do about it.

    Parameters
    ----------
    detail : str
        The message.
    row, column : optional
        The cell at fault. Rows count from 1, below the header.
    limit : str, optional
        The name of the limit that was passed.

    Examples
    --------
    >>> try:
    ...     jackpine.load("no such file")
    ... except jackpine.JackpineError as error:
    ...     print(error.code)
    invalid_input
    """

    code = "error"

    def __init__(
        self,
        detail: str,
        *,
        row: int | None = None,
        column: str | None = None,
        limit: str | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail, self.row, self.column, self.limit = detail, row, column, limit

    def to_record(self) -> dict[str, Any]:
        names = ("code", "detail", "row", "column", "limit")
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class InvalidInput(JackpineError, ValueError):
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
    """One entry of an answer's `warnings`.

    Parameters
    ----------
    code : str
        A stable name for the kind of warning.
    message : str
        The cause, and what to do about it.

    Examples
    --------
    >>> [notice.code for notice in forest.predict_interval(X[:1], method="matched").warnings]
    ['uncalibrated_method']
    """

    code: str
    message: str


@dataclass(frozen=True)
class Advice(Notice):
    """A warning about a fit that other options would mend.

    Parameters
    ----------
    columns : list of str
        The columns that it concerns.
    mend : dict
        The options to fit again with. Lists add to those already given.

    Examples
    --------
    >>> jackpine.Advice("grouped_rows", "...", columns=["site"], mend={"groups": "site"}).mend
    {'groups': 'site'}
    """

    columns: list[str]
    mend: dict[str, Any]


class JackpineWarning(UserWarning):
    """A `Notice` as a Python warning. Its text starts with the code, for filters to match.

    Parameters
    ----------
    notice : Notice
        Kept as `notice`, and its code as `code`.

    Examples
    --------
    >>> import warnings
    >>> warnings.filterwarnings("ignore", "too_few_trees", jackpine.JackpineWarning)
    """

    def __init__(self, notice: Notice) -> None:
        super().__init__(notice)
        self.notice, self.code = notice, notice.code

    def __str__(self) -> str:
        return f"{self.code}: {self.notice.message}"


def warn(notices: Iterable[Notice], stacklevel: int = 2) -> None:
    """`stacklevel` counts from the caller, as in `warnings.warn`."""
    for notice in notices:
        warnings.warn(JackpineWarning(notice), stacklevel=stacklevel + 1)


def quoted(text: str, limit: int = 60) -> str:
    """Users' text, shortened and with control characters escaped, to go in a message."""
    return repr(text if len(text) <= limit else text[:limit] + "…")
