"""Learns, once at fit time, what share of the trees' variance is the forest's own.

Since it is fixed with the model, no row's interval can depend on the other rows of a request.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from service.arrays import Array, Floats, Integers
from service.forest.executor import Executor
from service.forest.smoother import Smoother
from service.forest.traversal import Forest
from service.forest.trees import Trees
from service.inference.schemes import Reading, Scheme
from service.inference.stabilising import Prior, pooled_share, prior_of_rows, redundancy
from service.inference.zeta import RoundEstimates, from_rounds
from service.workflows.blocks import in_blocks

FEWEST_PROBES, MOST_PROBES = 400, 2_000
# With many classes, this many of each probe's classes are read.
CLASSES_A_PROBE = 3
# The trees' values are kept for this many probes, to measure their correlation.
KEPT_PROBES = 48
# The smallest share of the probes that a smoother averages over.
NEIGHBOURHOOD = 0.08
# The square of anything smaller may underflow.
SMALLEST_RANGE = 1e-140
ONE_NUMERIC_COLUMN = np.zeros(1, np.int64)


@dataclass(frozen=True)
class Calibration:
    gamma: float
    gamma_noise: float
    log_spread_nearby: Smoother
    share_nearby: Smoother

    def prior(self, X: Floats, rounds: RoundEstimates, n_outputs: int) -> Prior:
        places = _places(X, rounds, n_outputs)
        nearby = self.log_spread_nearby(places), self.share_nearby(places)
        return prior_of_rows(self.gamma, rounds.spread, *nearby)

    def to_parts(self) -> tuple[dict[str, float], dict[str, Array]]:
        arrays = self.log_spread_nearby.trees.to_arrays("log_spread_nearby")
        arrays |= self.share_nearby.trees.to_arrays("share_nearby")
        return {"gamma": self.gamma, "gamma_noise": self.gamma_noise}, arrays

    @classmethod
    def from_parts(
        cls, numbers: Mapping[str, Any], arrays: Mapping[str, Array], forest: Forest
    ) -> Self:
        log_spread, share = (
            Smoother(Trees.from_arrays(name, arrays), _place_levels(forest))
            for name in ("log_spread_nearby", "share_nearby")
        )
        return cls(numbers["gamma"], numbers["gamma_noise"], log_spread, share)


@dataclass(frozen=True)
class Survey:
    """What the probes on which the trees disagree showed."""

    spread: Floats
    reading: Reading
    share: float
    share_noise: float
    kurtosis: Floats  # of the trees


def probe_count(size: int) -> int:
    """Larger subsamples have a smaller share to measure, and trees that dwarf a probe's cost."""
    return min(max(size // 5, FEWEST_PROBES), MOST_PROBES)


def calibrate(
    forest: Forest, scheme: Scheme, probes: Floats, executor: Executor
) -> tuple[Calibration, Survey]:
    places, survey = _survey(forest, scheme, probes, executor)
    spread, shares = survey.spread, survey.reading.share
    min_leaf = max(round(NEIGHBOURHOOD * len(spread) / 2), 5)  # each of its trees sees half

    def smooth(values: Floats) -> Smoother:
        return Smoother.fit(places, values, _place_levels(forest), min_leaf, executor)[0]

    # The floor keeps a few nearly unanimous probes from dragging their surroundings down.
    log_spread = smooth(np.log(spread + 0.01 * (np.median(spread) if len(spread) else 0)))
    # Readings that are mostly noise say little about where the share is high or low.
    trust = 1 / (1 + (survey.reading.noise / survey.share) ** 2)
    share = smooth(1 + trust * (shares / survey.share - 1))
    # Rescale, so that the priors move variance between points and add none.
    factors = prior_of_rows(1, spread, log_spread(places), share(places)).share
    scale = np.sqrt(spread * factors).sum() / np.sqrt(spread).sum() if len(spread) else 1.0
    return Calibration(survey.share / scale**2, survey.share_noise, log_spread, share), survey


def _survey(
    forest: Forest, scheme: Scheme, probes: Floats, executor: Executor
) -> tuple[Floats, Survey]:
    n_outputs = forest.n_outputs
    stride = -(-n_outputs // CLASSES_A_PROBE)

    def read(block: slice) -> tuple[Floats, ...]:
        values = forest.tree_values(probes[block])
        # Each probe gives a different slice of its classes.
        turn = np.arange(len(probes))[block, None] + np.arange(n_outputs)
        kept = (turn % stride == 0) & (np.ptp(values, axis=2) > SMALLEST_RANGE)
        rounds = from_rounds(values[kept], scheme.per_round)
        reading = scheme.read(rounds)
        places = _places(probes[block][kept.any(axis=1)], rounds, n_outputs)
        standardised = rounds.centred / np.sqrt(rounds.spread[:, None])
        squares = standardised**2
        kurtosis = np.einsum("pb,pb->p", squares, squares) / scheme.n_learners
        few = standardised[: max(KEPT_PROBES - block.start, 0)].copy()
        return places, rounds.spread, reading.share, reading.noise, kurtosis, few

    blocks = in_blocks(read, len(probes), n_outputs * scheme.n_learners, executor)
    places, spread, shares, noise, kurtosis, few = map(np.concatenate, zip(*blocks, strict=True))
    reading = Reading(shares, noise)
    pooled = pooled_share(spread, reading, redundancy(few[:KEPT_PROBES]), scheme.ceiling)
    return places, Survey(spread, reading, *pooled, kurtosis)


def _places(X: Floats, rounds: RoundEstimates, n_outputs: int) -> Floats:
    """What makes two quantities neighbours: their rows, or among many classes their probabilities.

    The probes are too few to map each of many classes over the features.
    """
    return X if n_outputs == 1 else rounds.mean[:, None]


def _place_levels(forest: Forest) -> Integers:
    return forest.level_counts if forest.n_outputs == 1 else ONE_NUMERIC_COLUMN
