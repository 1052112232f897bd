"""Joins arrays as they arrive, so that the parts need not all be kept beside the whole."""

import math

import numpy as np

from jackpine.arrays import Array

# Memory that is never written to costs nothing.
SPARE_ROOM = 1.1


class Pile:
    """`np.concatenate` for `n_parts` arrays of about one length."""

    def __init__(self, n_parts: int) -> None:
        self._n_parts, self._n_added, self._length = n_parts, 0, 0
        self._room: Array = np.empty(0)

    def add(self, part: Array) -> None:
        start, stop = self._length, self._length + len(part)
        self._n_added += 1
        if self._n_added == 1 or stop > len(self._room):
            expected = math.ceil(SPARE_ROOM * stop * self._n_parts / self._n_added)
            so_far, self._room = self.whole(), np.empty((expected, *part.shape[1:]), part.dtype)
            if start:
                self._room[:start] = so_far
        self._room[start:stop], self._length = part, stop

    def whole(self) -> Array:
        return self._room[: self._length]
