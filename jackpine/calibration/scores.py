"""How well predictions match their targets."""

import math

import numpy as np

from jackpine.arrays import Booleans, Floats

# A probability of 0 for the true class would make the log loss infinite.
LEAST_PROBABILITY = 1e-6

Scores = dict[str, float | None]


def score(y: Floats, predictions: Floats, weights: Floats, *, has_classes: bool) -> Scores:
    """`predictions` is (rows, outputs). The baseline is the mean, or the commonest class."""
    if not len(y):
        return {"n_rows": 0}
    scores = _of_classes if has_classes else _of_numbers
    return {"n_rows": len(y)} | scores(y, predictions, weights)


def probabilities(predictions: Floats) -> Floats:
    """A column for each class. Two classes have one output, the second's probability."""
    return np.hstack([1 - predictions, predictions]) if predictions.shape[1] == 1 else predictions


def residuals(y: Floats, predictions: Floats) -> Floats:
    """(rows, outputs): the target, or each class's indicator, less its prediction."""
    n_outputs = predictions.shape[1]
    return (y[:, None] if n_outputs == 1 else y[:, None] == np.arange(n_outputs)) - predictions


def _of_numbers(y: Floats, predictions: Floats, weights: Floats) -> Scores:
    squared_error = float(np.average((y - predictions[:, 0]) ** 2, weights=weights))
    variance = float(np.average((y - np.average(y, weights=weights)) ** 2, weights=weights))
    return {
        "rmse": math.sqrt(squared_error),
        "r2": 1 - squared_error / variance if np.ptp(y) and variance else None,
        "baseline_rmse": math.sqrt(variance) if np.ptp(y) else 0.0,
    }


def _of_classes(y: Floats, predictions: Floats, weights: Floats) -> Scores:
    predictions = probabilities(predictions)
    truth = y[:, None] == np.arange(predictions.shape[1])
    of_truth = np.maximum((predictions * truth).sum(axis=1), LEAST_PROBABILITY)
    areas = [
        _area_under_curve(members, predictions[:, label], weights)
        for label, members in enumerate(truth.T)
        if 0 < members.sum() < len(y)
    ]
    return {
        "accuracy": float(np.average(predictions.argmax(axis=1) == y, weights=weights)),
        "brier": float(np.average(((predictions - truth) ** 2).sum(axis=1), weights=weights)),
        "log_loss": float(np.average(-np.log(of_truth), weights=weights)),
        "auc": float(np.mean(areas)) if areas else None,
        "baseline_accuracy": float(np.average(truth, axis=0, weights=weights).max()),
    }


def _area_under_curve(members: Booleans, ranking: Floats, weights: Floats) -> float:
    """The chance that a member outranks another row, with ties counting half.

    scikit-learn has this, but importing it would add a second to a server's first fit.
    """
    _, ranks = np.unique(ranking, return_inverse=True)
    inside, outside = (np.bincount(ranks, weights * side) for side in (members, ~members))
    wins = (inside * (np.cumsum(outside) - outside / 2)).sum()
    return float(wins / inside.sum() / outside.sum())
