"""The paired difference in loss between two models, on the same rows."""

import math
from dataclasses import replace

import numpy as np

from jackpine.arrays import Booleans, Floats
from jackpine.calibration.intervals import clustered_mean, critical_value
from jackpine.calibration.labelled import Labelled
from jackpine.errors import InvalidInput, Notice
from jackpine.learners.losses import probabilities, residuals
from jackpine.model.model import Model
from jackpine.questions.costs import check_work
from jackpine.questions.fresh_rows import flattery_warnings
from jackpine.questions.predict import means
from jackpine.questions.query import Context
from jackpine.results.evaluation import Comparison
from jackpine.tables import Table
from jackpine.tables.cells.text import fold, quote
from jackpine.tables.encoding.labelled import encode_labelled


def losses(model: Model, y: Floats, outputs: Floats) -> Floats:
    """A class that the model lacks has a probability of 0, and so adds 1 to a Brier score."""
    if not model.schema.classes:
        return model.loss.row_errors(y, outputs)
    scores: Floats = (residuals(y, probabilities(outputs)) ** 2).sum(axis=1) + (y < 0)
    return scores


def rival_losses(
    other: Model, model: Model, table: Table, context: Context
) -> tuple[Floats, list[Notice]]:
    """On the rows that `model` scores, and by its loss."""
    theirs, ours = other.schema, model.schema
    if (fold(theirs.target), theirs.task) != (fold(ours.target), ours.task):
        raise InvalidInput(
            f"`against` is a {theirs.task} of {quote(theirs.target)}, and this model a {ours.task} "
            f"of {quote(ours.target)}. Losses compare only for the same target and task."
        )
    if model.loss.error_name == "deviance" and other.loss.error_name != "deviance":
        raise InvalidInput(
            f"`loss: {model.summary.loss}` cannot score `against`, whose predictions may be 0 or "
            "less. Swap the two models, to compare them by squared error."
        )
    check_work(other, table.n_rows, other.learners.n_outputs, context.limits)
    sent = encode_labelled(table, ours)
    read = encode_labelled(table, theirs.model_copy(update={"groups": None, "sample_weight": None}))
    if (is_scored := np.isin(read.places, sent.places)).sum() < len(sent.y):
        raise InvalidInput(
            "`against` reads some of these targets as missing, or their exposure as 0. "
            "Leave those rows out."
        )
    X, y = read.X[is_scored], read.y[is_scored]
    cautions = [
        replace(notice, message=f"For the model `against`: {notice.message}")
        for notice in flattery_warnings(other, read)
        + [w for w in read.warnings if w.code == "exposure_assumed" and w not in sent.warnings]
    ]
    predictions = means(other, X, read.exposures[is_scored], context.threads)
    return losses(other if ours.classes else model, y, predictions), cautions


def compare(
    model: Model, gaps: Floats, rows: Labelled, chosen: Booleans, level: float
) -> Comparison | None:
    """None for a single observation, which shows no spread."""
    weights, observations = rows.score_weights[chosen], rows.observations[chosen]
    mean, variance, degrees = clustered_mean(gaps[chosen], weights, observations)
    if math.isinf(variance):
        return None
    reach = float(critical_value(level, degrees)) * math.sqrt(variance)
    return Comparison(
        loss=model.loss.error_name,
        estimate=mean,
        std_error=math.sqrt(variance),
        lower=mean - reach,
        upper=mean + reach,
    )
