"""Questions put to a stored forest."""

from typing import Any

from fastapi import APIRouter, Request, Response

from jackpine.errors import InvalidInput
from jackpine.model.model import Model
from jackpine.model.queries.contrast import contrast
from jackpine.model.queries.effect_curve import effect_curve
from jackpine.model.queries.predict import predict
from jackpine.options import ContrastOptions, EffectCurveOptions, PredictOptions
from jackpine.results.answer import Tabular
from jackpine.tables import ReadOptions, Table, write_csv
from service.api import examples
from service.api.bodies import Body
from service.api.handling import handle_body
from service.api.openapi import ALSO_CSV, documented_body
from service.api.prediction_output import predictions_response
from service.api.responses import csv_headers, json_response, wants_csv
from service.api.schemas.requests import (
    ContrastRequest,
    EffectCurveRequest,
    ModelReference,
    PredictRequest,
)
from service.api.schemas.results import ContrastResponse, EffectCurveResponse, PredictResponse
from service.api.sources import NO_TABLE, table_source
from service.services import Services
from service.store.tables import load_table

router = APIRouter(tags=["Queries"], responses=ALSO_CSV)


@router.post(
    "/predict-with-interval",
    response_model=PredictResponse,
    openapi_extra=documented_body(PredictRequest, examples.PREDICT),
)
async def predict_with_interval(request: Request) -> Response:
    """For each row: the prediction, its standard error and a confidence interval."""

    def answer(body: Body, services: Services) -> Response:
        body.refuse_unknown(PredictRequest)
        options = body.take(PredictOptions)
        model_id, model, table = _model_and_table(body, services)
        found = predict(
            model,
            _required(table),
            options,
            threads=services.query_threads,
            limits=services.settings,
        )
        header = {"model_id": model_id, **found.header(), **_reading(body, table)}
        return predictions_response(request, header, found, wants_csv(request))

    return await handle_body(request, answer)


@router.post(
    "/contrast",
    response_model=ContrastResponse,
    openapi_extra=documented_body(ContrastRequest, examples.CONTRAST),
)
async def estimate_contrast(request: Request) -> Response:
    """An interval for a weighted sum of the rows' predictions; with no weights, their average."""

    def answer(body: Body, services: Services) -> Response:
        body.refuse_unknown(ContrastRequest)
        options = body.take(ContrastOptions)
        model_id, model, table = _model_and_table(body, services)
        threads, limits = services.query_threads, services.settings
        found = contrast(model, _required(table), options, threads=threads, limits=limits)
        document = {"model_id": model_id, **found.to_dict(), **_reading(body, table)}
        return _json_or_csv(request, document, found)

    return await handle_body(request, answer)


@router.post(
    "/effect-curve",
    response_model=EffectCurveResponse,
    openapi_extra=documented_body(EffectCurveRequest, examples.EFFECT_CURVE),
)
async def estimate_effect_curve(request: Request) -> Response:
    """Partial dependence on one feature, with pointwise intervals and a simultaneous band.

    A table is optional: it gives the rows to average over.
    """

    def answer(body: Body, services: Services) -> Response:
        body.refuse_unknown(EffectCurveRequest)
        options = body.take(EffectCurveOptions)
        model_id, model, table = _model_and_table(body, services)
        threads, limits = services.query_threads, services.settings
        found = effect_curve(
            model,
            table,
            options,
            threads=threads,
            limits=limits,
            read_options=body.take(ReadOptions),
        )
        document = {"model_id": model_id, **found.to_dict(), **_reading(body, table)}
        return _json_or_csv(request, document, found)

    return await handle_body(request, answer)


def _model_and_table(body: Body, services: Services) -> tuple[str, Model, Table | None]:
    model_id, model = services.models.open(body.take(ModelReference).model_id)
    source = table_source(body, services.settings, model.schema)
    if isinstance(source, str):
        source = load_table(services.datasets, services.datasets.get(source))
    return model_id, model, source


def _required(table: Table | None) -> Table:
    if table is None:
        raise InvalidInput(NO_TABLE)
    return table


def _reading(body: Body, table: Table | None) -> dict[str, Any]:
    return {"reading": table.reading} if body.files and table is not None else {}


def _json_or_csv(request: Request, document: dict[str, Any], found: Tabular) -> Response:
    if not wants_csv(request):
        return json_response(document)
    return Response(
        write_csv(found.columns()), headers=csv_headers(document), media_type="text/csv"
    )
