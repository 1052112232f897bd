"""Warns when a question about the true mean moves a feature that the fixed ones predict.

Learners share an effect among correlated features, and all share it alike. That bias does not show
in their variance, so `true_mean` makes no allowance for it.
"""

import numpy as np

from jackpine.arrays import Booleans, Floats
from jackpine.errors import Notice
from jackpine.model.model import Model

# Beyond this, most of a feature's variation says nothing of its own effect.
MOST_EXPLAINED = 0.5


def held_fixed(X: Floats, weights: Floats) -> Booleans:
    """The features whose every value cancels in the weighted sum, as in a what-if."""
    totals = (np.bincount(np.unique(cells, return_inverse=True)[1], weights) for cells in X.T)
    return np.array([np.abs(total).sum() <= 1e-9 * np.abs(weights).sum() for total in totals])


def moved_alone_warnings(model: Model, is_fixed: Booleans) -> list[Notice]:
    features, sample = model.schema.features, model.support.sample
    is_number = np.array([feature.levels is None for feature in features])
    moved, fixed = is_number & ~is_fixed, is_number & is_fixed
    spare_rows = len(sample) - 1 - int(fixed.sum())
    if not moved.any() or not fixed.any() or spare_rows < 1:
        return []
    from scipy.stats import rankdata  # slow to import, and nothing else at start-up needs it

    ranks = rankdata(sample, axis=0, nan_policy="omit")
    ranks = np.nan_to_num(ranks - (np.isfinite(ranks).sum(axis=0) + 1) / 2)
    own, others = ranks[:, moved], ranks[:, fixed]
    left = own - others @ np.linalg.lstsq(others.T @ others, others.T @ own, rcond=None)[0]
    # Adjusted R², so that many useless features explain nothing.
    is_predicted = (left**2).sum(axis=0) / spare_rows < (1 - MOST_EXPLAINED) * own.var(axis=0)
    names = ", ".join(repr(features[index].name) for index in np.flatnonzero(moved)[is_predicted])
    message = (
        f"This moves {names} while features that largely predict it stay fixed. The table says "
        "little about such a change: the effect may be understated, and the interval may miss the "
        "true mean. Move the correlated features together, or `exclude` them from the fit."
    )
    return [Notice("correlated_feature", message)] if names else []
