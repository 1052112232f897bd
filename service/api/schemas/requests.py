"""Request bodies. A route validates each base class apart; the whole is for names and docs."""

from typing import Annotated, Any

from pydantic import BaseModel, Field, WithJsonSchema

from jackpine.options import FitOptions, Labels, RecalibrateOptions
from jackpine.tables import ReadOptions

_CELL = {"type": ["string", "number", "boolean", "null"]}
_ROW = {"type": "array", "items": _CELL}
_TABLE = {
    "description": "A list of objects, a list of lists, or `columns` and `data`.",
    "anyOf": [
        {"type": "array", "items": {"type": "object", "additionalProperties": _CELL}},
        {"type": "array", "items": _ROW},
        {
            "type": "object",
            "properties": {"columns": _ROW, "data": {"type": "array", "items": _ROW}},
            "required": ["columns", "data"],
        },
    ],
}
# The table readers check these, and name the row and column at fault.
JsonTable = Annotated[Any, WithJsonSchema(_TABLE)]
# Without the null, a generated Java client sends an empty list for one that was left out.
JsonColumn = Annotated[Any, WithJsonSchema({"anyOf": [_ROW, {"type": "null"}]})]

NameOrColumn = Annotated[
    Any,
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "integer"}, _ROW, {"type": "null"}]}),
]
_EITHER = "a column's name, or in JSON a list with one entry a row."

JSON_ONLY = ("data", "X", "y")


class InlineTable(BaseModel):
    data: JsonTable = None
    X: JsonTable = Field(None, description="Another name for `data`.")


class TableSource(InlineTable):
    dataset_id: str | None = Field(None, description="A stored table, in place of `data`.")


class TargetValues(BaseModel):
    y: JsonColumn = Field(None, description="The target of each row of `X`, in place of `target`.")


class ModelReference(BaseModel):
    model_id: str = Field(
        description="A model's id, or a name: its release, or else the newest model of that name."
    )


class ImportRequest(Labels):
    """By default, the labels in the file."""


class LabelRequest(Labels):
    """Each field that is sent replaces the stored one. An empty text or map removes it."""


class ReleaseRequest(ModelReference):
    force: bool = Field(False, description="Allow another target, task or required columns.")


class Extension(BaseModel):
    extends: str | None = Field(None, description="A dataset whose rows come before these.")


class DatasetRequest(ReadOptions, Extension, Labels, InlineTable):
    pass


class Reader(BaseModel):
    model_id: str | None = Field(None, description="Read the table as rows for this model.")


class PreviewRequest(ReadOptions, Reader, TableSource):
    pass


class RecalibrateRequest(ReadOptions, RecalibrateOptions, TableSource, ModelReference):
    pass


class FitRequest(ReadOptions, FitOptions, TargetValues, TableSource):
    groups: NameOrColumn = Field(None, description="Which rows belong together: " + _EITHER)
    sample_weight: NameOrColumn = Field(None, description="How much each row counts: " + _EITHER)
