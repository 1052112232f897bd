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
# A probe is at most this many times as far from its row as the nearest other row is.
REACH = 2


def make_probes(data: RankedRows, count: int, rng: np.random.Generator) -> Floats:
    """Each probe mixes, column by column, the nearest neighbours of one training row.

    Numeric cells then move a little, or the probe would share each exactly with some row. Where
    rows come in clumps or copies so do fresh ones, and the probe is drawn back towards its row.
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
    cells, features = data.X[candidates], np.arange(n_features)
    order = np.argsort(cells.T, kind="stable")
    positions = np.argsort(order)
    places = positions[features, donors]
    for feature in np.flatnonzero(~categorical):
        n_present = int(np.count_nonzero(~np.isnan(cells[:, feature])))
        places[:, feature] = _jitter(places[:, feature], n_present, rng)

    def distance(others: Integers) -> Floats:
        gaps = np.minimum(np.abs(columns[features, others] - columns.T[centres]), 1)
        found: Floats = np.linalg.norm(gaps, axis=1)
        return found

    mixed, own = order[features, places], positions.T[centres]
    allowed = REACH * distance(nearest[centres, min(1, nearest.shape[1] - 1), None])
    kept = np.minimum(allowed / np.maximum(distance(mixed), 1e-9), 1)[:, None]
    # A level or a gap has no halfway, so it stays or goes by chance.
    is_whole = categorical | np.isnan(cells[centres]) | np.isnan(cells[mixed, features])
    kept = np.where(is_whole, rng.random(places.shape) < kept**2, kept)
    places = own + np.rint(kept * (places - own)).astype(np.int64)
    probes: Floats = cells[order[features, places], features]
    return probes


def _jitter(places: Integers, n_present: int, rng: np.random.Generator) -> Integers:
    """Places in a sorted column, at whose end are the missing cells, which stay."""
    last = max(n_present - 1, 0)
    moved = places + np.rint(rng.normal(0, JITTER * last, len(places))).astype(np.int64)
    reflected = np.clip(last - np.abs(last - np.abs(moved)), 0, last)
    return np.where(places < n_present, reflected, places)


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
