"""Answers about stored forests."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from jackpine.results.summary import ModelSummary
from service.api.responses import timestamp
from service.api.schemas.paging import Paged
from service.store.models import ModelRecord


class ModelIdentity(BaseModel):
    model_id: str
    dataset_id: str = Field(
        description="The table it was fitted on. Refers to nothing after an import or a deletion."
    )
    created_at: datetime


class ModelResponse(ModelSummary, ModelIdentity):
    """A stored model."""

    reading: dict[str, Any] = Field(description="How the training table was read.")


class ModelList(Paged):
    models: list[ModelResponse]


def model_document(record: ModelRecord) -> dict[str, Any]:
    return {
        "model_id": record.id,
        "dataset_id": record.dataset_id,
        "created_at": timestamp(record.created_at),
        "learner": "tree",  # 0.1.0 had no other
        **record.summary,
    }
