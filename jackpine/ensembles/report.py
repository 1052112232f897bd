"""The answer that /ensemble-variance and /statistic-interval share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.calibration.intervals import critical_value
from jackpine.ensembles import notices
from jackpine.ensembles.estimates.bootstrap import bootstrap_estimates, complete_bootstrap_estimates
from jackpine.ensembles.estimates.record import Estimates
from jackpine.ensembles.estimates.standard_errors import StandardErrors, standard_errors
from jackpine.ensembles.estimates.subsamples import SubsampleDesign
from jackpine.ensembles.options import VarianceOptions
from jackpine.errors import InvalidInput, LimitExceeded, Notice
from jackpine.inference.higher_order import (
    bias_coefficient,
    higher_order_pseudo_ij,
    higher_order_work,
)
from jackpine.limits import Limits
from jackpine.options import Sampling

DEFAULT_METHODS = {"subsample": "pseudo_ij", "bootstrap": "ij_mc"}
REPORTED_HOEFFDING_TERMS = 10


@dataclass(frozen=True)
class Ensemble:
    counts: Integers
    values: Floats
    sampling: Sampling
    all_multisets: bool = False  # each distinct bootstrap resample is listed once

    @property
    def size(self) -> int:
        return int(self.counts[0].sum(dtype=np.int64))

    @cached_property
    def design(self) -> SubsampleDesign:
        return SubsampleDesign(self.counts)


def report(ensemble: Ensemble, options: VarianceOptions, limits: Limits) -> dict[str, Any]:
    n_learners, n_rows = ensemble.counts.shape
    _check_order(ensemble, options.order, limits)
    # In units of its own range no quantity overflows or underflows, and powers of two are exact.
    exponents = np.frexp(np.ptp(ensemble.values, axis=1))[1]
    values = np.ldexp(ensemble.values, -exponents[:, None], order="C")
    estimates, warnings = _read(ensemble, values, limits)
    default = DEFAULT_METHODS[ensemble.sampling]
    method = _check_method(options.method or default, [default, *estimates.by_method], warnings)
    chosen = None if method == default else method
    errors = standard_errors(estimates, chosen, n_learners=n_learners, n_rows=n_rows)
    variances = {name: np.ldexp(v, 2 * exponents) for name, v in estimates.variances.items()}
    variances |= _higher_orders(ensemble, options.order)
    columns = _columns(estimates, errors, exponents, options.level) | {
        "method": np.where(errors.by_chosen_method, method, default).tolist(),
        "variances": _records({name: v.tolist() for name, v in variances.items()}),
    }
    warnings += notices.about_options(estimates, method, options.order, n_rows, ensemble.size)
    return {
        "sampling": ensemble.sampling,
        "n_rows": n_rows,
        "subsample_size": ensemble.size,
        "complete": estimates.complete,
        "level": options.level,
        "method": method,
        "methods": [default, *estimates.by_method],
        "zeta_k_source": estimates.zeta_source,
        "bias_coefficients": _bias_coefficients(n_rows, ensemble.size, options.order),
        "warnings": warnings + notices.about_flags(errors, n_learners),
        "results": _records(columns),
    }


def _read(ensemble: Ensemble, values: Floats, limits: Limits) -> tuple[Estimates, list[Notice]]:
    if ensemble.sampling == "subsample":
        estimates = ensemble.design.read(values)
        return estimates, notices.about_zeta(estimates)
    if ensemble.all_multisets:
        return complete_bootstrap_estimates(ensemble.counts, values), []
    n_learners, n_rows = ensemble.counts.shape
    without_ols = notices.about_ols(n_learners, n_rows, limits)
    return bootstrap_estimates(ensemble.counts, values, with_ols=not without_ols), without_ols


def _check_method(method: str, methods: list[str], warnings: list[Notice]) -> str:
    if method in methods:
        return method
    cause = "ols_omitted" if method == "ols" else "few_disjoint_subsamples"
    relevant = method in ("ols", "matched")
    reason = "".join(f" {w.message}" for w in warnings if relevant and w.code == cause)
    raise InvalidInput(
        f"The method `{method}` does not suit these resamples. Use one of: "
        f"{', '.join(methods)}.{reason}"
    )


def _check_order(ensemble: Ensemble, order: int, limits: Limits) -> None:
    if order == 1:
        return
    if ensemble.sampling != "subsample":
        raise InvalidInput("`order` applies to subsamples only. Leave it out for a bootstrap.")
    if order > ensemble.size:
        raise InvalidInput(f"`order` can be at most the subsample size, {ensemble.size:,}.")
    n_learners, n_rows = ensemble.counts.shape
    work = higher_order_work(n_learners, n_rows, ensemble.size, len(ensemble.values), order)
    if work > limits.max_variance_work:
        raise LimitExceeded(
            f"Order {order:,} on {n_learners:,} subsamples needs {work:.2g} steps of work; the "
            f"limit is {limits.max_variance_work:.2g}. Lower `order`, or use fewer subsamples."
        )


def _higher_orders(ensemble: Ensemble, order: int) -> dict[str, Floats]:
    if order == 1:
        return {}
    overflow = InvalidInput(f"Order {order} overflows here. Lower `order`, or rescale the values.")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            sums = higher_order_pseudo_ij(ensemble.counts, ensemble.values, order)
    except OverflowError:
        raise overflow from None
    if not all(np.isfinite(total).all() for total in sums.values()):
        raise overflow
    return {_order_name(d): total for d, total in sums.items()}


def _bias_coefficients(n: int, k: int, order: int) -> dict[str, list[float]] | None:
    if order == 1:
        return None
    terms = range(1, min(k, REPORTED_HOEFFDING_TERMS) + 1)
    return {
        _order_name(d): [bias_coefficient(n, k, d, j) for j in terms] for d in range(1, order + 1)
    }


def _order_name(order: int) -> str:
    return "pseudo_ij_raw" if order == 1 else f"pseudo_ij_order_{order}"


def _columns(
    estimates: Estimates, errors: StandardErrors, exponents: Integers, level: float
) -> dict[str, list[Any]]:
    """Each field of the results, back in the user's units."""
    estimate = np.ldexp(estimates.estimate, exponents)
    std_error = np.ldexp(errors.std_error, exponents)
    half_width = critical_value(level, errors.degrees_of_freedom) * std_error
    squared = {
        "sampling_variance": errors.sampling_variance,
        "monte_carlo_variance": errors.monte_carlo_variance,
    }
    if estimates.zeta_k is not None:
        squared["zeta_k"] = estimates.zeta_k
    elif estimates.zeta_source is not None:
        squared["zeta_k"] = estimates.learner_variance + errors.sampling_variance
    numbers = {
        "estimate": estimate,
        "std_error": std_error,
        "lower": estimate - half_width,
        "upper": estimate + half_width,
        "degrees_of_freedom": errors.degrees_of_freedom,
    } | {name: np.ldexp(variance, 2 * exponents) for name, variance in squared.items()}
    flags = [
        [flag for flag, raised in errors.flags.items() if raised[at]] for at in range(len(estimate))
    ]
    return {name: column.tolist() for name, column in numbers.items()} | {"flags": flags}


def _records(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
