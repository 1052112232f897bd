"""A model as bytes: a JSON header and plain numeric arrays. Nothing in it is ever executed.

    "JACKPINE" | version: uint32 | header length: uint32 | header | arrays

The header holds `metadata`, and each array's `name`, `dtype`, `shape` and `offset` from the end
of the header. Numbers are little-endian, and arrays are in C order at multiples of 64 bytes.
"""

import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from jackpine.arrays import Array
from jackpine.errors import Conflict, CorruptData, quoted

MAGIC = b"JACKPINE"
VERSION = 1
PREFIX = struct.Struct("<8sII")
ALIGNMENT = 64
NUMERIC_KINDS = "biuf"
DTYPES = ("|b1", "|i1", "|u1", *(f"<{kind}{size}" for kind in "iuf" for size in (2, 4, 8)))
MOST_AXES = 8


class Malformed(Exception):
    """Its message says what is wrong, as a clause."""


def encode(metadata: Mapping[str, Any], arrays: Mapping[str, Array]) -> list[bytes | memoryview]:
    """The pieces of the stored form, which view the arrays rather than copy them."""
    entries, offset = [], 0
    pieces: list[bytes | memoryview] = []
    for name, array in arrays.items():
        if array.dtype.kind not in NUMERIC_KINDS:
            raise TypeError(f"array {name} is not numeric")
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1)
        entries.append(
            {"name": name, "dtype": flat.dtype.str, "shape": array.shape, "offset": offset}
        )
        padding = bytes(-flat.nbytes % ALIGNMENT)
        pieces += [flat.view(np.uint8).data, padding]
        offset += flat.nbytes + len(padding)
    # The standard encoder keeps an infinity, where orjson would write null. `vars` is for Notice.
    header = json.dumps({"metadata": metadata, "arrays": entries}, default=vars).encode()
    header += b" " * (-(PREFIX.size + len(header)) % ALIGNMENT)
    return [PREFIX.pack(MAGIC, VERSION, len(header)) + header, *pieces]


def decode(content: memoryview) -> tuple[dict[str, Any], dict[str, Array]]:
    """The metadata, and arrays that view `content`, of a model that this program stored."""
    try:
        return parse(*split(content))
    except Malformed as error:
        raise CorruptData("The stored model cannot be read. Fit it again.") from error


def split(content: memoryview) -> tuple[memoryview, memoryview]:
    """The header's bytes and the arrays'."""
    if len(content) < PREFIX.size:
        raise Malformed("it ends before its header")
    magic, version, length = PREFIX.unpack_from(content)
    if magic != MAGIC or version < 1:
        raise Malformed("it does not start as a model does")
    if version > VERSION:
        raise Conflict(
            f"The model is stored in format {version}, and this release reads up to format "
            f"{VERSION}. Upgrade Jackpine."
        )
    if PREFIX.size + length > len(content):
        raise Malformed("it ends within its header")
    return content[PREFIX.size : PREFIX.size + length], content[PREFIX.size + length :]


def parse(header: memoryview, data: memoryview) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        document = json.loads(str(header, "utf-8"))
    except RecursionError:
        raise Malformed("its header is nested too deeply") from None
    except ValueError:
        raise Malformed("its header is not JSON") from None
    match document:
        case {"metadata": dict(metadata), "arrays": list(entries)}:
            return metadata, _views(data, entries)
    raise Malformed("its header lacks `metadata` or `arrays`")


def _views(data: memoryview, entries: list[Any]) -> dict[str, Array]:
    """Each array follows the last, so that together they are no larger than `data`."""
    arrays: dict[str, Array] = {}
    end = 0
    for entry in entries:
        name, dtype, shape, offset = _read_entry(entry)
        if name in arrays or offset < end:
            raise Malformed(f"array {quoted(name)} repeats or overlaps an earlier one")
        end = offset + math.prod(shape) * dtype.itemsize
        if end > len(data):
            raise Malformed(f"array {quoted(name)} runs past the end")
        try:
            arrays[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        except ValueError:  # empty, with other axes too long to multiply
            raise Malformed(f"array {quoted(name)} has an impossible shape") from None
    return arrays


def _read_entry(entry: Any) -> tuple[str, np.dtype[Any], list[int], int]:
    match entry:
        case {"name": str(name), "dtype": dtype, "shape": list(shape), "offset": offset}:
            if dtype not in DTYPES:
                raise Malformed(f"array {quoted(name)} is not of little-endian numbers")
            sizes = (*shape, offset)
            if len(shape) > MOST_AXES or not all(type(n) is int and 0 <= n < 2**62 for n in sizes):
                raise Malformed(f"array {quoted(name)} has an impossible shape or offset")
            return name, np.dtype(dtype), shape, offset
    raise Malformed("an array lacks its name, dtype, shape or offset")
