"""Intervals for resampled statistics of a list of values."""

import numpy as np
from fastapi import APIRouter, Request, Response

from jackpine.ensembles.number_arrays import from_json
from jackpine.ensembles.statistic_interval import statistic_interval
from service.api.bodies import Body
from service.api.handling import handle_body
from service.api.openapi import documented_body
from service.api.responses import json_response
from service.api.schemas.ensembles import FormValues, StatisticRequest, StatisticResponse
from service.services import Services

router = APIRouter(tags=["Other ensembles"])

EXAMPLE = {
    "values": [12.1, 9.8, 11.4, 14.9, 10.2, 13.3, 9.1, 12.7, 10.9, 11.8, 16.2, 10.5],
    "statistic": "median",
    "sampling": "bootstrap",
    "n_resamples": 2000,
    "seed": 1,
}


@router.post(
    "/statistic-interval",
    response_model=StatisticResponse,
    openapi_extra=documented_body(StatisticRequest, EXAMPLE, files=()),
)
async def estimate_statistic_interval(request: Request) -> Response:
    """The bagged or subsampled mean, variance, maximum, minimum, median or quantile of a list of
    values, with every variance estimator that applies and an interval."""

    def answer(body: Body, services: Services) -> Response:
        sent, limits = body.parse(StatisticRequest), services.settings
        if body.is_form:
            values = np.array(body.take(FormValues).values)
        else:
            values = from_json(sent.values, "values", limits)
        return json_response(statistic_interval(values, sent, limits))

    return await handle_body(request, answer, files=())
