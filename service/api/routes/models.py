"""Stored forests."""

from fastapi import APIRouter, Request, Response

from service.api.handling import look_up, off_loop, services_of
from service.api.responses import json_response
from service.api.schemas.models import ModelList, ModelResponse, model_document
from service.api.schemas.paging import DEFAULT_LIMIT, Limit, Offset, page_document

router = APIRouter(tags=["Models"])


@router.get("/models", response_model=ModelList)
async def list_models(
    request: Request, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    page = await look_up(request, services_of(request).models.store.page, limit, offset)
    return json_response(page_document("models", page, model_document, limit, offset))


@router.get("/models/{model_id}", response_model=ModelResponse)
async def get_model(request: Request, model_id: str) -> Response:
    """By id, or by name for the newest model of that name."""
    store = services_of(request).models.store
    record = await look_up(request, lambda: store.get(store.resolve(model_id)))
    return json_response(model_document(record))


@router.delete("/models/{model_id}", status_code=204)
async def delete_model(request: Request, model_id: str) -> Response:
    """By id only: by name, a repeated request would delete a second model."""
    await off_loop(request, services_of(request).models.delete, model_id)
    return Response(status_code=204)
