"""The OpenAPI document. Routes read their own bodies, so they describe them with these helpers."""

from collections.abc import Collection, Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

from jackpine.client.arrow_answers import ARROW
from service.api.answer_formats import CSV, PARQUET
from service.api.bodies import MULTIPART
from service.api.guard import is_public
from service.api.problems import MEDIA_TYPE
from service.api.schemas.problems import Problem
from service.api.schemas.requests import JSON_ONLY

Document = dict[str, Any]

_BINARY = {"schema": {"type": "string", "format": "binary"}}
ALSO_AS_TABLES: dict[int | str, Document] = {
    200: {"content": {CSV: {"schema": {"type": "string"}}, PARQUET: _BINARY, ARROW: _BINARY}}
}
_FILE = {"type": "string", "format": "binary", "description": "CSV, Excel, Parquet or JSON."}
_REFERENCE = "#/components/schemas/{model}"
_PROBLEM = {
    "description": "A problem: `detail` names the cause and what to do about it.",
    "content": {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}},
}


def documented_body(
    schema: type[BaseModel], example: Mapping[str, Any], files: Collection[str] = ("file",)
) -> Document:
    """A route's `openapi_extra`: its body as JSON, and as a form with these file parts."""
    json_schema = schema.model_json_schema(ref_template=_REFERENCE)
    fields = {
        name: _form_field(field)
        for name, field in json_schema["properties"].items()
        if name not in (*JSON_ONLY, *files)
    }
    form = {
        "schema": {
            "type": "object",
            "properties": {**dict.fromkeys(files, _FILE), **fields},
            "required": json_schema.get("required", []),
        },
        "encoding": {
            name: {"style": "form", "explode": True}  # a list is a repeated field
            for name, field in fields.items()
            if field.get("type") == "array"
        },
    }
    content = {"application/json": {"schema": json_schema, "example": example}, MULTIPART: form}
    return {"requestBody": {"required": True, "content": content}}


def _form_field(field: Document) -> Document:
    """A form has no null and no unions: a field is text, or is left out."""
    members = [member for member in field.get("anyOf", [{}]) if member.get("type") != "null"]
    kind = members[0] if len(members) == 1 else {"type": "string"}
    flat = {key: value for key, value in {**field, **kind}.items() if key != "anyOf"}
    if flat.get("default") is None:
        # Swagger UI would otherwise fill the field with a placeholder, and send that.
        flat.pop("default", None)
        flat["example"] = [] if flat.get("type") == "array" else ""
    return flat


def complete_document(app: FastAPI) -> None:
    """Add what holds for every route: problems as errors, and the API key."""
    generate = app.openapi

    def openapi() -> Document:
        document = generate()  # cached by FastAPI, so it is completed once
        if "securitySchemes" not in document["components"]:
            _complete(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(document: Document) -> None:
    components = document["components"]
    components["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    schemas = components["schemas"]
    schemas["Problem"] = Problem.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"] |= {"4XX": _PROBLEM, "5XX": _PROBLEM}
            if not is_public(path):
                operation["security"] = [{"apiKey": []}, {}]
            for body in operation.get("requestBody", {}).get("content", {}).values():
                schemas.update(body["schema"].pop("$defs", {}))
