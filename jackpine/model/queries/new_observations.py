"""The parts of an answer that are about a new observation, and not about a mean."""

from typing import Any

import numpy as np

from jackpine.arrays import Floats
from jackpine.calibration.target_bounds import within
from jackpine.errors import InvalidInput, Notice
from jackpine.model.model import Model
from jackpine.model.queries.rows import RowEstimates
from jackpine.options import PredictOptions
from jackpine.results.predictions import Bounds


def check_request(model: Model, options: PredictOptions) -> list[Notice]:
    """Refuses what this model cannot give, and warns of what it can give only roughly."""
    if not options.prediction_interval:
        return []
    if model.schema.classes:
        raise InvalidInput("`prediction_interval` is for regression. Ask for `prediction_set`.")
    if not model.residuals:
        raise InvalidInput(
            "No row was left out of a tree, so there are no residuals. Fit more trees."
        )
    return model.residuals.warnings(options.level)


def answer_parts(
    model: Model, rows: RowEstimates, options: PredictOptions, confidence: tuple[Floats, Floats]
) -> dict[str, Any]:
    """The fields of `Predictions` that the options ask for."""
    if not (options.prediction_interval and model.residuals):
        return {}
    estimate, deviation = rows.variances.estimate, np.sqrt(rows.learner_variance)
    reach = model.residuals.half_widths(rows.inputs, estimate, deviation, options.level)
    ends = np.minimum(estimate - reach, confidence[0]), np.maximum(estimate + reach, confidence[1])
    return {"prediction_interval": Bounds(*within(model.summary.target_ends, estimate, *ends))}
