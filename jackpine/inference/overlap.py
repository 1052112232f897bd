"""Σ c_a·c_b·(|S_a ∩ S_b| - k²/n) over ordered pairs of learners from different rounds.

There are two routes to the same sum: through the overlap matrix, at N²/2 steps a quantity, and
through membership, at N·k. Each adds in an order that the other quantities cannot affect.
"""

from collections.abc import Callable

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.compiled import inlined, kernel, vectorised_kernel
from jackpine.inference.membership import Subsamples

LARGEST_MATRIX_BYTES = 256 * 2**20
# A step through membership is a scattered read, and costs about this many matrix steps.
MEMBERSHIP_STEP_COST = 2
# Counting bits beats counting slot pairs while rounds are no longer than this.
LONGEST_ROUND_FOR_BITS = 16
LANES = 8


def cheapest_route(subsamples: Subsamples) -> Callable[[Floats], Floats]:
    route = OverlapMatrix if _prefers_matrix(subsamples) else MembershipSums
    return route(subsamples).cross_round_sum


def route_bytes(subsamples: Subsamples) -> int:
    if _prefers_matrix(subsamples):
        return 2 * subsamples.n_learners**2
    return 2 * subsamples.slots.size


def _prefers_matrix(subsamples: Subsamples) -> bool:
    pairs = subsamples.n_learners**2 // 2
    membership_steps = MEMBERSHIP_STEP_COST * subsamples.slots.size
    return pairs <= membership_steps and 4 * pairs <= LARGEST_MATRIX_BYTES


