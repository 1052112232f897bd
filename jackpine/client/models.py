"""The documents of a server's stored models."""

from collections.abc import Iterator
from urllib.parse import quote

from jackpine.client.connection import Connection, Document
from jackpine.client.forms import Upload, form
from jackpine.errors import NotFound, quoted

PAGE_SIZE = 100


def find_model(server: Connection, reference: str) -> Document:
    if "/" not in reference and reference.strip("."):
        return server.get(f"/models/{quote(reference, errors='replace')}")
    for document in list_models(server):  # no path can hold such a name
        if document["name"] == reference:
            return document
    raise NotFound(f"There is no model named {quoted(reference)}.")


def list_models(server: Connection) -> Iterator[Document]:
    """Newest first. A model that is added meanwhile pushes others on to the next page."""
    seen: set[str] = set()
    offset, total = 0, 1
    while offset < total:
        page = server.get("/models", limit=PAGE_SIZE, offset=offset)
        yield from (model for model in page["models"] if model["model_id"] not in seen)
        seen |= {model["model_id"] for model in page["models"]}
        offset, total = offset + PAGE_SIZE, page["total"]


def import_model(server: Connection, upload: Upload, name: str | None) -> Document:
    return server.ask("POST", "/models/import", repeatable=False, **form({"name": name}, upload))
