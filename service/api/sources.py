"""Finds a request's table: in its JSON, in an uploaded file, or among the stored datasets."""

from jackpine.errors import InvalidInput
from jackpine.limits import Limits
from jackpine.tables import ReadOptions, Schema, Table, read_file, read_json
from service.api.bodies import Body
from service.api.schemas.requests import JSON_ONLY, TableSource

NO_TABLE = (
    "The request has no table. Send it as `data` in JSON, as the multipart part `file` "
    "(curl -F file=@table.csv), or as the `dataset_id` of a stored one."
)


def table_source(body: Body, limits: Limits, schema: Schema | None = None) -> Table | str | None:
    """The table that was sent, or the id of a stored one, or None if there is neither."""
    if body.is_form and (misplaced := [name for name in JSON_ONLY if name in body.fields]):
        raise InvalidInput(
            f"`{misplaced[0]}` is for JSON. In a form, the table is the part `file`."
        )
    source, options = body.take(TableSource), body.take(ReadOptions)
    candidates = {"file": body.files.get("file"), **vars(source)}
    sent = [name for name, value in candidates.items() if value is not None]
    if len(sent) > 1:
        raise InvalidInput(f"`{sent[0]}` and `{sent[1]}` both give a table. Send one of them.")
    if not sent:
        return None
    if source.dataset_id is not None:
        _refuse_read_options(options)
        return source.dataset_id
    if upload := body.files.get("file"):
        _refuse_bare_file_name(upload.content, upload.filename)
        return read_file(upload.content, options, limits, filename=upload.filename, schema=schema)
    return read_json(candidates[sent[0]], options, limits)


def _refuse_read_options(options: ReadOptions) -> None:
    if chosen := [name for name, value in options if value not in (None, [])]:
        raise InvalidInput(
            f"`{chosen[0]}` applies when a table is uploaded, and this dataset has been read "
            "already. Upload it again with that option."
        )


def _refuse_bare_file_name(content: bytes, filename: str | None) -> None:
    if filename is None and b"\n" not in content and content.endswith((b".csv", b".xlsx")):
        raise InvalidInput(
            "`file` holds a file's name, not its content. Use -F file=@NAME in curl."
        )
