"""The learners that saw neither a training row nor its group: for that row, an ensemble itself."""

from dataclasses import dataclass
from typing import Any

from jackpine.arrays import Booleans, Floats
from jackpine.calibration.reading import Reading
from jackpine.calibration.schemes import Scheme
from jackpine.inference.zeta import RoundEstimates, from_rounds


class UnseenScheme:
    """Stands in for `scheme`. `unseen` marks equally many learners for each quantity."""

    def __init__(self, scheme: Scheme, unseen: Booleans) -> None:
        self._whole, self._unseen = scheme, unseen
        self.n_learners, self.per_round = int(unseen[0].sum()), max(scheme.per_round - 1, 1)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    def read(self, rounds: RoundEstimates, closely: Booleans | None = None) -> Reading:
        return self._whole.read(rounds, self._unseen, closely)

    def rounds(self, values: Floats, typical_ratio: float) -> RoundEstimates:
        """From the values of all the learners."""
        rounds = from_rounds(values[self._unseen].reshape(len(values), -1), self.per_round)
        return rounds if self.per_round > 1 else _Overlapping(**vars(rounds), ratio=typical_ratio)


@dataclass(frozen=True)
class _Overlapping(RoundEstimates):
    """No two of the learners are disjoint, so their variance falls short of zeta_k by Var(U)."""

    ratio: float

    @property
    def zeta_k(self) -> Floats:
        return (1 + self.ratio) * self.learner_variance
