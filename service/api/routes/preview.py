"""POST /preview: how a table is read, without storing it."""

from fastapi import APIRouter, Request, Response

from jackpine.errors import InvalidInput
from jackpine.tables.encoding.preview import preview_columns
from jackpine.tables.encoding.segments import column_names
from service.api import examples
from service.api.openapi import documented_body
from service.api.query_keys import check_question
from service.api.responses import json_response
from service.api.runtime import AppServices
from service.api.schemas.datasets import PreviewResponse
from service.api.schemas.requests import PreviewRequest, Reader
from service.api.sources import NO_TABLE, table_source
from service.api.uploads import Received
from service.store.tables import load_table

router = APIRouter(tags=["Datasets"])


@router.post(
    "/preview",
    response_model=PreviewResponse,
    openapi_extra=documented_body(PreviewRequest, examples.PREVIEW),
)
def preview_table(request: Request, upload: Received, services: AppServices) -> Response:
    """How a table is read, its first cells, and what a fit would leave out. Nothing is stored."""
    body = upload.decode()
    body.refuse_unknown(PreviewRequest)
    reader = body.take(Reader)
    check_question(request.scope, body, reader)
    schema = None if reader.model_id is None else services.models.open(reader.model_id)[1].schema
    table = table_source(body, services.settings, schema)
    if table is None:
        raise InvalidInput(NO_TABLE)
    if isinstance(table, str):
        table = load_table(services.datasets, services.datasets.get(table))
    names = column_names(table, schema) if schema else table.column_names
    return json_response(
        {
            "n_rows": table.n_rows,
            "columns": preview_columns(table, names),
            "reading": table.reading,
            "sheets": table.sheets,
            "warnings": table.warnings,
        }
    )
