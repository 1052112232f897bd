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


class ColumnPreview(ColumnSummary):
    readable: bool = Field(description="False if its cells cannot even be kept, as with lists.")
    n_distinct: int
    left_out: str | None = Field(
        description="The warning with which a fit leaves it out, unless `features` names it."
    )
    placeholder: int | None = Field(description="A value such as -999 that may mean a gap.")
    words: list[str] | None = Field(description="For a boolean: how it spells false and true.")
    cells: list[str | None] = Field(description="The first five, as text. Null is a gap.")


class PreviewResponse(BaseModel):
    n_rows: int
    columns: list[ColumnPreview]
    reading: dict[str, Any] = Field(description="How the table was read.")
    sheets: list[str] = Field(description="Those of a workbook that was sent.")
    warnings: list[Notice]


class DatasetResponse(BaseModel):
    dataset_id: str
    created_at: datetime
    name: str | None
    description: str | None = None
    tags: dict[str, str] = {}
    extends: str | None = Field(None, description="The dataset that its first rows came from.")
    model_ids: list[str] = Field([], description="The models fitted on it, newest first.")
    n_rows: int
    columns: list[ColumnSummary]
    reading: dict[str, Any] = Field(description="How the table was read.")
    warnings: list[Notice]


class DatasetRows(BaseModel):
    columns: list[str]
    data: list[list[Any]]


class DatasetList(Paged):
    datasets: list[DatasetResponse]


def dataset_document(record: DatasetRecord) -> dict[str, Any]:
    return {
        "dataset_id": record.id,
        "created_at": timestamp(record.created_at),
        "description": None,
        "tags": {},
        "extends": None,
        **record.summary,
        "model_ids": record.model_ids,
    }
