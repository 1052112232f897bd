"""Either kind of learner, behind what the rest of the library asks of an ensemble."""

from collections.abc import Mapping

from jackpine.arrays import Array, Integers
from jackpine.learners.boosting import BoostedEnsemble, Boosters
from jackpine.learners.trees.nodes import Trees
from jackpine.learners.trees.traversal import Forest

Ensemble = Forest | BoostedEnsemble


def ensemble_of(learners: Trees | Boosters, level_counts: Integers, n_classes: int) -> Ensemble:
    if isinstance(learners, Trees):
        return Forest(learners, level_counts, n_classes)
    return BoostedEnsemble(learners, level_counts, n_classes)


def to_arrays(ensemble: Ensemble) -> dict[str, Array]:
    if isinstance(ensemble, Forest):
        return ensemble.trees.to_arrays("trees")
    return ensemble.boosters.to_arrays("boosters")


def from_arrays(arrays: Mapping[str, Array], *, boosted: bool) -> Trees | Boosters:
    if boosted:
        return Boosters.from_arrays("boosters", arrays)
    return Trees.from_arrays("trees", arrays)
