"""Variances and intervals for an ensemble that was trained elsewhere."""

from typing import Any

from jackpine.arrays import Array
from jackpine.ensembles.inbag import check_inbag
from jackpine.ensembles.number_arrays import as_measurements
from jackpine.ensembles.options import EnsembleOptions
from jackpine.ensembles.report import Ensemble, report
from jackpine.ensembles.uniformity import looks_uniform
from jackpine.errors import InvalidInput, LimitExceeded, Notice
from jackpine.limits import Limits

# A prediction is copied about five times on its way, and a result holds about ten numbers.
CELLS_PER_PREDICTION = 5
NUMBERS_PER_RESULT = 10

NOT_UNIFORM = Notice(
    "not_uniform",
    "The rows were drawn too evenly or too unevenly for uniform, independent resamples, as happens "
    "with folds, strata or sample weights. The estimators assume none of these, and may be off.",
)


def ensemble_variance(
    predictions: Array, inbag: Array, options: EnsembleOptions, limits: Limits
) -> dict[str, Any]:
    """`predictions` is N×m, or N long for one query; `inbag` is N×n."""
    _check_shapes(predictions, inbag)
    n_learners, n_rows = inbag.shape
    _check_size(n_learners, n_rows, predictions.size // n_learners, limits)
    values = as_measurements(predictions, "predictions").reshape(n_learners, -1).T
    counts, sampling = check_inbag(inbag, options.sampling)
    ensemble = Ensemble(counts, values, sampling)
    answer = report(ensemble, options, limits)
    if not answer["complete"] and not _is_uniform(ensemble):
        answer["warnings"].insert(0, NOT_UNIFORM)
    return {"n_learners": n_learners, "covers": "expected_prediction"} | answer


def _check_shapes(predictions: Array, inbag: Array) -> None:
    if inbag.ndim != 2:
        raise InvalidInput(
            "`inbag` must be a matrix: one row for each learner, one column for each training row."
        )
    if len(predictions) != len(inbag):
        if predictions.shape[-1] == len(inbag):
            advice = "Transpose `predictions`."
        elif len(predictions) == inbag.shape[1]:
            advice = "Transpose `inbag`."
        elif predictions.shape[-1] == inbag.shape[1]:
            advice = "Transpose both."
        else:
            advice = "Send the same learners in both."
        raise InvalidInput(
            f"The shapes do not match: `predictions` has {len(predictions):,} rows and `inbag` has "
            f"{len(inbag):,}, but each needs one row for each learner. {advice}"
        )
    if min(inbag.shape) < 2:
        raise InvalidInput("A variance needs at least 2 learners and 2 training rows in `inbag`.")


def _check_size(n_learners: int, n_rows: int, n_queries: int, limits: Limits) -> None:
    if n_learners > limits.max_resamples:
        raise LimitExceeded(
            f"There are {n_learners:,} learners; the limit is {limits.max_resamples:,}. Send fewer."
        )
    most = min(
        limits.max_variance_work // (n_learners * n_rows),
        limits.max_cells // (CELLS_PER_PREDICTION * n_learners),
        limits.max_results // NUMBERS_PER_RESULT,
    )
    if n_queries > most:
        raise LimitExceeded(
            f"`predictions` has {n_queries:,} columns; with {n_learners:,} learners and {n_rows:,} "
            f"rows the limit is {most:,}. Split the columns over requests: no result will change."
        )


def _is_uniform(ensemble: Ensemble) -> bool:
    if ensemble.sampling == "bootstrap":
        return looks_uniform(ensemble.counts, replace=True)
    per_round = ensemble.design.subsamples.per_round
    return looks_uniform(ensemble.counts, replace=False, per_round=per_round)
