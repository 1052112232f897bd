"""What every question to a stored model shares: finding its parts, and sending its answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel

from jackpine.client.arrow_answers import answer_table
from jackpine.errors import Conflict, InvalidInput, NotFound
from jackpine.model.model import Model
from jackpine.results.answer import Columns, Document
from jackpine.results.predictions import Predictions
from jackpine.tables import Table, write_csv
from service.api.answer_formats import CSV, JSON, MEDIA_TYPES, binary_file
from service.api.bodies import Body, Upload
from service.api.negotiation import preferred
from service.api.prediction_output import predictions_response
from service.api.query_keys import check_question
from service.api.responses import answer_headers, json_response
from service.api.runtime import runtime_of
from service.api.schemas.requests import ModelReference
from service.api.sources import NO_TABLE, table_source
from service.store.tables import load_table

Options = TypeVar("Options", bound=BaseModel)


class Answer(Protocol):
    def to_dict(self) -> Document: ...

    def columns(self) -> Columns: ...


@dataclass(frozen=True)
class Question(Generic[Options]):
    request: Request
    body: Body
    options: Options
    model_id: str
    model: Model
    table: Table | None

    def answer(
        self, function: Callable[..., Answer], *, needs_table: bool = True, **more: Any
    ) -> Response:
        """`function(model, table, options, threads=, limits=, **more)`, in the format asked for."""
        if needs_table and self.table is None:
            raise InvalidInput(NO_TABLE)
        services = runtime_of(self.request).services
        threads, limits = services.query_threads, services.settings
        return self._respond(
            function(self.model, self.table, self.options, threads=threads, limits=limits, **more)
        )

    def about_training_table(self) -> Self:
        """The same question, with the table that the model was fitted on."""
        if self.table is not None:
            raise InvalidInput("`out_of_bag` is about the training rows. Send no table with it.")
        services = runtime_of(self.request).services
        try:
            dataset = services.datasets.get(services.models.store.get(self.model_id).dataset_id)
        except NotFound:
            raise Conflict(
                "`out_of_bag` needs the model's dataset, which has been deleted or, for an "
                "imported model, was never on this server. Fit the table again."
            ) from None
        return replace(self, table=load_table(services.datasets, dataset))

    def _respond(self, found: Answer) -> Response:
        media_type = preferred(self.request.headers.getlist("accept"), MEDIA_TYPES)
        if isinstance(found, Predictions):
            header = self._framed(found.header())
            return predictions_response(self.request, header, found, media_type)
        document = self._framed(found.to_dict())
        headers = answer_headers(document, media_type)
        if media_type == JSON:
            return json_response(document, headers=headers)
        if media_type == CSV:
            return Response(write_csv(found.columns()), 200, headers, media_type)
        table = answer_table(found.columns(), document)
        return Response(b"".join(binary_file(iter([table]), media_type)), 200, headers, media_type)

    def _framed(self, document: Document) -> Document:
        reading = {"reading": self.table.reading} if self.body.files and self.table else {}
        return {"model_id": self.model_id, **document, **reading}


def read_question(
    request: Request, upload: Upload, whole: type[BaseModel], options: type[Options]
) -> Question[Options]:
    """`whole` has every field that the request may hold, and `options` those of the question."""
    services, body = runtime_of(request).services, upload.decode()
    body.refuse_unknown(whole)
    chosen = body.take(options)
    has_rows = bool(body.files) or any(body.fields.get(name) is not None for name in ("data", "X"))
    out_of_bag = getattr(chosen, "out_of_bag", False)
    check_question(request.scope, body.fields, out_of_bag=out_of_bag, has_rows=has_rows)
    model_id, model = services.models.open(body.take(ModelReference).model_id)
    source = table_source(body, services.settings, model.schema)
    if isinstance(source, str):
        source = load_table(services.datasets, services.datasets.get(source))
    return Question(request, body, chosen, model_id, model, source)