class OverlapMatrix:
    """The lower triangle of the overlaps, row by row, with zeros for pairs in one round."""

    def __init__(self, subsamples: Subsamples) -> None:
        self._per_round = per_round = subsamples.per_round
        # Less a whole number, overlaps are small integers, which float32 holds exactly.
        whole = round(subsamples.expected_overlap)
        self._remainder = subsamples.expected_overlap - whole
        n_learners = subsamples.n_learners
        self._triangle = np.zeros(n_learners * (n_learners - 1) // 2, np.float32)
        if per_round <= LONGEST_ROUND_FOR_BITS:
            _count_shared_bits(_as_bits(subsamples), per_round, whole, self._triangle)
        else:
            _count_slot_pairs(subsamples.slots.astype(np.uint16), per_round, whole, self._triangle)

    def cross_round_sum(self, weights: Floats) -> Floats:
        return _triangle_form(weights, self._triangle, self._per_round, self._remainder)


class MembershipSums:
    def __init__(self, subsamples: Subsamples) -> None:
        self._slots_by_row = np.array(subsamples.slots.T, np.uint16, order="C")
        self._size, self._per_round = subsamples.size, subsamples.per_round

    def cross_round_sum(self, weights: Floats) -> Floats:
        return _membership_form(weights, self._slots_by_row, self._size, self._per_round)


def _as_bits(subsamples: Subsamples) -> Array:
    words = -(-subsamples.n_rows // 64)
    bits = np.zeros((subsamples.n_learners, 8 * words), np.uint8)
    for slot in range(subsamples.per_round):
        packed = np.packbits(subsamples.slots == slot, axis=1)
        bits[slot :: subsamples.per_round, : packed.shape[1]] = packed
    return bits.view(np.uint64)


@inlined
def _count_bits(word: np.uint64) -> np.uint64:
    # The compiler recognises this sequence and emits one instruction.
    pairs, nibbles = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
    word = word - ((word >> np.uint64(1)) & pairs)
    word = (word & nibbles) + ((word >> np.uint64(2)) & nibbles)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@kernel
def _count_shared_bits(bits: Array, per_round: int, whole: int, triangle: Array) -> None:
    n_learners, words = bits.shape
    for tile in range(0, n_learners, 32):  # keeps the tile's rows in cache
        for a in range(tile, n_learners):
            for b in range(tile, min(tile + 32, a - a % per_round)):
                shared = np.uint64(0)
                for word in range(words):
                    shared += _count_bits(bits[np.uint64(a), word] & bits[np.uint64(b), word])
                triangle[a * (a - 1) // 2 + b] = np.int64(shared) - whole


@kernel
def _count_slot_pairs(slots: Integers, per_round: int, whole: int, triangle: Array) -> None:
    for later in range(1, len(slots)):
        for earlier in range(later):
            shared = np.zeros((per_round + 1, per_round + 1), np.int32)
            for row in range(slots.shape[1]):
                shared[slots[later, row], slots[earlier, row]] += 1
            for slot in range(per_round):
                a = later * per_round + slot
                start = a * (a - 1) // 2 + earlier * per_round
                for other in range(per_round):
                    triangle[start + other] = shared[slot, other] - whole


@inlined
def _round_squares(weights: Floats, per_round: int) -> tuple[float, float]:
    """The sum of the weights, and the sum of the squared round sums."""
    total = squares = 0.0
    for start in range(0, len(weights), per_round):
        round_sum = 0.0
        for slot in range(per_round):
            round_sum += weights[np.uint64(start + slot)]
        total += round_sum
        squares += round_sum**2
    return total, squares


@vectorised_kernel
def _triangle_form(weights: Floats, triangle: Array, per_round: int, remainder: float) -> Floats:
    n_quantities, n_learners = weights.shape
    sums = np.zeros(n_quantities + 3)
    last = n_quantities - 1
    # Four quantities share each pass over the matrix; the last group repeats its final one.
    for first in range(0, n_quantities, 4):
        w0, w1 = weights[first], weights[min(first + 1, last)]
        w2, w3 = weights[min(first + 2, last)], weights[min(first + 3, last)]
        dots = np.zeros((4, n_learners))
        for a in range(n_learners - 1, 0, -2):  # and two rows share each pass over the weights
            upper, lower = np.uint64((a - 1) * (a - 2) // 2), np.uint64(a * (a - 1) // 2)
            u0 = u1 = u2 = u3 = l0 = l1 = l2 = l3 = 0.0
            for b in range(a - 1):
                above = np.float64(triangle[upper + np.uint64(b)])
                below = np.float64(triangle[lower + np.uint64(b)])
                u0, l0 = u0 + above * w0[b], l0 + below * w0[b]
                u1, l1 = u1 + above * w1[b], l1 + below * w1[b]
                u2, l2 = u2 + above * w2[b], l2 + below * w2[b]
                u3, l3 = u3 + above * w3[b], l3 + below * w3[b]
            dots[0, a - 1], dots[1, a - 1], dots[2, a - 1], dots[3, a - 1] = u0, u1, u2, u3
            dots[0, a], dots[1, a], dots[2, a], dots[3, a] = l0, l1, l2, l3
        for lane in range(min(4, n_quantities - first)):
            row = weights[first + lane]
            form = 0.0
            for a in range(n_learners):
                form += row[a] * dots[lane, a]
            for a in range(n_learners - 1, 0, -2):  # the lower row of each pair is one longer
                form += row[a] * row[a - 1] * triangle[a * (a + 1) // 2 - 1]
            total, same_round = _round_squares(row, per_round)
            sums[first + lane] = 2 * form - remainder * (total**2 - same_round)
    return sums[:n_quantities]


@kernel
def _membership_form(weights: Floats, slots_by_row: Integers, size: int, per_round: int) -> Floats:
    n_quantities, n_learners = weights.shape
    n_rows, n_rounds = slots_by_row.shape
    sums = np.zeros(n_quantities)
    by_slot = np.zeros((n_rounds, per_round + 1, LANES))  # a row in no subsample adds zero
    for first in range(0, n_quantities, LANES):
        lanes = min(LANES, n_quantities - first)
        for lane in range(lanes):
            for b in range(n_learners):
                by_slot[b // per_round, b % per_round, lane] = weights[first + lane, b]
        squares = _squared_row_sums(by_slot.reshape(-1), slots_by_row, per_round)
        for lane in range(lanes):
            row = weights[first + lane]
            total, same_round = _round_squares(row, per_round)
            own = 0.0
            for b in range(n_learners):
                own += row[b] ** 2
            sums[first + lane] = (
                squares[lane] - size * own - size**2 / n_rows * (total**2 - same_round)
            )
    return sums


@inlined
def _squared_row_sums(by_slot: Floats, slots_by_row: Integers, per_round: int) -> Floats:
    """Σ_i (Σ_b c_b·w_bi)² for each lane, which is Σ c_a·c_b·|S_a ∩ S_b| over all pairs."""
    squares = np.zeros(LANES)
    for row in range(len(slots_by_row)):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
        for g in range(slots_by_row.shape[1]):
            at = LANES * (g * (per_round + 1) + np.int64(slots_by_row[row, g]))
            s0 += by_slot[np.uint64(at)]
            s1 += by_slot[np.uint64(at + 1)]
            s2 += by_slot[np.uint64(at + 2)]
            s3 += by_slot[np.uint64(at + 3)]
            s4 += by_slot[np.uint64(at + 4)]
            s5 += by_slot[np.uint64(at + 5)]
            s6 += by_slot[np.uint64(at + 6)]
            s7 += by_slot[np.uint64(at + 7)]
        for lane, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            squares[lane] += total**2
    return squares
