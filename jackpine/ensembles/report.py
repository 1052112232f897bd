"""From the learners' values to intervals, for an ensemble from anywhere or for a statistic."""

from collections.abc import Callable
from functools import partial

import numpy as np

from jackpine.arrays import Floats
from jackpine.calibration.intervals import critical_value
from jackpine.ensembles import notices, orders
from jackpine.ensembles.ensemble import Ensemble
from jackpine.ensembles.estimates.bootstrap import BootstrapDesign, complete_bootstrap_estimates
from jackpine.ensembles.estimates.record import Estimates
from jackpine.ensembles.estimates.standard_errors import standard_errors
from jackpine.ensembles.options import VarianceOptions
from jackpine.ensembles.results import EnsembleVariance
from jackpine.errors import InvalidInput, Notice
from jackpine.limits import NO_LIMITS, Limits

# A forest's default pools over its training rows, which are not here. So this one has its own name,
DEFAULT_METHOD = "unpooled_ij"
# and answers to the forest's as well.
OTHER_NAMES = {"subsample": "pseudo_ij", "bootstrap": "ij_mc"}


class Reporter:
    """Reports on `n_quantities` in all, which may come a block at a time.

    Without `every_method`, the costly `ols` is computed only if it was chosen.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        n_quantities: int,
        options: VarianceOptions,
        limits: Limits = NO_LIMITS,
        *,
        every_method: bool = True,
    ) -> None:
        orders.check_order(ensemble, n_quantities, options.order, limits)
        self._ensemble, self._options = ensemble, options
        self._left_out: list[Notice] = []
        self._estimates_of: Callable[[Floats], Estimates]
        if ensemble.sampling == "subsample":
            self._estimates_of = ensemble.design.read
        elif ensemble.all_multisets:
            self._estimates_of = partial(complete_bootstrap_estimates, ensemble.counts)
        else:
            n_learners, n_rows = ensemble.counts.shape
            self._left_out = notices.about_ols(n_learners, n_rows, limits)
            with_ols = not self._left_out and (every_method or options.method == "ols")
            design = BootstrapDesign(ensemble.counts, n_quantities, with_ols=with_ols)
            self._estimates_of = design.read

    def report(self, values: Floats) -> EnsembleVariance:
        """`values` is (quantities, learners)."""
        ensemble, options = self._ensemble, self._options
        n_learners, n_rows = ensemble.counts.shape
        # In units of its own range no quantity overflows or underflows, and powers of 2 are exact.
        exponents = np.frexp(np.ptp(values, axis=1))[1]
        estimates = self._estimates_of(np.ldexp(values, -exponents[:, None], order="C"))
        warnings = self._left_out + notices.about_zeta(estimates)
        default, other_name = DEFAULT_METHOD, OTHER_NAMES[ensemble.sampling]
        methods = [default, other_name, *estimates.by_method]
        method = _check_method(options.method or default, methods, warnings)
        default = other_name if method == other_name else default
        chosen = None if method == default else method
        errors = standard_errors(estimates, chosen, n_learners=n_learners, n_rows=n_rows)
        warnings += notices.about_options(estimates, method, options.order, n_rows, ensemble.size)

        def in_users_units(variance: Floats) -> Floats:
            rescaled: Floats = np.ldexp(variance, 2 * exponents)
            return rescaled

        estimate = np.ldexp(estimates.estimate, exponents)
        std_error = np.ldexp(errors.std_error, exponents)
        half_width = critical_value(options.level, errors.degrees_of_freedom) * std_error
        zeta_k = estimates.zeta_k
        if zeta_k is None and estimates.zeta_source is not None:
            zeta_k = estimates.learner_variance + errors.sampling_variance
        variances = {name: in_users_units(v) for name, v in estimates.variances.items()}
        return EnsembleVariance(
            n_learners=n_learners,
            sampling=ensemble.sampling,
            n_rows=n_rows,
            subsample_size=ensemble.size,
            complete=estimates.complete,
            level=options.level,
            method=method,
            methods=methods,
            zeta_k_source=estimates.zeta_source,
            variances=variances | orders.higher_orders(ensemble.counts, values, options.order),
            bias_coefficients=orders.bias_coefficients(n_rows, ensemble.size, options.order),
            warnings=warnings
            + notices.about_flags(errors.flags, errors.relative_noise, n_learners),
            estimate=estimate,
            std_error=std_error,
            lower=estimate - half_width,
            upper=estimate + half_width,
            degrees_of_freedom=errors.degrees_of_freedom,
            sampling_variance=in_users_units(errors.sampling_variance),
            monte_carlo_variance=in_users_units(errors.monte_carlo_variance),
            zeta_k=None if zeta_k is None else in_users_units(zeta_k),
            relative_noise=errors.relative_noise,
            method_used=np.where(errors.by_chosen_method, method, default),
            flags=errors.flags,
        )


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
