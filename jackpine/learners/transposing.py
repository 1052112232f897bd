"""Turns rows into columns and back, reading a large matrix from memory only once."""

import numpy as np

from jackpine.arrays import Array

# So many cells fit the second cache.
TILE_CELLS = 2**15
FEWEST_LINES = 64


def transposed(matrix: Array) -> Array:
    """A copy in C order."""
    result = np.empty(matrix.shape[::-1], matrix.dtype)
    is_tall = matrix.shape[0] > matrix.shape[1]
    source, target = (matrix, result.T) if is_tall else (matrix.T, result)
    step = max(TILE_CELLS // max(source.shape[1], 1), FEWEST_LINES)
    for first in range(0, len(source), step):
        target[first : first + step] = source[first : first + step]
    return result
