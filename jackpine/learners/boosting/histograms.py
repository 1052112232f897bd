"""Sums gradients and curvatures by node and by slot, a slot being a run of neighbouring codes.

A row's gradient and curvature are rounded to integers and packed into one word. One addition then
sums both, exactly, so that equally good splits tie whatever the order of the rows.
"""

import numpy as np

from jackpine.arrays import Array, Integers
from jackpine.compiled import inlined, vectorised_kernel

# The packed gradients add up to this in size, and so do the curvatures: half of what 32 bits hold.
PACKED_TOTAL = 2.0**30


@vectorised_kernel
def pack(gradients: Array, curvatures: Array, packed: Integers) -> tuple[float, float]:
    """Returns the packed size of one unit of curvature, and the gain that chance gives a cut."""
    size = squares = curvature = 1e-30
    for row in range(len(packed)):
        gradient = np.float64(gradients[row])
        size += abs(gradient)
        squares += gradient * gradient
        curvature += curvatures[row]
    gradient_unit, curvature_unit = PACKED_TOTAL / size, PACKED_TOTAL / curvature
    for row in range(len(packed)):
        high = np.int64(np.int32(gradients[row] * gradient_unit))
        packed[row] = (high << 32) + np.int32(curvatures[row] * curvature_unit)
    return curvature_unit, squares * gradient_unit**2 / PACKED_TOTAL


@inlined
def unpack(word: int) -> tuple[float, float]:
    return float(np.int32(word >> 32)), float(np.int32(word))


@inlined
def fill(
    codes: Integers, slots: Integers, nodes: Integers, packed: Integers, level: int, sums: Integers
) -> None:
    """Add each row to sums[slot × 2^level + node]."""
    for row in range(len(packed)):
        sums[(np.uint64(slots[codes[row]]) << np.uint64(level)) + nodes[row]] += packed[row]
