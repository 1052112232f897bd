"""The exact nearest neighbours of a few rows among many."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from jackpine.arrays import Floats, Integers
from jackpine.inference.blocks import slices

BLOCK_ROWS = 1_024
# Far more than rounding can take off |p|² + |q|² - 2·p·q, as a share of the first two terms.
SLACK = 1e-9


def nearest_rows(
    points: Callable[[Integers | slice], Floats], n_rows: int, probes: Integers, count: int
) -> tuple[Integers, Floats]:
    """Each probe's neighbours in order, and how far they are. Equal rows are left out.

    A product of matrices, which is quick but not exact, rules out the rows that are clearly
    further than the neighbours found so far. Only the others are measured.
    """
    centres = points(probes)
    neighbours = np.zeros((len(probes), count), np.int64)
    distances = np.full(neighbours.shape, np.inf)
    waiting: list[Integers] = []
    for block in slices(n_rows, BLOCK_ROWS):
        waiting.append(block.start + _within(points(block), centres, distances[:, -1]))
        if sum(map(len, waiting)) >= BLOCK_ROWS or block.stop >= n_rows:
            rows, waiting = np.concatenate(waiting), []
            found = cdist(centres, points(rows))
            found = np.hstack([distances, np.where(found > 0, found, np.inf)])
            order = np.argpartition(found, count - 1, axis=1)[:, :count]
            order = np.take_along_axis(order, np.take_along_axis(found, order, 1).argsort(1), 1)
            offered = np.hstack([neighbours, np.broadcast_to(rows, (len(probes), len(rows)))])
            neighbours, distances = (np.take_along_axis(a, order, 1) for a in (offered, found))
    return neighbours, distances


def _within(points: Floats, centres: Floats, radii: Floats) -> Integers:
    """The points that may lie within some centre's radius."""
    with np.errstate(over="ignore", invalid="ignore"):
        own, of_centres = ((1 - SLACK) * np.einsum("rf,rf->r", p, p) for p in (points, centres))
        reach = (2 * centres) @ points.T
        reach += (radii**2 - of_centres)[:, None]
        return np.flatnonzero(~(reach.max(axis=0) < own) | np.isinf(own))
