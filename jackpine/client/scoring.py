"""Asking for predictions."""

from jackpine.client.arrow_answers import ARROW, read_predictions
from jackpine.client.connection import Connection, Document
from jackpine.options import Label
from jackpine.results.predictions import Predictions

ROUTE = "/predict-with-interval"


def ask_predictions(
    server: Connection, request: Document, classes: list[Label] | None
) -> tuple[Document, Predictions]:
    """The answer's header and its rows. A server of 0.1.0 answers in JSON, without `classes`."""
    accept = {"Accept": f"{ARROW}, application/json;q=0.5"}
    response = server.fetch("POST", ROUTE, repeatable=True, headers=accept, **request)
    if response.headers.get("content-type") == ARROW:
        return read_predictions(response.content)
    document = server.document(response)
    found = Predictions.from_dict(document, classes)
    del document["predictions"]
    return document, found
