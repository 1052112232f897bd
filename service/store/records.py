"""Lookups that datasets, models and jobs share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import sqlalchemy as sa

from jackpine.errors import NotFound, quoted
from service.store.database import Database, Row
from service.store.schema import is_id

Record = TypeVar("Record")


@dataclass(frozen=True)
class Page(Generic[Record]):
    items: Sequence[Record]
    total: int


def missing(table: sa.Table, reference: str) -> NotFound:
    return NotFound(
        f"There is no {table.name.removesuffix('s')} {quoted(reference)}. "
        f"GET /{table.name} lists those that exist."
    )


def by_id(table: sa.Table, record_id: str) -> sa.ColumnElement[bool]:
    # Anything else never reaches the database, which may not take it: PostgreSQL refuses NUL.
    return table.c.id == record_id if is_id(record_id) else sa.false()


def get(database: Database, table: sa.Table, record_id: str) -> Row:
    row = database.first(table.select().where(by_id(table, record_id)))
    if row is None:
        raise missing(table, record_id)
    return row


def newest_first(
    database: Database, table: sa.Table, limit: int, offset: int, *where: sa.ColumnElement[bool]
) -> Page[Row]:
    query = table.select().where(*where).order_by(table.c.created_at.desc(), table.c.id)
    count = sa.select(sa.func.count()).select_from(table).where(*where)
    return Page(database.read(query.limit(limit).offset(offset)), database.first(count)[0])


def delete(connection: sa.Connection, table: sa.Table, record_id: str) -> str:
    """Delete the record, and return the id of the blob that it held."""
    query = sa.select(table.c.blob_id).where(by_id(table, record_id)).with_for_update()
    blob_id: str | None = connection.scalar(query)
    if blob_id is None:
        raise missing(table, record_id)
    connection.execute(table.delete().where(table.c.id == record_id))
    return blob_id
