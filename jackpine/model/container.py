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
from jackpine.errors import Conflict, CorruptData

MAGIC = b"JACKPINE"
VERSION = 1
PREFIX = struct.Struct("<8sII")
ALIGNMENT = 64
NUMERIC_KINDS = "biuf"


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
    """The metadata, and arrays that view `content`."""
    try:
        magic, version, length = PREFIX.unpack_from(content)
        if magic != MAGIC:
            raise ValueError("not a model")
        if version > VERSION:
            raise Conflict(
                f"The model is stored in format {version}, and this release reads up to format "
                f"{VERSION}. Upgrade Jackpine."
            )
        header = json.loads(bytes(content[PREFIX.size : PREFIX.size + length]))
        data = content[PREFIX.size + length :]
        return header["metadata"], {entry["name"]: _view(data, entry) for entry in header["arrays"]}
    except (struct.error, ValueError, KeyError, TypeError) as error:
        raise CorruptData("The stored model cannot be read. Fit it again.") from error


def _view(data: memoryview, entry: dict[str, Any]) -> Array:
    dtype = np.dtype(entry["dtype"])
    if dtype.kind not in NUMERIC_KINDS:
        raise ValueError("not numeric")
    flat = np.frombuffer(data, dtype, math.prod(entry["shape"]), entry["offset"])
    return flat.reshape(entry["shape"])
