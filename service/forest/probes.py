"""Makes points that resemble fresh rows, on which a forest can be calibrated.

Training rows will not do: a row sways its own prediction, which inflates the variance there.
"""

import numpy as np

from service.arrays import Array, Floats, Integers
from service.compiled import kernel
from service.forest.ranks import RankedRows

NEIGHBOURS = 10
MOST_CANDIDATES = 2_000


def make_probes(data: RankedRows, count: int, rng: np.random.Generator) -> Floats:
    """Each probe mixes, column by column, the nearest neighbours of one training row."""
    n_rows, n_features = data.X.shape
    candidates = rng.choice(n_rows, min(n_rows, MOST_CANDIDATES), replace=False)
    categorical = np.diff(data.level_starts) > 0
    # Ranks scaled to [0, 1]; levels stay whole numbers, so that any two are the full 1 apart.
    scales = np.where(categorical, 1, np.maximum(data.missing_rank - 1, 1))
    columns = np.ascontiguousarray((data.ranks[candidates] / scales).T, np.float32)
    centres = np.arange(count) % len(candidates)
    nearest = _nearest(columns, min(count, len(candidates)), min(NEIGHBOURS, len(candidates)))
    donors = nearest[centres[:, None], rng.integers(nearest.shape[1], size=(count, n_features))]
    probes: Floats = data.X[candidates[donors], np.arange(n_features)]
    return probes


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
                    best[place], nearest[centre, place] = best[place - 1], nearest[centre, place - 1]
                    place -= 1
                best[place], nearest[centre, place] = distances[point], point
    return nearest
