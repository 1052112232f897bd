"""Either kind of learner, behind what the rest of the library asks of an ensemble."""

from collections.abc import Mapping

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.learners.boosting import BoostedEnsemble, Boosters
from jackpine.learners.trees.nodes import Trees
from jackpine.learners.trees.traversal import EVERY_PAIR, Forest

Ensemble = Forest | BoostedEnsemble


class BoundedBoosting(BoostedEnsemble):
    """A sum of trees can pass the target's bounds, which a single tree's mean cannot."""

    def __init__(
        self, boosters: Boosters, level_counts: Integers, ends: tuple[float, float]
    ) -> None:
        super().__init__(boosters, level_counts, 0)
        self._ends = ends

    def learner_values(
        self, X: Floats, wanted: Array = EVERY_PAIR, only: int | None = None
    ) -> Floats:
        values = super().learner_values(X, wanted, only)
        return np.clip(
            values, *self._ends, out=values, where=wanted[:, None] if len(wanted) else True
        )


def ensemble_of(
    learners: Trees | Boosters, level_counts: Integers, n_classes: int, ends: tuple[float, float]
) -> Ensemble:
    if isinstance(learners, Trees):
        return Forest(learners, level_counts, n_classes)
    if not n_classes:
        return BoundedBoosting(learners, level_counts, ends)
    return BoostedEnsemble(learners, level_counts, n_classes)


def to_arrays(ensemble: Ensemble) -> dict[str, Array]:
    if isinstance(ensemble, Forest):
        return ensemble.trees.to_arrays("trees")
    return ensemble.boosters.to_arrays("boosters")


def from_arrays(arrays: Mapping[str, Array], *, boosted: bool) -> Trees | Boosters:
    if boosted:
        return Boosters.from_arrays("boosters", arrays)
    return Trees.from_arrays("trees", arrays)
