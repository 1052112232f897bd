"""Turns the survey taken at fit time into a prior for any row's share.

Since it is fixed with the model, no row's interval can depend on the other rows of a request.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.calibration.smoother import Smoother
from jackpine.calibration.stabilising import Prior, prior_of_rows
from jackpine.calibration.survey import Survey, places_of
from jackpine.inference.zeta import RoundEstimates
from jackpine.learners.executor import Executor
from jackpine.learners.trees.nodes import Trees
from jackpine.learners.trees.traversal import Forest

# The smallest share of the probes that a smoother averages over.
NEIGHBOURHOOD = 0.08
ONE_NUMERIC_COLUMN = np.zeros(1, np.int64)
NUMBERS = ("gamma", "gamma_noise", "unevenness")


@dataclass(frozen=True)
class Calibration:
    gamma: float
    gamma_noise: float
    unevenness: float
    log_spread_nearby: Smoother
    share_nearby: Smoother

    def prior(self, X: Floats, rounds: RoundEstimates, n_outputs: int) -> Prior:
        places = places_of(X, rounds, n_outputs)
        nearby = self.log_spread_nearby(places), self.share_nearby(places)
        return prior_of_rows(self.gamma, self.unevenness, rounds.spread, *nearby)

    def to_parts(self) -> tuple[dict[str, float], dict[str, Array]]:
        arrays = self.log_spread_nearby.trees.to_arrays("log_spread_nearby")
        arrays |= self.share_nearby.trees.to_arrays("share_nearby")
        return {name: getattr(self, name) for name in NUMBERS}, arrays

    @classmethod
    def from_parts(
        cls, numbers: Mapping[str, Any], arrays: Mapping[str, Array], forest: Forest
    ) -> Self:
        gamma, gamma_noise, unevenness = (numbers[name] for name in NUMBERS)
        log_spread, share = (
            Smoother(Trees.from_arrays(name, arrays), _place_levels(forest))
            for name in ("log_spread_nearby", "share_nearby")
        )
        return cls(gamma, gamma_noise, unevenness, log_spread, share)


def calibrate(forest: Forest, survey: Survey, executor: Executor) -> Calibration:
    places, spread, shares = survey.places, survey.spread, survey.reading.share
    min_leaf = max(round(NEIGHBOURHOOD * len(spread) / 2), 5)  # each of its trees sees half

    def smooth(values: Floats) -> Smoother:
        return Smoother.fit(places, values, _place_levels(forest), min_leaf, executor)[0]

    # The floor keeps a few nearly unanimous probes from dragging their surroundings down.
    log_spread = smooth(np.log(spread + 0.01 * (np.median(spread) if len(spread) else 0)))
    # Readings that are mostly noise say little about where the share is high or low.
    trust = 1 / (1 + (survey.reading.noise / survey.share) ** 2)
    share = smooth(1 + trust * (shares / survey.share - 1))
    # Rescale, so that the priors move variance between points and add none.
    factors = prior_of_rows(1, 0, spread, log_spread(places), share(places)).share
    scale = np.sqrt(spread * factors).sum() / np.sqrt(spread).sum() if len(spread) else 1.0
    # Uneven shares are skewed, so the typical one lies below their mean.
    gamma = survey.share / scale**2 / np.sqrt(1 + survey.unevenness)
    return Calibration(float(gamma), survey.share_noise, survey.unevenness, log_spread, share)


def _place_levels(forest: Forest) -> Integers:
    return forest.level_counts if forest.n_outputs == 1 else ONE_NUMERIC_COLUMN
