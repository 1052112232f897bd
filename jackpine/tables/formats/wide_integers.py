"""Polars' 128-bit integers in Parquet.

Polars describes them in the Arrow schema that it stores in the footer, and Arrow then refuses the
whole file. That schema also holds the units of durations, so it is amended, not dropped.
"""

import base64
import re
import struct
from collections.abc import Iterator

import pyarrow as pa

from jackpine.tables.formats.frame_columns import as_column

_STORED_SCHEMA = re.compile(rb"ARROW:schema\x18[\x80-\xff]*[\0-\x7f]([A-Za-z0-9+/=]+)")
# Slots of the flatbuffer tables in Arrow's Message.fbs and Schema.fbs.
_MESSAGE_HEADER, _SCHEMA_FIELDS, _FIELD_KIND, _FIELD_TYPE, _FIELD_CHILDREN = 2, 1, 2, 3, 5
_INT_KIND, _INT_WIDTH, _INT_SIGNED = 2, 0, 1
_PREFIX_BYTES = 8


def declare_as_64_bits(content: bytes) -> tuple[bytes, dict[int, bool]]:
    """The amended file, where Arrow reads such a column as bytes, and whether each has a sign."""
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    found = _STORED_SCHEMA.search(content, max(footer, 0))
    if found is None:
        return content, {}
    message, signed = _Flatbuffer(base64.b64decode(found[1])), {}
    schema = message.child(message.follow(_PREFIX_BYTES), _MESSAGE_HEADER)
    for position, column in enumerate(message.children(schema, _SCHEMA_FIELDS)):
        fields = [column]
        for field in fields:
            fields += message.children(field, _FIELD_CHILDREN)
            if message.byte(field, _FIELD_KIND) != _INT_KIND:
                continue
            kind = message.child(field, _FIELD_TYPE)
            if message.byte(kind, _INT_WIDTH) == 128:
                message.content[message.slot(kind, _INT_WIDTH)] = 64
                signed[position] = bool(message.byte(kind, _INT_SIGNED))
    amended = base64.b64encode(message.content)
    return content[: found.start(1)] + amended + content[found.end(1) :], signed


def as_integers(column: pa.ChunkedArray, signed: bool) -> pa.ChunkedArray:
    if not pa.types.is_fixed_size_binary(column.type) or column.type.byte_width != 16:
        return column
    cells = column.to_pylist()
    return as_column([cell and int.from_bytes(cell, "little", signed=signed) for cell in cells])


class _Flatbuffer:
    """Tables are known by their positions. A bad position raises ValueError."""

    def __init__(self, content: bytes) -> None:
        self.content = bytearray(content)
        self._reads_left = 4 * len(content)  # a damaged one may refer to a table many times

    def _number(self, form: str, position: int) -> int:
        self._reads_left -= 1
        if self._reads_left < 0 or not 0 <= position <= len(self.content) - struct.calcsize(form):
            raise ValueError("the stored schema is damaged")
        return int(struct.unpack_from(form, self.content, position)[0])

    def follow(self, position: int) -> int:
        return position + self._number("<I", position)

    def slot(self, table: int, index: int) -> int:
        """Where the value is, or 0 if it is left out."""
        layout, entry = table - self._number("<i", table), 4 + 2 * index
        offset = entry < self._number("<H", layout) and self._number("<H", layout + entry)
        return table + offset if offset else 0

    def byte(self, table: int, index: int) -> int:
        position = self.slot(table, index)
        return position and self._number("B", position)

    def child(self, table: int, index: int) -> int:
        return self.follow(self.slot(table, index))

    def children(self, table: int, index: int) -> Iterator[int]:
        if self.slot(table, index):
            vector = self.child(table, index)
            for item in range(self._number("<I", vector)):
                yield self.follow(vector + 4 + 4 * item)
