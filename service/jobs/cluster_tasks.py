"""What runs on a Dask worker. The scheduler imports this too, so it imports nothing heavy.

Values travel as bytes that Dask does not open. Dask trusts its peers with pickles in any case.
"""

import pickle
from typing import Any

# Protocol 5 can hand back read-only arrays, for which numba would compile every kernel again.
PROTOCOL = 4


def pack(value: object) -> bytes:
    return pickle.dumps(value, PROTOCOL)


def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


class Held:
    """One worker's copy of the value that all tasks share."""

    def __init__(self, packed: bytes) -> None:
        self.shared = unpack(packed)


def run_group(held: Held, group: bytes) -> bytes:
    function, tasks = unpack(group)
    return pack([function(held.shared, task) for task in tasks])
