"""Sends rows down trees.

Several hundred (tree, row) walkers advance in turn, so that the processor overlaps their waits for
memory: many rows in one tree for a batch, many trees at once for a single row.
"""

from typing import NamedTuple

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.compiled import bare_kernel, inlined, kernel
from jackpine.learners.ranks import level_table_starts
from jackpine.learners.trees.nodes import Trees, column_bits

# A walker is one integer: its node, its tree within the tile, and its row within the tile.
TILE_BITS = 9
TILE = 1 << TILE_BITS
STEPS_PER_TURN = 3
EVERY_PAIR = np.empty((0, 0), np.bool_)


class _Arrays(NamedTuple):
    links: Integers
    values: Floats
    roots: Integers
    level_tables: Integers
    level_starts: Integers
    bits: int


class Forest:
    def __init__(self, trees: Trees, level_counts: Integers, n_classes: int) -> None:
        self.trees, self.level_counts = trees, level_counts
        # Two classes need one output, since the shares add up to 1.
        self.n_outputs = n_classes if n_classes > 2 else 1
        self._arrays = _Arrays(
            _read_only(trees.links),
            _read_only(trees.values),
            trees.roots,
            _read_only(trees.level_tables),
            level_table_starts(level_counts),
            column_bits(len(level_counts)),
        )
        self._shares = trees.leaf_starts, _read_only(trees.share_classes), _read_only(trees.shares)

    def learner_values(
        self, X: Floats, wanted: Array = EVERY_PAIR, only: int | None = None
    ) -> Floats:
        """(rows, outputs, trees): each tree's prediction, for every output or `only` one.

        `wanted` picks (row, tree) pairs among the first trees; the other pairs get 0.
        """
        leaves = self._leaves(X, wanted)
        if self.n_outputs == 1:
            return leaves[:, None, :]
        values = np.zeros((len(X), self.n_outputs if only is None else 1, leaves.shape[1]))
        _add_shares(leaves, wanted, self.trees.roots, *self._shares, only or 0, values)
        return values

    def class_totals(self, X: Floats, wanted: Array) -> Floats:
        """(rows, classes): the shares summed over the wanted trees, for more than two classes."""
        totals = np.zeros((len(X), self.n_outputs, 1))
        _add_shares(self._leaves(X, wanted), wanted, self.trees.roots, *self._shares, 0, totals)
        return totals[:, :, 0]

    def _leaves(self, X: Floats, wanted: Array) -> Floats:
        leaves = np.zeros((len(X), wanted.shape[1] or len(self.trees)))
        _find_leaves(self._arrays, _read_only(np.ascontiguousarray(X)), wanted, leaves)
        return leaves


def _read_only(array: Array) -> Array:
    """numba compiles anew for read-only arrays, so let it see that kind alone."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _find_leaves(forest: _Arrays, X: Floats, wanted: Array, leaves: Floats) -> None:
    n_rows, n_trees = leaves.shape
    width = 1 + 2 * X.shape[1]
    cells = np.zeros((min(n_rows, TILE), width))
    entries = np.zeros(cells.shape, np.uint32)
    walkers = np.empty(TILE + 1, np.uint64)
    for first_row in range(0, n_rows, TILE):
        rows = min(TILE, n_rows - first_row)
        _lay_out(X[first_row : first_row + rows], forest.level_starts, cells, entries)
        for first_tree in range(0, n_trees, TILE // rows):
            count = 0
            for tree in range(min(TILE // rows, n_trees - first_tree)):
                start = (forest.roots[first_tree + tree] << 2 * TILE_BITS) | (tree << TILE_BITS)
                for row in range(rows):
                    walkers[np.uint64(count)] = start | row
                    count += wanted[first_row + row, first_tree + tree] if len(wanted) else True
            _walk(forest, cells, entries, walkers, count, first_row, first_tree, leaves)


@inlined
def _lay_out(X: Floats, level_starts: Integers, cells: Floats, entries: Integers) -> None:
    """Two columns a feature, so that one comparison sends a missing value either way.

    A split compares cell + level_table[entry], and one of the two is always 0. Column 0, which
    leaves point at, is below every value, so a walker that has arrived stays.
    """
    for row in range(len(X)):
        cells[row, 0] = -np.inf
        for feature in range(X.shape[1]):
            cell, column = X[row, feature], 1 + 2 * feature
            start, stop = level_starts[feature], level_starts[feature + 1]
            if stop > start:
                entry = stop - 1 if np.isnan(cell) else start + 1 + int(cell)
                entries[row, column] = entries[row, column + 1] = entry
            else:
                cells[row, column] = -np.inf if np.isnan(cell) else cell
                cells[row, column + 1] = np.inf if np.isnan(cell) else cell


@bare_kernel
def _walk(
    forest: _Arrays,
    cells: Floats,
    entries: Integers,
    walkers: Array,
    count: int,
    first_row: int,
    first_tree: int,
    leaves: Floats,
) -> None:
    links, values, tables = forest.links, forest.values, forest.level_tables
    bits, column_mask = np.uint64(forest.bits), np.uint64((1 << forest.bits) - 1)
    node_shift, tile_mask = np.uint64(2 * TILE_BITS), np.uint64(TILE - 1)
    has_levels = tables.shape[1] > 1
    while count:
        still_walking = np.uint64(0)
        for i in range(count):
            walker = walkers[i]
            node, row = walker >> node_shift, walker & tile_mask
            tree = np.uint64(first_tree) + ((walker >> np.uint64(TILE_BITS)) & tile_mask)
            for _ in range(STEPS_PER_TURN):
                link = np.uint64(links[node])
                cell = cells[row, link & column_mask]
                if has_levels:
                    cell += tables[tree, entries[row, link & column_mask]]
                node += (link >> bits) + np.uint64(cell > values[node])
            leaves[np.uint64(first_row) + row, tree] = values[node]
            walkers[still_walking] = (node << node_shift) | (walker & np.uint64(TILE * TILE - 1))
            still_walking += np.uint64(links[node] != 0)
        count = int(np.int64(still_walking))


@kernel
def _add_shares(
    leaves: Floats,
    wanted: Array,
    roots: Integers,
    leaf_starts: Integers,
    classes: Integers,
    shares: Floats,
    first_class: int,
    values: Floats,
) -> None:
    """Add each leaf's shares to values[row, class, tree]; a last axis of one sums over trees."""
    for tree in range(leaves.shape[1]):
        first_leaf = (roots[tree] + tree) // 2  # a tree of m nodes has (m + 1)/2 leaves
        target = min(tree, values.shape[2] - 1)
        for row in range(len(leaves)):
            if len(wanted) == 0 or wanted[row, tree]:
                leaf = first_leaf + int(leaves[row, tree])
                for share in range(leaf_starts[leaf], leaf_starts[leaf + 1]):
                    output = classes[share] - first_class
                    if 0 <= output < values.shape[1]:
                        values[row, output, target] += shares[share]
