"""A request's body, JSON or multipart, as validated options and uploaded files."""

import functools
import gzip
import io
import types
import typing
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from jackpine.errors import InvalidInput, TooLarge, quoted
from jackpine.limits import MIB
from jackpine.option_errors import describe_errors, refuse_unknown
from jackpine.tables import parse_json
from service.api.multipart import Part, split_parts
from service.api.problems import MalformedRequest
from service.limits import ServerLimits

MULTIPART = "multipart/form-data"

Schema = TypeVar("Schema", bound=BaseModel)


@dataclass(frozen=True)
class Body:
    # A form's values are lists of text, one item for each time that the field was sent.
    fields: dict[str, Any]
    files: dict[str, Part] = field(default_factory=dict)
    is_form: bool = False

    def parse(self, schema: type[Schema]) -> Schema:
        """All of the fields as `schema`."""
        self.refuse_unknown(schema)
        return self.take(schema)

    def refuse_unknown(self, schema: type[BaseModel]) -> None:
        refuse_unknown(self.fields, _takes_list(schema))

    def take(self, schema: type[Schema]) -> Schema:
        """Those of the fields that `schema` has."""
        takes_list = _takes_list(schema)
        # Clients write null for an option that they leave unset.
        given = ((name, value) for name, value in self.fields.items() if value is not None)
        values = {name: value for name, value in given if name in takes_list}
        if self.is_form:
            values = {
                name: sent if takes_list[name] or len(sent) > 1 else sent[0]
                for name, sent in values.items()
            }
        try:
            return schema.model_validate(values)
        except ValidationError as error:
            details = error.errors(include_url=False, include_input=False)
            raise InvalidInput(describe_errors(details)) from None


def decode_body(
    pieces: list[bytes],
    content_type: str,
    is_gzip: bool,
    limits: ServerLimits,
    files: Collection[str],
) -> Body:
    """Decode the body, emptying `pieces` so that it is not held twice."""
    content = b"".join(pieces)
    pieces.clear()
    if is_gzip:
        content = _decompress(content, limits.max_body_bytes)
    if content_type.lower().startswith(MULTIPART):
        return _form(split_parts(content, content_type, limits.max_form_parts), files)
    fields = parse_json(content, limits)
    if not isinstance(fields, dict):
        raise InvalidInput('The body must be a JSON object, such as {"data": [...], ...}.')
    return Body(fields)


def body_too_large(limit: int, when: str) -> TooLarge:
    return TooLarge(
        f"The body is over the limit of {limit:,} bytes {when} (JACKPINE_MAX_BODY_BYTES). "
        "Send fewer rows or columns, or raise the limit."
    )


def _decompress(content: bytes, limit: int) -> bytes:
    expanded = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while block := stream.read(MIB):
                if expanded.tell() + len(block) > limit:
                    raise body_too_large(limit, "once decompressed")
                expanded.write(block)
    except (OSError, EOFError, zlib.error):
        raise MalformedRequest(
            "Content-Encoding says gzip, but the body is truncated or is not gzip."
        ) from None
    return expanded.getvalue()


def _form(parts: list[Part], file_names: Collection[str]) -> Body:
    body = Body({}, is_form=True)
    for part in parts:
        if not part.content and not part.filename:
            continue  # how a browser sends a field that was left blank
        if part.name in file_names:
            if body.files.setdefault(part.name, part) is not part:
                raise InvalidInput(f"The part `{part.name}` was sent twice. Send one file in it.")
        elif part.filename:
            expected = " or ".join(f"`{name}`" for name in file_names) or "no part of this route"
            raise InvalidInput(f"A file came as {quoted(part.name)}, but belongs in {expected}.")
        else:
            body.fields.setdefault(part.name, []).append(_text(part))
    return body


def _text(part: Part) -> str:
    try:
        return part.content.decode()
    except UnicodeDecodeError:
        raise InvalidInput(f"The form field {quoted(part.name)} must be UTF-8 text.") from None


@functools.cache
def _takes_list(schema: type[BaseModel]) -> dict[str, bool]:
    """For each field, by the name that clients use: whether it holds a list."""
    fields = schema.model_fields.items()
    return {info.alias or name: _is_list(info.annotation) for name, info in fields}


def _is_list(annotation: Any) -> bool:
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType, typing.Annotated):
        return any(map(_is_list, typing.get_args(annotation)))
    return origin in (list, tuple)
