"""A digest of a table that stays the same across versions of Jackpine and of its libraries."""

import hashlib
import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jackpine.tables.cells.columns import Column
from jackpine.tables.table import Table


def table_digest(table: Table) -> bytes:
    """Of the cells and what decides their meaning: not of warnings, chunks or compression."""
    about = {
        "names": table.column_names,
        "n_rows": table.n_rows,
        "options": table.options.model_dump(exclude_defaults=True),
        "source": [table.source["format"], table.has_header, table.delimiter],
        "unreadable": sorted(table.unreadable),
    }
    digest = hashlib.sha256(json.dumps(about, sort_keys=True).encode())
    for column in table.columns:
        for piece in _pieces(column):
            digest.update(piece)
    return digest.digest()


def _pieces(column: Column) -> Iterator[bytes]:
    if isinstance(column, np.ndarray):
        yield b"numbers" + np.where(np.isnan(column), np.nan, column).astype("<f8").tobytes()
        return
    if isinstance(column, list):
        if not set(map(type, column)) <= {str, type(None)}:
            yield b"cells" + json.dumps(column).encode()
            return
        column = pa.chunked_array([column], pa.string())
    yield b"text" + pc.binary_length(column).fill_null(-1).to_numpy().astype("<i8").tobytes()
    for chunk in column.drop_null().chunks:
        cells = pa.ListArray.from_arrays([0, len(chunk)], chunk.view(pa.binary()))
        yield pc.binary_join(cells, b"")[0].as_py()
