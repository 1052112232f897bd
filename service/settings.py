"""The server's settings. Each is read from the environment: `threads` is JACKPINE_THREADS."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from jackpine.limits import MIB
from service import resources
from service.limits import SPARE_SHARES, ServerLimits, affordable_threads, spare_bytes

DATABASE_FORMS = "expected sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
CONCURRENT_FITS = 2
# Each may come from the file that the setting of its name and `_file` names.
SECRETS = ("database_url", "api_keys", "query_keys")


def _default_threads() -> int:
    cores, limit = resources.usable_cores(), resources.memory_limit()
    return min(cores, affordable_threads(limit)) if limit else cores


def _read_secret(name: str, file: str | Path) -> str:
    """The errors leave out the path, which may be the secret itself, put in the wrong variable."""
    variable = f"JACKPINE_{name.upper()}_FILE"
    try:
        text = Path(file).read_text(encoding="utf-8-sig")
    except OSError as error:
        reader = resources.user()
        raise ValueError(f"{variable}: {reader} cannot read the file: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError(f"{variable}: the file is not UTF-8 text") from None
    if not re.search(r"[^\s,]", text):
        raise ValueError(f"{variable}: the file is empty")
    return text.strip() if name == "database_url" else text.replace("\n", ",")


def _split_commas(value: Any) -> Any:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return value


CommaSeparated = Annotated[list[str], NoDecode, BeforeValidator(_split_commas)]


class Settings(BaseSettings, ServerLimits):
    # Secrets stay out of validation errors and of repr().
    model_config = SettingsConfigDict(
        env_prefix="JACKPINE_", env_ignore_empty=True, hide_input_in_errors=True
    )

    database_url: str = Field("sqlite:///jackpine.db", repr=False)
    database_url_file: Path | None = Field(None, exclude=True)
    database_timeout_seconds: PositiveFloat = 5

    api_keys: CommaSeparated = Field([], repr=False)
    query_keys: CommaSeparated = Field([], repr=False)
    api_keys_file: Path | None = Field(None, exclude=True)
    query_keys_file: Path | None = Field(None, exclude=True)
    allow_unauthenticated: bool = False
    allowed_hosts: CommaSeparated = []

    threads: PositiveInt = Field(default_factory=_default_threads)
    concurrent_fits: NonNegativeInt = CONCURRENT_FITS
    dask_address: str | None = None
    cache_bytes: NonNegativeInt = 2048 * MIB

    max_queued_jobs: PositiveInt = 100
    max_pending_requests: PositiveInt = 256
    max_pending_bytes: PositiveInt = 1024 * MIB
    body_timeout_seconds: PositiveFloat = 60

    lease_seconds: PositiveFloat = 20
    max_attempts: PositiveInt = 3
    drain_seconds: NonNegativeFloat = 20
    job_retention_seconds: PositiveFloat | None = None

    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)
    ] = "info"

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.query_keys)

    @property
    def spare_bytes(self) -> int | None:
        """What the process's memory limit leaves for work and for the cache."""
        limit = resources.memory_limit()
        return limit and spare_bytes(limit, self.threads)

    @model_validator(mode="before")
    @classmethod
    def _read_secrets(cls, given: dict[str, Any]) -> dict[str, Any]:
        for name in SECRETS:
            if file := given.get(f"{name}_file"):
                if name in given:
                    variable = f"JACKPINE_{name.upper()}"
                    raise ValueError(f"{variable} and {variable}_FILE are both set. Keep one.")
                given = given | {name: _read_secret(name, file)}
        return given

    @model_validator(mode="after")
    def _follow_memory_limit(self) -> Self:
        if spare := self.spare_bytes:
            for name in SPARE_SHARES.keys() - self.model_fields_set:
                # Past `setattr`, so that it still counts as a default.
                vars(self)[name] = min(getattr(self, name), int(SPARE_SHARES[name] * spare))
        return self

    @field_validator("database_url")
    @classmethod
    def _check_database(cls, text: str) -> str:
        text = re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", text)
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise ValueError(DATABASE_FORMS) from None
        is_file = not url.host and url.database not in (None, "", ":memory:")
        if url.drivername != "postgresql+psycopg" and not (url.drivername == "sqlite" and is_file):
            raise ValueError(DATABASE_FORMS)
        return text

    @field_validator("api_keys", "query_keys")
    @classmethod
    def _check_keys(cls, keys: list[str]) -> list[str]:
        if not all(key and key.isascii() and key.isprintable() for key in keys):
            raise ValueError("a key must be printable ASCII, or no client could send it")
        return keys
