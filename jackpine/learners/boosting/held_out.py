"""Estimates, from a few learners, the held-out loss of the average of endlessly many."""

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from itertools import islice
from typing import NamedTuple, cast

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.learners.boosting.binning import BinnedRows
from jackpine.learners.boosting.boosters import count_outputs
from jackpine.learners.boosting.growing import grow_boosters
from jackpine.learners.boosting.predicting import BoostedEnsemble
from jackpine.learners.boosting.shape import BoostShape
from jackpine.learners.executor import Executor
from jackpine.learners.ranks import weights_of
from jackpine.learners.rounds import Source

MOST_SCORED_CELLS = 30_000
# Pairs are dropped while this many rows are still scored by two learners.
ENOUGH_ROWS = 4_000
USUAL_TRIALS = 6

Pair = tuple[Integers, Integers]


class Run(NamedTuple):
    shape: BoostShape
    stages: Integers  # the numbers of steps to score, which follow from the shape


class HeldOut:
    """Scores every shape on the same rows and seeds, so that little of a difference is chance."""

    def __init__(
        self,
        source: Source,
        pairs: list[Pair],
        seed: int,
        executor: Executor,
        progress: Callable[[float], None],
    ) -> None:
        self._executor, self._progress = executor, progress
        binned = self.binned = cast(BinnedRows, source.data)
        self._n_outputs, self._n_grown = count_outputs(binned.n_classes), 0
        rng, n_rows = np.random.default_rng(seed), len(binned.y)
        for chosen in (pairs[:4:2], pairs[::2], pairs):  # neighbours are mirrors, and share no row
            counts = sum(np.bincount(scored, minlength=n_rows) for _, scored in chosen)
            if np.count_nonzero(counts > 1) >= ENOUGH_ROWS:
                break
        rows = np.flatnonzero(counts >= min(np.max(counts), 2))
        self._rows = np.sort(rng.permutation(rows)[: MOST_SCORED_CELLS // self._n_outputs])
        is_scored = np.bincount(self._rows, minlength=n_rows) > 0
        self._pairs = [(fitted, np.sort(scored[is_scored[scored]])) for fitted, scored in chosen]
        self._shared = binned, self._pairs, rng.integers(2**63, size=len(chosen))
        self._errors: dict[BoostShape, list[Floats]] = {}  # of each pair

    def losses(self, wanted: Run, likely: Iterable[Run] = ()) -> Floats:
        """(stages, rows): the weighted squared error after each number of steps.

        Workers that would be idle go ahead with runs that are `likely` to be wanted next.
        """
        if wanted.shape not in self._errors:
            n_spare = max(self._executor.width // len(self._pairs) - 1, 0)
            unknown = (run for run in likely if run.shape not in (wanted.shape, *self._errors))
            self._grow([wanted, *islice(unknown, n_spare)])
        return self._combine(self._errors.pop(wanted.shape))

    def _grow(self, runs: list[Run]) -> None:
        tasks = [(run, pair) for run in runs for pair in range(len(self._pairs))]
        with closing(self._executor.map(_errors, self._shared, tasks)) as results:
            for (run, _), errors in zip(tasks, results, strict=True):
                self._errors.setdefault(run.shape, []).append(errors)
                self._n_grown += 1
                self._progress(-math.expm1(-self._n_grown / (USUAL_TRIALS * len(self._pairs))))

    def _combine(self, of_pairs: list[Floats]) -> Floats:
        counts = np.zeros((len(self._rows), 1))
        sums = np.zeros((len(self._rows), *of_pairs[0].shape[1:]))
        squares = np.zeros(sums.shape[:2])
        for (_, scored), errors in zip(self._pairs, of_pairs, strict=True):
            places = np.searchsorted(self._rows, scored) if len(scored) < len(sums) else slice(None)
            counts[places] += 1
            sums[places] += errors
            squares[places] += _squared(errors)
        # Given the table, learners are independent: so the product of two learners' errors is
        # unbiased for the squared error of their expectation.
        products = (_squared(sums) - squares) / np.maximum(counts * (counts - 1), 1)
        weights = weights_of(self.binned.weights, self._rows)
        losses: Floats = np.where(counts > 1, products, squares).T * weights
        return losses


def _squared(errors: Floats) -> Floats:
    lengths: Floats = np.einsum("rso,rso->rs", errors, errors)
    return lengths


def _errors(shared: tuple[BinnedRows, list[Pair], Integers], task: tuple[Run, int]) -> Floats:
    """(rows, stages, outputs)"""
    (binned, pairs, seeds), ((shape, stages), pair) = shared, task
    fitted, scored = pairs[pair]
    booster = grow_boosters(binned, [fitted], seeds[pair : pair + 1], shape)
    ensemble = BoostedEnsemble(booster, binned.level_counts, binned.n_classes)
    values = ensemble.staged_values(binned.X[scored], stages * ensemble.n_outputs)[..., 0]
    y = binned.y[scored, None]
    if binned.n_classes:
        y = y == np.arange(binned.n_classes)[-ensemble.n_outputs :]
    return np.ascontiguousarray((values - y).transpose(1, 0, 2))
