"""Predictions with standard errors and intervals, one for each row."""

from functools import partial

import numpy as np

from jackpine.arrays import Array, Floats
from jackpine.errors import InvalidInput, LimitExceeded
from jackpine.inference.zeta import from_rounds
from jackpine.learners.blocks import in_blocks
from jackpine.learners.executor import SERIAL, Executor
from jackpine.limits import NO_LIMITS, Limits
from jackpine.model.model import Model
from jackpine.model.queries.query import Query, check_work, variance_flags
from jackpine.options import PredictOptions
from jackpine.results.predictions import Bounds, Predictions, label_array
from jackpine.tables import Table, encode_rows

Columns = dict[str, Array]


def predict(
    model: Model,
    table: Table,
    options: PredictOptions,
    *,
    threads: Executor = SERIAL,
    limits: Limits = NO_LIMITS,
) -> Predictions:
    query = Query(model, options)
    n_outputs = model.learners.n_outputs
    check_work(model, table.n_rows, n_outputs, limits)
    _check_answer_size(table.n_rows * len(model.schema.classes or [None]), limits)
    range_level = options.level if options.prediction_interval else None
    if range_level and not model.residuals:
        raise InvalidInput(
            "`prediction_interval` is for regression; each class already has its probability."
            if model.schema.classes
            else "No row was left out of a tree, so there are no residuals. Fit more trees."
        )
    encoded = encode_rows(table, model.schema)
    warnings = list(encoded.warnings)
    if range_level and model.residuals:
        warnings += model.residuals.warnings(range_level)

    work = partial(_predict_block, query, encoded.X, range_level)
    blocks = in_blocks(work, len(encoded.X), n_outputs * model.scheme.n_learners, threads)
    numbers, variance, flags = map(_join, zip(*blocks, strict=True))
    header, classes = query.header(warnings), model.schema.classes
    if classes is None:
        ends = [numbers.pop(end) for end in ("range_lower", "range_upper") if end in numbers]
        return Predictions(
            **header,
            prediction=numbers["estimate"],
            std_error=numbers["std_error"],
            lower=numbers["lower"],
            upper=numbers["upper"],
            variance=variance,
            flags=flags,
            prediction_interval=Bounds(*ends) if ends else None,
        )

    def by_class(column: Floats, mirror: Floats | None = None) -> Floats:
        """The first of two classes is the mirror image of the second."""
        if len(classes) > 2:
            return column.reshape(-1, len(classes))
        return np.column_stack([column if mirror is None else 1 - mirror, column])

    probability = by_class(numbers["estimate"], numbers["estimate"])
    return Predictions(
        **header,
        prediction=label_array(classes)[probability.argmax(axis=1)],
        classes=classes,
        probability=probability,
        std_error=by_class(numbers["std_error"]),
        lower=by_class(numbers["lower"], numbers["upper"]),
        upper=by_class(numbers["upper"], numbers["lower"]),
        variance={name: by_class(part) for name, part in variance.items()},
        flags=flags,
    )


def means(model: Model, X: Floats, threads: Executor = SERIAL) -> Floats:
    """(rows, outputs): the predictions alone, to the last digit of those with intervals."""
    n_outputs, n_learners = model.learners.n_outputs, model.scheme.n_learners

    def average(block: slice) -> Floats:
        values = model.learners.learner_values(model.schema.inputs(X[block])).reshape(
            -1, n_learners
        )
        return from_rounds(values, model.scheme.per_round).mean

    blocks = in_blocks(average, len(X), n_outputs * n_learners, threads)
    return np.concatenate(list(blocks)).reshape(-1, n_outputs)


def _predict_block(
    query: Query, rows: Floats, range_level: float | None, block: slice
) -> tuple[Columns, Columns, Columns]:
    model = query.model
    X = model.schema.inputs(rows[block])
    n_outputs = model.learners.n_outputs
    values = model.learners.learner_values(X).reshape(-1, model.scheme.n_learners)
    rounds = from_rounds(values, model.scheme.per_round)
    variances = query.variances(rounds, model.calibration.prior(X, rounds, n_outputs))
    lower, upper = query.bounds(variances, probability=model.schema.classes is not None)
    numbers = {
        "estimate": variances.estimate,
        "std_error": variances.std_error,
        "lower": lower,
        "upper": upper,
    }
    if range_level and model.residuals:
        reach = model.residuals.half_widths(
            X, rounds.mean, np.sqrt(rounds.learner_variance), range_level
        )
        numbers["range_lower"] = np.minimum(rounds.mean - reach, lower)
        numbers["range_upper"] = np.maximum(rounds.mean + reach, upper)

    cell_flags = model.cell_flags(rows[block])
    flags = {name: cells.max(axis=1) for name, cells in cell_flags.items()}
    of_outputs = variance_flags(variances)
    if n_outputs > 1:  # a row's flags speak for its likeliest class, or for any that was clipped
        likeliest = rounds.mean.reshape(-1, n_outputs).argmax(axis=1) + n_outputs * np.arange(
            len(X)
        )
        of_outputs = {name: raised[likeliest] for name, raised in of_outputs.items()}
        of_outputs["negative_variance"] = variances.clipped.reshape(-1, n_outputs).max(axis=1)
    return numbers, query.variance_parts(variances), flags | of_outputs


def _join(blocks: tuple[Columns, ...]) -> Columns:
    if len(blocks) == 1:
        return blocks[0]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _check_answer_size(n_results: int, limits: Limits) -> None:
    if n_results > limits.max_results:
        raise LimitExceeded(
            f"The answer would hold {n_results:,} intervals (rows × classes), above the limit of "
            f"{limits.max_results:,}. Send fewer rows at a time.",
            limit="max_results",
        )
