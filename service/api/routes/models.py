"""Stored forests."""

from fastapi import APIRouter, Response

from service.api.responses import json_response
from service.api.runtime import WORK_SLOT, AppServices
from service.api.schemas.models import ModelList, ModelResponse, model_document
from service.api.schemas.paging import DEFAULT_LIMIT, Limit, Offset, page_document

router = APIRouter(tags=["Models"])


@router.get("/models", response_model=ModelList)
def list_models(
    services: AppServices, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    page = services.models.store.page(limit, offset)
    return json_response(page_document("models", page, model_document, limit, offset))


@router.get("/models/{model_id}", response_model=ModelResponse)
def get_model(services: AppServices, model_id: str) -> Response:
    """By id, or by name for the newest model of that name."""
    store = services.models.store
    record = store.get(store.resolve(model_id))
    return json_response(model_document(record))


@router.delete("/models/{model_id}", status_code=204, dependencies=[WORK_SLOT])
def delete_model(services: AppServices, model_id: str) -> Response:
    """By id only: by name, a repeated request would delete a second model."""
    services.models.delete(model_id)
    return Response(status_code=204)
