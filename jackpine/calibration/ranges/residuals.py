"""Ranges for a new observation: out-of-bag residuals, scaled by the noise around them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.calibration.out_of_bag import OutOfBag
from jackpine.calibration.smoother import Smoother
from jackpine.errors import Notice
from jackpine.learners.executor import Executor
from jackpine.learners.trees.nodes import Trees


@dataclass(frozen=True)
class Residuals:
    typical_size: Smoother
    # Sorted: each residual's size over its typical size.
    scores: Floats

    @classmethod
    def fit(
        cls,
        out_of_bag: OutOfBag,
        level_counts: Integers,
        executor: Executor,
    ) -> Self:
        predictions = out_of_bag.predictions[:, 0]
        sizes = np.abs(out_of_bag.labelled.y - predictions)
        coordinates = _coordinates(out_of_bag.labelled.X, predictions, out_of_bag.learner_deviation)
        # The floor keeps a region without errors so far from getting a range of no width.
        floored = sizes + 0.02 * sizes.mean() + np.finfo(float).tiny
        min_leaf = max(round(math.sqrt(len(sizes)) / 2), 15)
        smoother, slots = Smoother.fit(
            coordinates, floored, _coordinate_levels(level_counts), min_leaf, executor
        )
        return cls(smoother, np.sort(sizes / smoother.out_of_bag(coordinates, slots)))

    def half_widths(
        self, X: Floats, predictions: Floats, learner_deviation: Floats, level: float
    ) -> Floats:
        score = self.scores[min(self._rank(level), len(self.scores)) - 1]
        widths: Floats = score * self.typical_size(_coordinates(X, predictions, learner_deviation))
        return widths

    def warnings(self, level: float) -> list[Notice]:
        count = len(self.scores)
        if self._rank(level) <= count:
            return []
        message = (
            f"{count:,} out-of-bag rows support a prediction interval up to a level of "
            f"{count / (count + 1):.4g}, and that is the one given. Fit on more rows for {level:g}."
        )
        return [Notice("prediction_interval_level", message)]

    def to_arrays(self) -> dict[str, Array]:
        return self.typical_size.trees.to_arrays("residual_size") | {"residual_scores": self.scores}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], level_counts: Integers) -> Self:
        smoother = Smoother(
            Trees.from_arrays("residual_size", arrays), _coordinate_levels(level_counts)
        )
        return cls(smoother, arrays["residual_scores"])

    def _rank(self, level: float) -> int:
        """The conformal rank: the new observation counts as one more among the scores."""
        return max(math.ceil(level * (len(self.scores) + 1) - 1e-9), 1)


def _coordinates(X: Floats, predictions: Floats, learner_deviation: Floats) -> Floats:
    return np.column_stack([X, predictions, learner_deviation])


def _coordinate_levels(level_counts: Integers) -> Integers:
    return np.append(level_counts, [0, 0])
