"""Reads, at many points like fresh rows, the ratio of the ensemble's variance to its learners'.

The best points are the training rows, each seen through the trees that did not see it: they come
in the clumps and lie on the surfaces that fresh rows do. With too few such trees, made-up points
are read by all the trees instead.
"""

import math
from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.calibration.constants import TUNED
from jackpine.calibration.pooling import Pooled, pool, redundancy
from jackpine.calibration.probes import make_probes
from jackpine.calibration.reading import Reading
from jackpine.calibration.schemes import Scheme
from jackpine.inference.zeta import RoundEstimates, from_rounds
from jackpine.learners.blocks import in_blocks
from jackpine.learners.ensemble import Ensemble
from jackpine.learners.executor import Executor
from jackpine.learners.ranks import RankedRows
from jackpine.learners.trees.traversal import EVERY_PAIR

# Training rows serve when each is left out of this many trees, and each tree leaves out this many.
FEWEST_UNSEEN_TREES, FEWEST_UNSEEN_ROWS = 250, 20
FEWEST_PROBES, MOST_MADE_UP, MOST_ROWS = 400, 2_000, 5_000
# Rows are read until the noise of their mean ratio is about this part of its ceiling.
WANTED_NOISE = 0.002
# With many classes, this many of each probe's classes are read.
CLASSES_A_PROBE = 3
# The trees' values are kept for this many probes, to measure their correlation.
KEPT_PROBES = 48
# The square of anything smaller may underflow.
SMALLEST_RANGE = 1e-140


@dataclass(frozen=True)
class Survey:
    """What the probes on which the trees disagree showed."""

    coordinates: Floats
    learner_variance: Floats
    reading: Reading
    redundancy: float
    pooled: Pooled
    kurtosis: Floats  # of the trees


def fewest_trees_for_rows(scheme: Scheme) -> int | None:
    """How many trees it takes to survey the training rows, if any number will do."""
    if scheme.n_rows * scheme.unseen_share < FEWEST_UNSEEN_ROWS:
        return None
    return math.floor(FEWEST_UNSEEN_TREES / scheme.unseen_share)


def take_survey(
    learners: Ensemble,
    scheme: Scheme,
    data: RankedRows,
    observations: Integers,
    executor: Executor,
    *,
    of_probabilities: bool,
) -> Survey:
    estimates_a_probe = min(learners.n_outputs, CLASSES_A_PROBE)
    probes, rows = _choose_probes(scheme, data, observations, estimates_a_probe)
    # Each probe gives a different slice of its classes.
    turns = np.arange(len(probes))[:, None] + np.arange(learners.n_outputs)
    asked = turns % -(-learners.n_outputs // CLASSES_A_PROBE) == 0

    def read(block: slice) -> tuple[Floats, ...]:
        unseen = None if rows is None else scheme.unseen(observations[rows[block]])
        n_kept = max(KEPT_PROBES - block.start, 0)
        return _read(learners, scheme, probes[block], asked[block], unseen, n_kept)

    blocks = in_blocks(read, len(probes), learners.n_outputs * scheme.n_learners, executor)
    coordinates, learner_variance, kurtosis, kept, *read_parts = map(
        np.concatenate, zip(*blocks, strict=True)
    )
    reading, shared = Reading(*read_parts), redundancy(kept[:KEPT_PROBES])
    pooled = pool(
        learner_variance,
        reading,
        shared,
        scheme.ceiling,
        scheme.ij_excess(TUNED),
        of_probabilities=of_probabilities,
    )
    return Survey(coordinates, learner_variance, reading, shared, pooled, kurtosis)


def coordinates_of(X: Floats, rounds: RoundEstimates, n_outputs: int) -> Floats:
    """What makes two quantities neighbours: their rows, or among many classes their probabilities.

    The probes are too few to map each of many classes over the features.
    """
    return X if n_outputs == 1 else rounds.mean[:, None]


def _choose_probes(
    scheme: Scheme, data: RankedRows, observations: Integers, estimates_a_probe: int
) -> tuple[Floats, Integers | None]:
    """The points, and their numbers if they are training rows."""
    rng, fewest_trees = np.random.default_rng(0), fewest_trees_for_rows(scheme)
    if fewest_trees is None or scheme.n_learners < fewest_trees or not scheme.can_estimate:
        # Larger subsamples have a smaller ratio to measure, and trees that dwarf a probe's cost.
        count = min(max(scheme.size // 5, FEWEST_PROBES), MOST_MADE_UP)
        return make_probes(data, observations, count, rng), None
    wanted = min((scheme.noise(unseen=True) / (WANTED_NOISE * scheme.ceiling)) ** 2, MOST_ROWS)
    count = min(max(int(wanted / estimates_a_probe), FEWEST_PROBES), len(data.y))
    rows = rng.choice(len(data.y), count, replace=False)
    return data.X[rows], rows


def _read(
    learners: Ensemble,
    scheme: Scheme,
    probes: Floats,
    asked: Booleans,
    unseen: Booleans | None,
    n_kept: int,
) -> tuple[Floats, ...]:
    values = learners.learner_values(probes, EVERY_PAIR if unseen is None else unseen)
    (owners, outputs), per_round = asked.nonzero(), scheme.per_round
    if unseen is None:
        values = values[owners, outputs]
    else:  # by places, which is quicker than by a mask
        places = np.flatnonzero(asked[:, :, None] & unseen[:, None])
        values, per_round = values.take(places).reshape(len(owners), -1), max(per_round - 1, 1)
    varied = np.ptp(values, axis=1) > SMALLEST_RANGE
    rounds, owners = from_rounds(values[varied], per_round, overwrite=True), owners[varied]
    absent = None if unseen is None else unseen[owners]
    reading = scheme.read(rounds, absent)

    squares = rounds.centred * (1 / np.sqrt(rounds.learner_variance))[:, None]
    squares *= squares
    kurtosis = np.einsum("pb,pb->p", squares, squares) / values.shape[1]
    first = rounds.take(np.arange(len(owners)) < n_kept)
    kept = first.centred if absent is None else first.placed_at(absent[:n_kept])
    kept = kept / np.sqrt(first.total[:, None])
    coordinates = coordinates_of(probes[owners], rounds, learners.n_outputs)
    return coordinates, rounds.learner_variance, kurtosis, kept, *vars(reading).values()
