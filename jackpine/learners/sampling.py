"""Draws the rows that each tree is grown on."""

import numpy as np

from jackpine.arrays import Array, Integers
from jackpine.compiled import kernel
from jackpine.learners.randomness import next_below


def draw_rounds(seeds: Array, n_rows: int, size: int, per_round: int) -> tuple[Integers, Integers]:
    """Each tree's rows in random order, and for each round the slot that holds each row."""
    rows, slots = _shuffle_and_cut(seeds, n_rows, size, per_round)
    return rows, slots.astype(np.min_scalar_type(per_round))


@kernel
def _shuffle_and_cut(
    seeds: Array, n_rows: int, size: int, per_round: int
) -> tuple[Integers, Integers]:
    rows = np.empty((len(seeds) * per_round, size), np.uint32)
    slots = np.empty((len(seeds), n_rows), np.uint16)
    deck = np.empty(n_rows, np.uint32)
    for g in range(len(seeds)):
        state = seeds[g]
        for row in range(n_rows):
            deck[row] = row
            slots[g, row] = per_round
        for slot in range(per_round):
            for position in range(size):
                dealt = slot * size + position
                state, skip = next_below(state, n_rows - dealt)
                drawn = deck[np.uint64(dealt + skip)]
                deck[np.uint64(dealt + skip)] = deck[np.uint64(dealt)]
                rows[g * per_round + slot, position] = drawn
                slots[g, drawn] = slot
    return rows, slots


@kernel
def draw_bootstrap(seeds: Array, n_rows: int) -> tuple[Integers, Integers]:
    """Each tree's rows, repeats included, and how often it drew each row."""
    rows = np.empty((len(seeds), n_rows), np.uint32)
    counts = np.zeros((len(seeds), n_rows), np.uint8)
    for tree in range(len(seeds)):
        state = seeds[tree]
        for position in range(n_rows):
            state, drawn = next_below(state, n_rows)
            rows[tree, position] = drawn
            counts[tree, drawn] += 1
    return rows, counts
