"""Turns features into one-byte codes.

The table has a bin for each distinct value, which loses and learns nothing. Each learner merges
those bins into codes by looking at its own subsample alone, as the paper's theory requires.
"""

from typing import NamedTuple

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.learners.boosting.boosters import N_CODES
from jackpine.learners.ranks import RankedRows
from jackpine.learners.transposing import transposed

# Where levels outnumber codes, this many codes are shared by the rarer levels.
SHARED_CODES = 32
FOLDS = 5
ABOVE_EVERY_NUMBER = np.finfo(np.float64).max


class BinnedRows(NamedTuple):
    bins: Integers  # (features, rows): a number's rank, or a level's place in its feature's table
    bin_values: list[Floats]  # for each feature; the last bin is that of gaps
    level_counts: Integers
    level_starts: Integers
    y: Floats
    weights: Floats
    n_classes: int

    def cells(self, rows: Integers) -> Floats:
        """The rows as they were before binning."""
        pairs = zip(self.bin_values, self.bins, strict=True)
        return np.column_stack([values[bins[rows]] for values, bins in pairs])


class CodedRows(NamedTuple):
    """One subsample. Code 0 is a gap among numbers, or a level that the subsample lacks."""

    codes: Integers  # (features, rows)
    code_counts: Integers
    is_category: Array
    thresholds: Floats  # (features, N_CODES): the number that parts a code from the next
    level_codes: Integers


def bin_rows(data: RankedRows, n_classes: int, weights: Floats | None) -> BinnedRows:
    places = np.diff(data.level_starts)
    bins, columns = transposed(data.ranks), transposed(data.X)
    bin_values = []
    for feature, n_places in enumerate(places):
        if n_places:
            bins[feature] -= np.uint32(data.level_starts[feature])
        values = np.full(n_places or data.missing_rank[feature] + 1, np.nan)
        values[bins[feature]] = columns[feature]
        bin_values.append(values)
    weights = np.ones(len(data.y)) if weights is None else np.asarray(weights, np.float64)
    level_counts = np.maximum(places - 2, 0)
    return BinnedRows(bins, bin_values, level_counts, data.level_starts, data.y, weights, n_classes)


def code_rows(binned: BinnedRows, rows: Integers, response: Array) -> CodedRows:
    """`response` is a centred number for each of `rows`, by which rare levels are grouped."""
    n_features, starts = len(binned.bins), binned.level_starts
    codes = np.empty((n_features, len(rows)), np.uint8)
    thresholds = np.full((n_features, N_CODES), ABOVE_EVERY_NUMBER)
    level_codes = np.zeros(starts[-1], np.uint8)
    code_counts = np.empty(n_features, np.int64)
    for feature, values in enumerate(binned.bin_values):
        bins = binned.bins[feature].take(rows)
        if binned.level_counts[feature]:
            table = level_codes[starts[feature] : starts[feature + 1]]
            codes[feature] = _code_levels(bins, rows, response, binned.weights[rows], table)
            code_counts[feature] = int(max(table.max(), codes[feature].max())) + 1
        else:
            codes[feature], cuts = _code_numbers(bins, values)
            thresholds[feature, 0] = -np.inf
            thresholds[feature, 1 : len(cuts) + 1] = cuts
            code_counts[feature] = len(cuts) + 2
    return CodedRows(codes, code_counts, binned.level_counts > 0, thresholds, level_codes)


def _code_numbers(bins: Integers, values: Floats) -> tuple[Integers, Floats]:
    """Each row's code, and the thresholds between codes 1, 2, ..."""
    counts = np.bincount(bins, minlength=len(values))[:-1]
    present = np.flatnonzero(counts > 0)  # several times as fast on booleans
    group = np.arange(len(present))
    if len(present) >= N_CODES:
        # Quantiles, with a much repeated value counted as no more than fills one code.
        mass = np.minimum(counts[present], counts.sum() // (N_CODES - 1)).cumsum()
        group = (mass - 1) * (N_CODES - 1) // mass[-1]
    is_last = group[1:] != group[:-1]
    table = np.zeros(len(values), np.uint8)
    table[present[:1]] = 1
    table[present[1:]] = 1 + is_last.cumsum()
    below, above = values[present[:-1][is_last]], values[present[1:][is_last]]
    middle = below / 2 + above / 2
    return table.take(bins), np.where((below <= middle) & (middle < above), middle, below)


def _code_levels(
    places: Integers, rows: Integers, response: Array, weights: Floats, table: Integers
) -> Integers:
    """Fill `table` with each level's code, and return each row's."""
    counts = np.bincount(places, minlength=len(table))
    present = np.flatnonzero(counts)
    if len(present) < N_CODES:
        table[present] = 1 + np.arange(len(present))
        return table.take(places)
    # The rarer levels are grouped by mean response. A row is coded by the mean in the other folds:
    # with its own response in it, a column of identifiers would seem to explain everything.
    folds = (rows.astype(np.int64) * 2654435761 >> 16) % FOLDS
    cells, size = places * FOLDS + folds, len(table) * FOLDS
    sums = np.bincount(cells, weights * response, size).reshape(-1, FOLDS)
    masses = np.bincount(cells, weights, size).reshape(-1, FOLDS)
    level_sums, level_masses = sums.sum(axis=1), masses.sum(axis=1) + 1
    held_out = (level_sums[places] - sums[places, folds]) / (
        level_masses[places] - masses[places, folds]
    )
    edges = np.quantile(held_out, np.arange(1, SHARED_CODES) / SHARED_CODES)
    table[:] = np.searchsorted(edges, level_sums / level_masses)
    common = np.argsort(-counts, kind="stable")[: N_CODES - SHARED_CODES]
    common = common[counts[common] >= FOLDS]
    table[common] = SHARED_CODES + np.arange(len(common))
    own = table.take(places)
    return np.where(own >= SHARED_CODES, own, np.searchsorted(edges, held_out))
