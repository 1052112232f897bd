"""The higher orders of pseudo-IJ, for those who ask for them."""

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.ensembles.ensemble import Ensemble
from jackpine.errors import InvalidInput, LimitExceeded
from jackpine.inference.higher_order import (
    bias_coefficient,
    higher_order_pseudo_ij,
    higher_order_work,
)
from jackpine.limits import Limits

REPORTED_HOEFFDING_TERMS = 10


def check_order(ensemble: Ensemble, n_quantities: int, order: int, limits: Limits) -> None:
    if order == 1:
        return
    if ensemble.sampling != "subsample":
        raise InvalidInput("`order` applies to subsamples only. Leave it out for a bootstrap.")
    if order > ensemble.size:
        raise InvalidInput(f"`order` can be at most the subsample size, {ensemble.size:,}.")
    n_learners, n_rows = ensemble.counts.shape
    work = higher_order_work(n_learners, n_rows, ensemble.size, n_quantities, order)
    if work > limits.max_variance_work:
        raise LimitExceeded(
            f"Order {order:,} on {n_learners:,} subsamples needs {work:.2g} steps of work; the "
            f"limit is {limits.max_variance_work:.2g}. Lower `order`, or use fewer subsamples.",
            limit="max_variance_work",
        )


def higher_orders(counts: Integers, values: Floats, order: int) -> dict[str, Floats]:
    if order == 1:
        return {}
    overflow = InvalidInput(f"Order {order} overflows here. Lower `order`, or rescale the values.")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            sums = higher_order_pseudo_ij(counts, values, order)
    except OverflowError:
        raise overflow from None
    if not all(np.isfinite(total).all() for total in sums.values()):
        raise overflow
    return {_order_name(d): total for d, total in sums.items()}


def bias_coefficients(n: int, k: int, order: int) -> dict[str, list[float]] | None:
    if order == 1:
        return None
    terms = range(1, min(k, REPORTED_HOEFFDING_TERMS) + 1)
    return {
        _order_name(d): [bias_coefficient(n, k, d, j) for j in terms] for d in range(1, order + 1)
    }


def _order_name(order: int) -> str:
    return "pseudo_ij_raw" if order == 1 else f"pseudo_ij_order_{order}"
