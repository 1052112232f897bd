"""Stored forests."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from jackpine.arrays import Array
from jackpine.model import container as model_format
from service.store import blobs, records
from service.store.database import Database
from service.store.records import Page
from service.store.schema import CONTROL_CHARACTER, is_id, models, new_id

_WITH_ID = "SELECT id FROM models WHERE id = ?"
_NEWEST_WITH_NAME = "SELECT id FROM models WHERE name = ? ORDER BY created_at DESC, id LIMIT 1"


class ModelRecord(NamedTuple):
    id: str
    created_at: float
    name: str | None
    dataset_id: str
    blob_id: str
    summary: dict[str, Any]


class NewModel(NamedTuple):
    name: str | None
    summary: Mapping[str, Any]
    metadata: Mapping[str, Any]
    arrays: Mapping[str, Array]


class ModelStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def insert(self, connection: sa.Connection, model: NewModel, dataset_id: str) -> str:
        values = {
            "id": (model_id := new_id()),
            "name": model.name,
            "dataset_id": dataset_id,
            "blob_id": blobs.write(connection, model_format.encode(model.metadata, model.arrays)),
            "summary": model.summary,
        }
        connection.execute(models.insert().values(created_at=self._database.now()), values)
        return model_id

    def resolve(self, reference: str) -> str:
        """The id of the model with this id, or of the newest with this name."""
        query = _WITH_ID if is_id(reference) else _NEWEST_WITH_NAME
        is_storable = not CONTROL_CHARACTER.search(reference)
        model_id = is_storable and self._database.scalar(query, reference)
        if not model_id:
            raise records.missing(models, reference)
        return str(model_id)

    def get(self, model_id: str) -> ModelRecord:
        return ModelRecord(*records.get(self._database, models, model_id))

    def parts(self, model_id: str) -> tuple[dict[str, Any], dict[str, Array]]:
        blob_id = self.get(model_id).blob_id
        return model_format.decode(blobs.read(self._database, blob_id, f"Model {model_id}"))

    def page(self, limit: int, offset: int) -> Page[ModelRecord]:
        page = records.newest_first(self._database, models, limit, offset)
        return Page([ModelRecord(*row) for row in page.items], page.total)

    def delete(self, model_id: str) -> None:
        with self._database.write() as connection:
            blobs.delete_if_unused(connection, records.delete(connection, models, model_id))
