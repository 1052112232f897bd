"""Finds the best question on one feature for all the nodes of a level."""

from typing import NamedTuple

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.compiled import bare_kernel, inlined
from jackpine.learners.boosting.histograms import fill, unpack
from jackpine.learners.randomness import next_below


class Workspace(NamedTuple):
    sums: Integers  # by slot and node
    slots: Integers  # of each code
    order: Integers  # of the slots, from left to right
    keys: Floats
    left: Integers  # by node
    totals: Integers


class Penalties(NamedTuple):
    """In packed units."""

    ridge: float
    least_curvature: float
    chance_gain: float


@bare_kernel
def try_feature(
    codes: Integers,
    n_codes: int,
    is_category: bool,
    nodes: Integers,
    packed: Integers,
    level: int,
    cuts: int,
    penalties: Penalties,
    state: np.uint64,
    space: Workspace,
    to_beat: float,
    goes_right: Array,
) -> float:
    """The best gain. If it is above `to_beat`, `goes_right` is set for each code."""
    sums, slots, order, keys, left, totals = space
    n_nodes, n_steps = 1 << level, max(n_codes - 2, 1)
    # In 16-bit fixed point, the slots that each step from one code to the next is worth.
    pace = 1 << 16 if is_category else min((cuts << 16) // n_steps + 1, 1 << 16)
    state, offset = next_below(state, 1 << 16)
    for code in range(n_codes):
        slots[code] = 1 + (((code - 1) * pace + offset) >> 16)
    slots[0] = 0
    n_slots: int = slots[n_codes - 1] + 1
    for cell in range(n_slots * n_nodes):
        sums[cell] = 0
    fill(codes, slots, nodes, packed, level, sums)

    has_gaps = False
    for node in range(n_nodes):
        left[node] = totals[node] = 0
        has_gaps |= sums[node] != 0
    for slot in range(n_slots):
        for node in range(n_nodes):
            totals[node] += sums[np.uint64(slot * n_nodes + node)]

    best, best_cut, best_turn = 0.0, -1, 0
    if is_category:
        state, row = next_below(state, len(nodes))
        _sort_slots(sums, totals, n_slots, n_nodes, nodes[row], penalties.ridge, keys, order)
    for turn in range(1 + (has_gaps and not is_category)):  # gaps on the left, then on the right
        for node in range(n_nodes):
            left[node] = 0
        for cut in range(turn, n_slots - 1 + turn):
            first = (order[cut] if is_category else cut) * n_nodes
            gain = 0.0
            for node in range(n_nodes):
                left[node] += sums[np.uint64(first + node)]
                gain += _gain(left[node], totals[node], penalties)
            if gain > best * (1 + 1e-9):
                best, best_cut, best_turn = gain, cut, turn
    if is_category:
        # Sorted by pure noise, each level would add 2/π of a chance gain.
        best -= 2 / np.pi * penalties.chance_gain * max(n_slots - 3, 0)
        best = best if best > 0 else 1e-9 * (best_cut >= 0)
    if best <= to_beat * (1 + 1e-9):
        return 0.0

    for code in range(len(goes_right)):
        goes_right[code] = not is_category
    for place in range(n_codes):
        if is_category:
            goes_right[order[place]] = place > best_cut
        else:
            goes_right[place] = slots[place] > best_cut
    if not is_category:
        goes_right[0] = best_turn if has_gaps else _is_right_heavier(sums, best_cut, space, level)
    return best


@inlined
def _gain(left: int, total: int, penalties: Penalties) -> float:
    """Twice the fall in the loss's quadratic expansion from cutting one node."""
    left_sum, left_mass = unpack(left)
    right_sum, right_mass = unpack(total - left)
    a, b = left_mass + penalties.ridge, right_mass + penalties.ridge
    both = a + b - penalties.ridge
    split = (left_sum**2 * b + right_sum**2 * a) * both
    gain = (split - (left_sum + right_sum) ** 2 * a * b) / (a * b * both)
    return max(gain, 0.0) if min(left_mass, right_mass) >= penalties.least_curvature else 0.0


@inlined
def _sort_slots(
    sums: Integers,
    totals: Integers,
    n_slots: int,
    n_nodes: int,
    node: int,
    ridge: float,
    keys: Floats,
    order: Integers,
) -> None:
    """By their step away from one node's. An empty slot lands among those that need none."""
    node_sum, node_mass = unpack(totals[node])
    for slot in range(n_slots):
        gradient, mass = unpack(sums[slot * n_nodes + node])
        key = (gradient - mass * node_sum / (node_mass + ridge)) / (mass + 5 * ridge)
        place = slot
        while place and keys[place - 1] > key:
            keys[place], order[place] = keys[place - 1], order[place - 1]
            place -= 1
        keys[place], order[place] = key, slot


@inlined
def _is_right_heavier(sums: Integers, cut: int, space: Workspace, level: int) -> bool:
    """With no gap to learn from, one goes the way of most rows."""
    balance = 0.0
    for node in range(1 << level):
        balance += unpack(space.totals[node])[1]
    for cell in range((cut + 1) << level):
        balance -= 2 * unpack(sums[cell])[1]
    return balance > 0
