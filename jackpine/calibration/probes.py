"""Makes points that resemble fresh rows, on which a forest can be calibrated.

They stand in for training rows when too few trees left each one out. The trees that saw a row will
not do: it sways their prediction, which inflates the variance there.
"""

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.compiled import kernel
from jackpine.learners.ranks import RankedRows

NEIGHBOURS = 20
# The standard deviation of a numeric cell's move, as a share of the sorted column.
JITTER = 0.04
MOST_CANDIDATES = 2_000


def make_probes(data: RankedRows, count: int, rng: np.random.Generator) -> Floats:
    """Each probe mixes, column by column, the nearest neighbours of one training row.

    Numeric cells then move a little, or the probe would share each exactly with some row.
    """
    n_rows, n_features = data.X.shape
    candidates = rng.choice(n_rows, min(n_rows, MOST_CANDIDATES), replace=False)
    categorical = np.diff(data.level_starts) > 0
    # Ranks scaled to [0, 1]; levels stay whole numbers, so that any two are the full 1 apart.
    scales = np.where(categorical, 1, np.maximum(data.missing_rank - 1, 1))
    columns = np.ascontiguousarray((data.ranks[candidates] / scales).T, np.float32)
    centres = np.arange(count) % len(candidates)
    nearest = _nearest(columns, min(count, len(candidates)), min(NEIGHBOURS, len(candidates)))
    donors = nearest[centres[:, None], rng.integers(nearest.shape[1], size=(count, n_features))]
    cells = data.X[candidates]
    probes: Floats = cells[donors, np.arange(n_features)]
    for feature in np.flatnonzero(~categorical):
        probes[:, feature] = _jitter(cells[:, feature], donors[:, feature], rng)
    return probes


def _jitter(column: Floats, donors: Integers, rng: np.random.Generator) -> Floats:
    order = np.argsort(column, kind="stable")
    positions = np.empty_like(order)
    positions[order] = np.arange(len(order))
    last = max(int(np.count_nonzero(~np.isnan(column))) - 1, 0)
    moved = positions[donors] + np.rint(rng.normal(0, JITTER * last, len(donors))).astype(np.int64)
    reflected = np.clip(last - np.abs(last - np.abs(moved)), 0, last)
    return np.where(np.isnan(column[donors]), np.nan, column[order[reflected]])


@kernel
def _nearest(columns: Array, n_centres: int, n_neighbours: int) -> Integers:
    n_features, n_points = columns.shape
    nearest = np.zeros((n_centres, n_neighbours), np.int64)
    for centre in range(n_centres):
        distances = np.zeros(n_points, np.float32)
        for feature in range(n_features):
            own = columns[feature, centre]
            for point in range(n_points):
                distances[point] += min((columns[feature, point] - own) ** 2, np.float32(1))
        best = np.full(n_neighbours, np.inf)
        for point in range(n_points):
            place = n_neighbours - 1
            if distances[point] < best[place]:
                while place and best[place - 1] > distances[point]:
                    best[place], nearest[centre, place] = (
                        best[place - 1],
                        nearest[centre, place - 1],
                    )
                    place -= 1
                best[place], nearest[centre, place] = distances[point], point
    return nearest
