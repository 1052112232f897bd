"""Lets the ranges try a model's stored sample with a cell unknown."""

from dataclasses import replace

import numpy as np

from jackpine.calibration.labelled import Labelled
from jackpine.calibration.out_of_bag import OutOfBag, predict_out_of_bag
from jackpine.calibration.ranges.unseen_cells import UnseenCells
from jackpine.calibration.schemes import Scheme
from jackpine.learners.ensemble import Ensemble
from jackpine.learners.executor import SERIAL
from jackpine.model.support import Support
from jackpine.tables import Schema


def unseen_cells_of(
    support: Support, schema: Schema, learners: Ensemble, scheme: Scheme
) -> UnseenCells | None:
    if support.sample_targets is None or support.sample_weights is None:
        return None

    def predict(rows: Labelled) -> OutOfBag:
        inputs = replace(rows, X=schema.inputs(rows.X))
        return predict_out_of_bag(learners, scheme, inputs, np.arange(len(rows)), SERIAL)

    sample = support.sample, support.sample_targets, support.sample_rows, support.sample_weights
    return UnseenCells(Labelled(*sample), predict)
