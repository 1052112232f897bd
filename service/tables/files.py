"""Reading an uploaded file."""

import csv
import io

from service.limits import Limits
from service.tables.json_tables import read_json
from service.tables.options import ReadOptions
from service.tables.schema import Schema
from service.tables.table import Table


def read_file(
    content: bytes,
    options: ReadOptions,
    limits: Limits,
    *,
    filename: str | None = None,
    schema: Schema | None = None,
) -> Table:
    text = io.StringIO(content.decode("utf-8-sig"), newline="")
    rows = [row for row in csv.reader(text, delimiter=options.delimiter or ",") if row]
    table = read_json({"columns": rows[0], "data": rows[1:]}, options, limits)
    table.source.update(format="csv", delimiter=options.delimiter or ",")
    return table
