"""What runs on a Dask worker. The scheduler imports this too, so it imports nothing heavy.

Values travel as pickles that Dask does not open. Their arrays go beside them, so that nothing
on the way copies those. Dask trusts its peers with pickles in any case.
"""

import io
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np

Frames = tuple[Any, ...]


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A read-only array would stay so, and numba would compile every kernel again for it."""
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            return value.copy().__reduce_ex__(5)
        return NotImplemented


def pack(value: object) -> Frames:
    file, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    _Pickler(file, 5, buffer_callback=buffers.append).dump(value)
    return file.getvalue(), *(np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers)


def unpack(packed: Frames) -> Any:
    """Its arrays may be read-only or unaligned."""
    return pickle.loads(packed[0], buffers=packed[1:])


def _own(packed: Frames) -> Any:
    """With arrays of its own: for unaligned ones numba would compile every kernel again."""
    return unpack((packed[0], *map(np.array, packed[1:])))


class Held:
    """One worker's copy of the value that all tasks share, and of every large array so far."""

    def __init__(self, packed: Frames, new_arrays: Sequence[Any], earlier: "Held | None") -> None:
        self.arrays: list[Any] = [*(earlier.arrays if earlier else ()), *map(np.array, new_arrays)]
        buffers = (self.arrays[b] if isinstance(b, int) else np.array(b) for b in packed[1:])
        self.shared = unpack((packed[0], *buffers))


def run_group(held: Held, group: Frames) -> Frames:
    function, tasks = _own(group)
    return pack([function(held.shared, task) for task in tasks])
