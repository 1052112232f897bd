"""Turns the survey taken at fit time into a prior for any row's ratio.

Since it is fixed with the model, no row's interval can depend on the other rows of a request.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.calibration.smoother import Smoother
from jackpine.calibration.stabilising import Prior, prior_of_rows
from jackpine.calibration.survey import Survey, coordinates_of
from jackpine.inference.zeta import RoundEstimates
from jackpine.learners.ensemble import Ensemble
from jackpine.learners.executor import Executor
from jackpine.learners.trees.nodes import Trees

# The smallest share of the probes that a smoother averages over.
NEIGHBOURHOOD = 0.08
ONE_NUMERIC_COLUMN = np.zeros(1, np.int64)
NUMBERS = ("gamma", "gamma_noise", "unevenness")


@dataclass(frozen=True)
class Calibration:
    gamma: float
    gamma_noise: float
    unevenness: float
    log_variance_nearby: Smoother
    ratio_nearby: Smoother

    def prior(self, X: Floats, rounds: RoundEstimates, n_outputs: int) -> Prior:
        coordinates = coordinates_of(X, rounds, n_outputs)
        nearby = self.log_variance_nearby(coordinates), self.ratio_nearby(coordinates)
        return prior_of_rows(self.gamma, self.unevenness, rounds.learner_variance, *nearby)

    def to_parts(self) -> tuple[dict[str, float], dict[str, Array]]:
        arrays = self.log_variance_nearby.trees.to_arrays("log_spread_nearby")
        arrays |= self.ratio_nearby.trees.to_arrays("share_nearby")
        return {name: getattr(self, name) for name in NUMBERS}, arrays

    @classmethod
    def from_parts(
        cls, numbers: Mapping[str, Any], arrays: Mapping[str, Array], learners: Ensemble
    ) -> Self:
        gamma, gamma_noise, unevenness = (numbers[name] for name in NUMBERS)
        log_variance, ratio = (
            Smoother(Trees.from_arrays(name, arrays), _coordinate_levels(learners))
            for name in ("log_spread_nearby", "share_nearby")  # as format 1 named them
        )
        return cls(gamma, gamma_noise, unevenness, log_variance, ratio)


def calibrate(learners: Ensemble, survey: Survey, executor: Executor) -> Calibration:
    coordinates, learner_variance, ratios = (
        survey.coordinates,
        survey.learner_variance,
        survey.estimate.ratio,
    )
    # Each of a smoother's trees sees half of the probes.
    min_leaf = max(round(NEIGHBOURHOOD * len(learner_variance) / 2), 5)

    def smooth(values: Floats) -> Smoother:
        return Smoother.fit(coordinates, values, _coordinate_levels(learners), min_leaf, executor)[
            0
        ]

    # The floor keeps a few nearly unanimous probes from dragging their surroundings down.
    log_variance = smooth(
        np.log(
            learner_variance + 0.01 * (np.median(learner_variance) if len(learner_variance) else 0)
        )
    )
    # Estimates that are mostly noise say little about where the ratio is high or low.
    trust = 1 / (1 + (survey.estimate.noise / survey.ratio) ** 2)
    ratio = smooth(1 + trust * (ratios / survey.ratio - 1))
    # Rescale, so that the priors move variance between points and add none.
    factors = prior_of_rows(
        1, 0, learner_variance, log_variance(coordinates), ratio(coordinates)
    ).ratio
    scale = (
        np.sqrt(learner_variance * factors).sum() / np.sqrt(learner_variance).sum()
        if len(learner_variance)
        else 1.0
    )
    # Uneven ratios are skewed, so the typical one lies below their mean.
    gamma = survey.ratio / scale**2 / np.sqrt(1 + survey.unevenness)
    return Calibration(float(gamma), survey.ratio_noise, survey.unevenness, log_variance, ratio)


def _coordinate_levels(learners: Ensemble) -> Integers:
    return learners.level_counts if learners.n_outputs == 1 else ONE_NUMERIC_COLUMN
