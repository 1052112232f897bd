"""Recognises a query that holds the model's own training rows."""

from typing import Self

import numpy as np

from jackpine.arrays import Array, Floats
from jackpine.errors import Notice

# Asking about a few known rows is ordinary, and nobody takes it for a score.
FEWEST_MATCHES = 10


class TrainingRows:
    def __init__(self, digests: Array, n_rows: int) -> None:
        self._digests, counts = np.unique(digests, return_counts=True)
        # Fresh rows match at about the rate at which the sample's own rows do.
        self._chance = float(counts[counts > 1].sum() / len(digests))
        self._n_sampled, self._n_rows = len(digests), n_rows

    @classmethod
    def of(cls, sample: Floats, n_rows: int) -> Self:
        return cls(_digests(sample), n_rows)

    def warnings(self, X: Floats) -> list[Notice]:
        digests = _digests(X)
        known = np.isin(digests, self._digests)
        # The model keeps a sample, so each match beyond chance stands for several training rows.
        count = (known.sum() - self._chance * len(X)) * self._n_rows / self._n_sampled
        is_whole_table = len(X) == self._n_rows and np.isin(self._digests, digests).all()
        if not (is_whole_table or (known.sum() >= FEWEST_MATCHES and count >= len(X) / 2)):
            return []
        message = (
            "Most of these rows were in the training table, so their predictions are closer to "
            "their targets than a new row's would be. `out_of_bag` gives honest ones."
        )
        return [Notice("training_rows", message)]


def _digests(X: Floats) -> Array:
    """64 bits a row. Sums of unsigned integers wrap round, which is all the mixing it needs."""
    words = np.ascontiguousarray(np.where(np.isnan(X), np.inf, X + 0.0)).view(np.uint64)
    odd = np.random.SeedSequence(0).generate_state(X.shape[1], np.uint64) | np.uint64(1)
    digests: Array = (words ^ (words >> np.uint64(32))) @ odd
    return digests
