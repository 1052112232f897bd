"""A row's quantile curve: its quantiles at fixed levels, joined by straight lines.

A place on a curve counts those levels from 0. Beyond either end the curve goes on by the row's
typical residual for each step, so every value has a place.
"""

import numpy as np
from scipy.special import ndtr

from jackpine.arrays import Floats

NORMAL_SCORES = np.linspace(-3, 3, 25)
LEVELS = ndtr(NORMAL_SCORES)
LAST = len(LEVELS) - 1
# In steps beyond a curve. Residuals that are all 0 have a size that would overflow a place.
FARTHEST = 1e12
N_FORMS = 3
# The blends that are tried: every way to share four quarters among the forms.
BLENDS = np.array([(a, b, 4 - a - b) for a in range(5) for b in range(5 - a)]) / 4
# A trace of another form would move a quantile just off a value that many rows share.
LEAST_WEIGHT = 0.05


def choose_blend(forms: Floats, y: Floats, weights: Floats, n_effective: float) -> Floats:
    """(forms, levels): each form's weight, from its curves (forms, rows, levels) out of fold.

    A blend counts by its likelihood, were errors asymmetric Laplace: loss to the power of -n. That
    is tempered by half, and the loss is pooled over nearby levels.
    """
    shares, misses = weights / weights.sum(), y[:, None] - forms
    losses = np.empty((len(BLENDS), len(LEVELS)))
    for index, blend in enumerate(BLENDS):
        miss = np.einsum("f,frl->rl", blend, misses)
        losses[index] = np.einsum("r,rl->l", shares, LEVELS * miss - np.minimum(miss, 0))
    nearness = np.exp(-((NORMAL_SCORES[:, None] - NORMAL_SCORES) ** 2) / 2)
    log_losses = np.log(np.maximum(losses @ nearness, np.finfo(float).tiny))
    likelihoods = np.exp(-n_effective / 2 * (log_losses - log_losses.min(axis=0)))
    chosen: Floats = BLENDS.T @ likelihoods / likelihoods.sum(axis=0)
    chosen[chosen < LEAST_WEIGHT] = 0
    chosen /= chosen.sum(axis=0)
    return chosen


def blended(forms: Floats, blend: Floats) -> Floats:
    """Adding differences keeps a value exact where the forms agree. Sorting undoes crossings."""
    mixed: Floats = forms[-1] + (blend[:-1, None] * (forms[:-1] - forms[-1])).sum(axis=0)
    return np.sort(mixed, axis=1)


def read(curves: Floats, sizes: Floats, places: Floats) -> Floats:
    """(rows, places)"""
    inside = places.clip(0, LAST)
    steps = np.minimum(inside.astype(np.intp), LAST - 1)
    start, stop = curves[:, steps], curves[:, steps + 1]
    along = np.minimum(start + (stop - start) * (inside - steps), stop)
    found: Floats = along + sizes[:, None] * (places - inside)
    return found


def places_of(curves: Floats, sizes: Floats, y: Floats) -> Floats:
    """Where each row's curve reaches its `y`: at random along the stretch where it equals it."""
    rows, steps = np.arange(len(y)), np.arange(len(LEVELS))
    n_below, n_reached = (curves < y[:, None]).sum(axis=1), (curves <= y[:, None]).sum(axis=1)
    step = (n_below - 1).clip(0, LAST - 1)
    start, stop = curves[rows, step], curves[rows, step + 1]
    inside = y.clip(curves[:, 0], curves[:, -1])
    along = np.divide(inside - start, stop - start, out=np.zeros(len(y)), where=stop > start)
    beyond = (y - inside).clip(-FARTHEST * sizes, FARTHEST * sizes) / sizes
    places = np.where(n_below > LAST, LAST, step + along) + beyond

    first, last = LEVELS[n_below.clip(max=LAST)], LEVELS[n_reached - 1]
    drawn = first + (last - first) * np.random.default_rng(0).random(len(y))
    found: Floats = np.where(n_reached > n_below, np.interp(drawn, LEVELS, steps), places)
    return found
