"""Stored tables."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from service.store import blobs, records
from service.store.database import Database
from service.store.records import Page
from service.store.schema import datasets, new_id


class DatasetRecord(NamedTuple):
    id: str
    created_at: float
    blob_id: str
    summary: dict[str, Any]


class DatasetStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, content: bytes, summary: dict[str, Any]) -> DatasetRecord:
        dataset_id = new_id()
        with self._database.write() as connection:
            self.insert(connection, dataset_id, blobs.write(connection, [content]), summary)
            row = connection.execute(datasets.select().where(datasets.c.id == dataset_id)).one()
        return DatasetRecord(*row)

    def insert(
        self, connection: sa.Connection, dataset_id: str, blob_id: str, summary: dict[str, Any]
    ) -> None:
        values = {"id": dataset_id, "blob_id": blob_id, "summary": summary}
        connection.execute(datasets.insert().values(created_at=self._database.now()), values)

    def get(self, dataset_id: str) -> DatasetRecord:
        return DatasetRecord(*records.get(self._database, datasets, dataset_id))

    def content(self, record: DatasetRecord) -> bytes:
        return bytes(blobs.read(self._database, record.blob_id, f"Dataset {record.id}"))

    def page(self, limit: int, offset: int) -> Page[DatasetRecord]:
        page = records.newest_first(self._database, datasets, limit, offset)
        return Page([DatasetRecord(*row) for row in page.items], page.total)

    def delete(self, dataset_id: str) -> None:
        with self._database.write() as connection:
            blobs.delete_if_unused(connection, records.delete(connection, datasets, dataset_id))
