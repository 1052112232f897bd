"""What a model keeps of its survey. It is fixed, so no row's interval depends on another row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.calibration.constants import EVEN_SCATTER, TUNED, Constants
from jackpine.calibration.moderation import Basis
from jackpine.calibration.pooling import Pooled
from jackpine.calibration.schemes import Scheme
from jackpine.calibration.smoother import Smoother
from jackpine.calibration.survey import Survey, coordinates_of
from jackpine.inference.zeta import RoundEstimates
from jackpine.learners.ensemble import Ensemble
from jackpine.learners.executor import Executor
from jackpine.learners.trees.nodes import Trees

ONE_NUMERIC_COLUMN = np.zeros(1, np.int64)
NUMBERS = ("gamma", "gamma_noise", "scatter", "slope", "variance")


@dataclass(frozen=True)
class Calibration:
    pooled: Pooled
    trend: Smoother  # of √V

    def basis(self, X: Floats, rounds: RoundEstimates, n_outputs: int) -> Basis:
        trend = self.trend(coordinates_of(X, rounds, n_outputs)) ** 2
        # The trend is 0 only if the learners agreed at every point of the survey.
        variance = rounds.learner_variance
        return Basis.of_rows(variance, np.where(trend > 0, trend, variance))

    def to_parts(self) -> tuple[dict[str, float], dict[str, Array]]:
        numbers = {name: getattr(self.pooled, name) for name in NUMBERS}
        return numbers, self.trend.trees.to_arrays("trend")

    @classmethod
    def from_parts(
        cls,
        numbers: Mapping[str, Any],
        arrays: Mapping[str, Array],
        learners: Ensemble,
        scheme: Scheme,
        *,
        of_probabilities: bool,
    ) -> Self:
        if is_of_format_1(numbers):
            numbers, arrays = _from_format_1(numbers, arrays)
        stored = {name: numbers[name] for name in NUMBERS}
        pooled = Pooled(
            **stored,
            ceiling=scheme.ceiling,
            ij_excess=scheme.ij_excess(TUNED),
            of_probabilities=of_probabilities,
        )
        return cls(pooled, Smoother(Trees.from_arrays("trend", arrays), _levels(learners)))


def calibrate(
    learners: Ensemble, survey: Survey, executor: Executor, constants: Constants = TUNED
) -> Calibration:
    deviations = np.sqrt(survey.learner_variance)
    # Each of a smoother's trees sees half of the points.
    min_leaf = max(round(constants.neighbourhood * len(deviations) / 2), 1)
    trend, _ = Smoother.fit(survey.coordinates, deviations, _levels(learners), min_leaf, executor)
    return Calibration(survey.pooled, trend)


def is_of_format_1(numbers: Mapping[str, Any]) -> bool:
    return "unevenness" in numbers


def _from_format_1(
    numbers: Mapping[str, Any], arrays: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """It smoothed log V, kept the scatter above that of even rows, and measured no slope."""
    old = "log_spread_nearby."
    trend = {f"trend.{name[len(old) :]}": a for name, a in arrays.items() if name.startswith(old)}
    values, is_leaf = trend["trend.values"].copy(), trend["trend.links"] == 0
    values[is_leaf] = np.exp(values[is_leaf] / 2)
    trend["trend.values"] = values
    scatter = EVEN_SCATTER + numbers["unevenness"]
    return {**numbers, "scatter": scatter, "slope": 0.0, "variance": 1.0}, trend


def _levels(learners: Ensemble) -> Integers:
    return learners.level_counts if learners.n_outputs == 1 else ONE_NUMERIC_COLUMN
