"""Finds training rows, whose errors are too small, among those sent to calibrate or to score."""

import numpy as np

from jackpine.arrays import Array, Floats, Integers
from jackpine.calibration.labelled import Labelled
from jackpine.errors import Conflict, InvalidInput, Notice
from jackpine.model.model import Model
from jackpine.model.support import FEWEST_MATCHES, row_digests
from jackpine.questions.drift.shares import Shares
from jackpine.questions.query import Context
from jackpine.questions.training_rows import read_training_table
from jackpine.tables.encoding.labelled import LabelledRows

# Matches must be this unlikely by chance, and this many times as common.
RAREST_CHANCE, LEAST_RATIO = 1e-3, 2
# Training rows hide at most their own share of the misses and of the loss.
FLATTERING_SHARE = 0.05


def checksum(sent: LabelledRows) -> str:
    """Of the rows with their targets, in any order."""
    return f"{_digests(sent.X, sent.y).sum():016x}"


def check_fresh(model: Model, sent: LabelledRows, context: Context) -> list[Notice]:
    own, observations, theirs = _identities(model, sent, _training_rows(model, context))
    is_whole_table = np.array_equal(np.sort(own), np.sort(theirs))
    if is_whole_table or _share_beyond_chance(own, observations, theirs):
        first = int(sent.positions[np.isin(theirs, own).argmax()]) + 1
        raise InvalidInput(
            f"At least {np.isin(theirs, own).sum():,} of these {len(theirs):,} rows were in the "
            f"training table, starting with row {first:,}. The model fits its own rows too well, "
            "so ranges and sets calibrated on them would be too small. Send only fresh rows.",
            row=first,
        )
    if model.training_row_warnings(sent.X):
        message = (
            "Most of these rows have the features of a training row. Unless their targets are new "
            "observations, ranges and sets will be too small."
        )
        return [Notice("training_rows", message)]
    n_rows = model.summary.n_rows
    if len(own) < n_rows and len(theirs) * len(own) / n_rows < FEWEST_MATCHES:
        message = (
            f"The training table is gone, and the model keeps only {len(own):,} of its {n_rows:,} "
            "rows, so training rows among these may have gone unnoticed."
        )
        return [Notice("training_sample", message)]
    return []


def flattery_warnings(model: Model, sent: LabelledRows) -> list[Notice]:
    """For coverage and scores, which a minority of training rows already improves."""
    if most := model.training_row_warnings(sent.X):
        return most
    own, observations, theirs = _identities(model, sent, model.support.labelled)
    # The model keeps a sample, so each match stands for several training rows.
    share = _share_beyond_chance(own, observations, theirs) * model.summary.n_rows / len(own)
    if share < FLATTERING_SHARE:
        return []
    message = (
        f"About {min(share, 1):.0%} of these rows were in the training table, so coverage and "
        "scores are better than on new rows. Send only fresh rows."
    )
    return [Notice("training_rows", message)]


def _identities(
    model: Model, sent: LabelledRows, known: Labelled | None
) -> tuple[Array, Integers, Array]:
    """The known rows' digests and observations, and the sent rows' digests.

    A row is recognised by its features and its target together, unless 0.1.0 stored no targets.
    """
    if known is None:
        return row_digests(model.support.sample), model.support.sample_rows, row_digests(sent.X)
    theirs = _digests(sent.X, sent.y / sent.exposures)
    return _digests(known.X, known.y), known.observations, theirs


def _share_beyond_chance(own: Array, observations: Integers, theirs: Array) -> float:
    """Of `theirs` that are among `own`, or 0 if chance may explain the matches."""
    pairs = np.unique(np.column_stack([own, observations.astype(np.uint64)]), axis=0)
    distinct, copies = np.unique(pairs[:, 0], return_counts=True)
    # Common rows come again by chance. A fresh row matches one that was seen once about as often as
    # a training row has exactly one copy (Good and Turing).
    share = np.isin(theirs, distinct[copies == 1]).mean()
    chance = 2 * np.count_nonzero(copies == 2) / len(pairs)
    test = Shares(*np.array([[chance], [share], [len(pairs)], [len(theirs)]]))
    is_beyond = share > LEAST_RATIO * chance and test.p_values[0] < RAREST_CHANCE
    return float(share - chance) if is_beyond else 0.0


def _training_rows(model: Model, context: Context) -> Labelled | None:
    """All of them if they can be had, or else the sample."""
    sample = model.support.labelled
    if sample is not None and len(sample) == model.summary.n_rows:
        return sample
    try:
        read, observations = read_training_table(model, context.training_table("`recalibrate`"))
    except (Conflict, InvalidInput):
        return sample
    return Labelled(read.X, read.y / read.exposures, observations, read.weights)


def _digests(X: Floats, y: Floats) -> Array:
    return row_digests(np.column_stack([X, y]))
