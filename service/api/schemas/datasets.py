"""Answers about stored tables."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from jackpine.errors import Notice
from service.api.responses import timestamp
from service.api.schemas.paging import Paged
from service.store.datasets import DatasetRecord


class ColumnSummary(BaseModel):
    name: str
    type: Literal["numeric", "categorical"]
    kind: str
    missing: int
    problem: str | None = Field(None, description="Why a fit that uses the column would fail.")


class DatasetResponse(BaseModel):
    dataset_id: str
    created_at: datetime
    name: str | None
    n_rows: int
    columns: list[ColumnSummary]
    reading: dict[str, Any] = Field(description="How the table was read.")
    warnings: list[Notice]


class DatasetList(Paged):
    datasets: list[DatasetResponse]


def dataset_document(record: DatasetRecord) -> dict[str, Any]:
    return {"dataset_id": record.id, "created_at": timestamp(record.created_at), **record.summary}
