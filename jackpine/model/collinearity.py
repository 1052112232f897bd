"""How much less the table says about a question because its features go together.

Learners share an effect among correlated features, and all share it alike, so that error does not
show in their variance. Least squares shows it: for a weighted sum L of the rows' terms its variance
is L'G⁻¹L, where G is the terms' covariance. The inflation is that over the same with no covariance
between features. For one number moved alone it is the variance inflation factor, 1/(1 - R²).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jackpine.arrays import Booleans, Floats, Integers
from jackpine.learners.blocks import in_blocks
from jackpine.learners.executor import SERIAL
from jackpine.model.quantile_ranks import quantile_knots, quantile_ranks

# These bound the work. Rarer levels count as one, and later features as unrelated to the others.
MOST_LEVELS, MOST_TERMS = 7, 500
# Terms that cancel to this share of the weights have cancelled, and what is left is rounding.
CANCELLED = 1e-6


@dataclass(frozen=True)
class Terms:
    """A row as 1, the ranks of its numbers and an indicator of each common level, standardised."""

    numbers: Integers
    knots: Floats
    levels: Integers  # (2, indicators): the feature and the level
    centre: Floats | float = 0.0
    scale: Floats | float = 1.0

    @classmethod
    def of(cls, sample: Floats, is_number: Booleans) -> Self:
        numbers = np.flatnonzero(is_number)[:MOST_TERMS]
        pairs = [
            (feature, level)
            for feature in np.flatnonzero(~is_number)
            for level in _common_levels(sample[:, feature])
        ][: MOST_TERMS - len(numbers)]
        levels = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        plain = cls(numbers, quantile_knots(sample[:, numbers]), levels)
        cells = plain(sample)[:, 1:]
        spread = np.where(np.ptp(cells, axis=0) > 0, cells.std(axis=0), np.inf)
        return replace(plain, centre=cells.mean(axis=0), scale=spread)

    @property
    def features(self) -> Integers:
        """The feature behind each term, and -1 for the first."""
        return np.concatenate([[-1], self.numbers, self.levels[0]])

    def __call__(self, X: Floats) -> Floats:
        ranks = np.nan_to_num(quantile_ranks(np.array(X, order="C"), self.numbers, self.knots))
        cells = np.hstack([ranks, X[:, self.levels[0]] == self.levels[1]])
        return np.column_stack([np.ones(len(X)), (cells - self.centre) / self.scale])

    def summed(self, X: Floats, weights: Floats) -> Floats:
        parts = in_blocks(
            lambda block: weights[block] @ self(X[block]), len(X), len(self.features), SERIAL
        )
        total: Floats = np.sum(list(parts), axis=0)
        return np.where(np.abs(total) > CANCELLED * np.abs(weights).sum(), total, 0)


@dataclass(frozen=True)
class Collinearity:
    terms: Terms
    # G⁻¹, and the same with no covariance between features.
    together: Floats
    apart: Floats
    # The inflation of an ordinary new row, which chance alone raises above 1 in a wide table.
    usual: float

    @classmethod
    def of(cls, sample: Floats, is_number: Booleans) -> Self:
        terms = Terms.of(sample, is_number)
        rows, features = terms(sample), terms.features
        # As if one more row had moved each term alone, so that G always has an inverse.
        covariance = (rows.T @ rows + np.eye(len(features))) / len(rows)
        inverses = np.linalg.inv([covariance, covariance * (features == features[:, None])])
        together, apart = (_quadratic(rows, inverse) for inverse in inverses)
        left_out = together / (1 - together / len(rows))  # by the Sherman-Morrison formula
        return cls(terms, inverses[0], inverses[1], max(float(np.median(left_out / apart)), 1))

    def inflation(self, sums: Floats) -> Floats:
        """At least 1, for each row of terms or of their weighted sums."""
        together, apart = _quadratic(sums, self.together), _quadratic(sums, self.apart)
        ratio = together / np.where(apart > 0, self.usual * apart, 1)
        # Rounded, so that the order of BLAS's sums, and so the batch, does not show.
        return np.maximum(ratio, 1).round(2)

    def most_moved(self, total: Floats) -> int:
        """The feature that is furthest from cancelling in a weighted sum of terms."""
        shares = total * (self.apart @ total)
        return int(np.bincount(self.terms.features[1:], shares[1:]).argmax())


def _common_levels(cells: Floats) -> Floats:
    levels, counts = np.unique(cells[cells >= 0], return_counts=True)
    return levels[np.argsort(-counts, kind="stable")[:MOST_LEVELS]]


def _quadratic(rows: Floats, matrix: Floats) -> Floats:
    found: Floats = np.einsum("rt,rt->r", rows @ matrix, rows)
    return found
