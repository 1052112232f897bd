"""From bytes or JSON to a table of cells, and from a table to a numeric matrix."""

from service.tables.csv_output import write_csv
from service.tables.files import read_file
from service.tables.json_syntax import parse_json
from service.tables.json_tables import read_json, with_target
from service.tables.kinds import describe_columns
from service.tables.options import ReadOptions
from service.tables.queries import EncodedRows, encode_rows, encode_values
from service.tables.schema import Feature, Schema
from service.tables.storage import table_from_bytes, table_to_bytes
from service.tables.table import Table
from service.tables.training import TrainingData, prepare_training

__all__ = [
    "EncodedRows",
    "Feature",
    "ReadOptions",
    "Schema",
    "Table",
    "TrainingData",
    "describe_columns",
    "encode_rows",
    "encode_values",
    "parse_json",
    "prepare_training",
    "read_file",
    "read_json",
    "table_from_bytes",
    "table_to_bytes",
    "with_target",
    "write_csv",
]
