"""Estimates, from a few learners, the held-out loss of the average of endlessly many."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import NamedTuple, cast

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.learners.boosting.binning import BinnedRows
from jackpine.learners.boosting.boosters import count_outputs
from jackpine.learners.boosting.growing import grow_boosters
from jackpine.learners.boosting.predicting import BoostedEnsemble
from jackpine.learners.boosting.shape import BoostShape
from jackpine.learners.executor import Executor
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
        self._source, self._executor, self._progress = source, executor, progress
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
        self._known: dict[BoostShape, Floats] = {}
        self._seeds = rng.integers(2**63, size=len(chosen))

    def losses(self, wanted: Run, likely: Iterable[Run] = ()) -> Floats:
        """(stages, rows): the weighted squared error after each number of steps.

        Workers that would be idle go ahead with runs that are `likely` to be wanted next.
        """
        if wanted.shape not in self._known:
            room = max(self._executor.width // len(self._pairs), 1)
            offered = (wanted, *likely) if room > 1 else (wanted,)
            new = {run.shape: run for run in offered if run.shape not in self._known}
            runs = list(new.values())[:room]
            seeded = list(zip(self._pairs, self._seeds, strict=True))
            tasks = [(pair, seed, *run) for run in runs for pair, seed in seeded]
            with closing(self._executor.map(_errors, self._source, tasks)) as results:
                self._known |= {run.shape: self._combine(run, results) for run in runs}
        return self._known[wanted.shape]

    def _combine(self, run: Run, results: Iterator[Floats]) -> Floats:
        counts = np.zeros((len(self._rows), 1))
        sums = np.zeros((len(self._rows), len(run.stages), self._n_outputs))
        squares = np.zeros(sums.shape[:2])
        for _, scored in self._pairs:
            errors, places = next(results), np.searchsorted(self._rows, scored)
            counts[places] += 1
            sums[places] += errors
            squares[places] += _squared(errors)
            self._n_grown += 1
            self._progress(-math.expm1(-self._n_grown / (USUAL_TRIALS * len(self._pairs))))
        # Given the table, learners are independent: so the product of two learners' errors is
        # unbiased for the squared error of their expectation.
        products = (_squared(sums) - squares) / np.maximum(counts * (counts - 1), 1)
        losses: Floats = np.where(counts > 1, products, squares).T * self.binned.weights[self._rows]
        return losses


def _squared(errors: Floats) -> Floats:
    lengths: Floats = np.einsum("rso,rso->rs", errors, errors)
    return lengths


def _errors(source: Source, task: tuple[Pair, int, BoostShape, Integers]) -> Floats:
    """(rows, stages, outputs)"""
    binned, ((fitted, scored), seed, shape, stages) = source.data, task
    booster = grow_boosters(binned, [fitted], np.array([seed]), shape)
    ensemble = BoostedEnsemble(booster, binned.level_counts, binned.n_classes)
    values = ensemble.staged_values(binned.cells(scored), stages * ensemble.n_outputs)[..., 0]
    y = binned.y[scored, None]
    if binned.n_classes:
        y = y == np.arange(binned.n_classes)[-ensemble.n_outputs :]
    return np.ascontiguousarray((values - y).transpose(1, 0, 2))
