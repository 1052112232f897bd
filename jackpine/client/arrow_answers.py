"""Answers as Arrow tables: the columns of their CSV form, with the rest in the metadata.

The server writes with this module and the client reads with it.
"""

from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from jackpine.arrays import Array, Integers
from jackpine.options import Label
from jackpine.results.answer import Columns, Document, Flags, read_flags
from jackpine.results.predictions import UNCERTAINTY, Bounds, Predictions, label_array, label_text

ARROW = "application/vnd.apache.arrow.stream"
HEADER_KEY = b"jackpine"


def answer_table(columns: Columns, header: Document) -> pa.Table:
    arrays = {name: _array(cells) for name, cells in columns.items()}
    return pa.table(arrays, metadata={HEADER_KEY: orjson.dumps(header)})


def predictions_table(predictions: Predictions, header: Document) -> pa.Table:
    """The column types depend on the model and the options, never on the rows."""
    columns, classes = predictions.columns(), predictions.classes
    if classes is not None and label_array(classes).dtype == object:
        for name in columns.keys() & {"prediction", "target"}:
            columns[name] = pa.array(map(label_text, columns[name]), pa.string())
    columns["flags"] = pa.array(columns["flags"], pa.string())
    names = {"variance": list(predictions.variance), "flags": list(predictions.flags)}
    return answer_table(columns, header | {"classes": classes} | names)


def read_predictions(content: bytes) -> tuple[Document, Predictions]:
    """The header, as a JSON answer has it, and the predictions."""
    table = pa.ipc.open_stream(content).read_all()
    header = orjson.loads(table.schema.metadata[HEADER_KEY])
    classes, variance_names = header.pop("classes"), header.pop("variance")
    suffixes = [f"_{label_text(label)}" for label in classes] if classes else [""]

    def side_by_side(names: list[str]) -> Array:
        return np.column_stack([table[name].to_numpy() for name in names])

    def numbers(name: str) -> Array:
        found = side_by_side([name + suffix for suffix in suffixes])
        return found if classes else found[:, 0]

    def outcomes(name: str) -> Array:
        return _read_labels(table[name], classes) if classes else numbers(name)

    names = set(table.column_names)
    optional = [name for name in ("probability", "in_set") if name + suffixes[0] in names]
    found: Document = {name: numbers(name) for name in (*UNCERTAINTY, *optional)}
    found["prediction"] = outcomes("prediction")
    found["variance"] = {name: numbers(name) for name in variance_names}
    if "prediction_interval_lower" in names:
        ends = (numbers(f"prediction_interval_{end}") for end in Bounds._fields)
        found["prediction_interval"] = Bounds(*ends)
    if levels := header.get("quantile_levels"):
        found["quantile_levels"] = levels
        found["quantiles"] = side_by_side([f"quantile_{level!r}" for level in levels])
    if "position" in names:
        found |= {"position": table["position"].to_numpy().copy(), "target": outcomes("target")}
    flags = _read_flags(table["flags"], header.pop("flags"))
    return header, Predictions(
        **Predictions.read_header(header), **found, flags=flags, classes=classes
    )


def _array(cells: Any) -> pa.Array:
    if isinstance(cells, pa.Array):
        return cells
    is_typed = isinstance(cells, np.ndarray) and cells.dtype != object
    kinds = set() if is_typed else set(map(type, cells)) - {type(None)}
    if len(kinds) <= 1 or kinds == {int, float}:
        try:
            return pa.array(cells)
        except (pa.ArrowInvalid, OverflowError):  # an integer too long for Arrow
            pass
    return pa.array([None if cell is None else label_text(cell) for cell in cells], pa.string())


def _distinct(column: pa.ChunkedArray) -> tuple[list[Any], Integers]:
    encoded = column.combine_chunks().dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _read_labels(column: pa.ChunkedArray, classes: list[Label]) -> Array:
    positions = {label_text(label): position for position, label in enumerate(classes)}
    cells, codes = _distinct(column)
    found = np.array([positions[label_text(cell)] for cell in cells], np.intp)
    return label_array(classes)[found[codes]]


def _read_flags(column: pa.ChunkedArray, order: list[str]) -> Flags:
    texts, codes = _distinct(column)
    never = np.zeros(len(texts), np.bool_)
    by_text = read_flags([{"flags": text.split()} for text in texts])
    return {name: by_text.get(name, never)[codes] for name in [*order, *by_text]}
