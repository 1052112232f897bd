"""One request for predictions."""

from typing import NamedTuple

from jackpine.client.arrow_answers import ARROW, read_predictions
from jackpine.client.connection import Connection, Document
from jackpine.client.forms import Upload, form
from jackpine.options import Label
from jackpine.results.predictions import Predictions

ROUTE = "/predict-with-interval"


class Scorer(NamedTuple):
    server: Connection
    model_id: str  # never a name, which may pass to another model between two pieces
    classes: list[Label] | None
    progress: bool = True

    def ask(self, request: Document) -> tuple[Document, Predictions]:
        """The answer's header and its rows. A server of 0.1.0 answers in JSON."""
        accept = {"Accept": f"{ARROW}, application/json;q=0.5"}
        response = self.server.fetch("POST", ROUTE, repeatable=True, headers=accept, **request)
        if response.headers.get("content-type") == ARROW:
            return read_predictions(response.content)
        document = self.server.document(response)
        found = Predictions.from_dict(document, self.classes)
        del document["predictions"]
        return document, found

    def ask_about(self, upload: Upload, fields: Document) -> tuple[Document, Predictions]:
        return self.ask(form(fields | {"model_id": self.model_id}, upload))
