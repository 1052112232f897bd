"""Checks the in-bag counts of an ensemble that was trained elsewhere."""

import numpy as np

from jackpine.arrays import Array, Integers
from jackpine.ensembles.number_arrays import refuse_where
from jackpine.errors import InvalidInput
from jackpine.options import Sampling

LARGEST_COUNT = 2**16 - 1
# Resamples that should hold this many repeated draws, and hold none, were not bootstrapped.
IMPLAUSIBLY_MISSING_REPEATS = 20


def check_inbag(inbag: Array, sampling: Sampling | None) -> tuple[Integers, Sampling]:
    """The counts as small integers, and the sampling, which they reveal if it is not given."""
    counts = _as_counts(inbag)
    repeats = int(counts.max()) > 1
    if sampling == "subsample" and repeats:
        advice = "A count above 1 cannot arise under subsampling; send `sampling: bootstrap`."
        refuse_where(counts > 1, counts, "inbag", advice)
    sampling = sampling or ("bootstrap" if repeats else "subsample")
    size = _common_size(counts, sampling)
    if (counts.min(axis=0) == counts.max(axis=0)).all():
        raise InvalidInput(
            "Every learner saw the same rows, so the ensemble says nothing of how it varies with "
            "the data. Train each learner on a bootstrap resample or on a subsample of fewer rows."
        )
    expected_repeats = len(counts) * size * (size - 1) / (2 * counts.shape[1])
    if sampling == "bootstrap" and not repeats and expected_repeats > IMPLAUSIBLY_MISSING_REPEATS:
        raise InvalidInput(
            "No count in `inbag` is above 1, so these rows were not drawn with replacement. "
            "Send `sampling: subsample`."
        )
    return counts, sampling


def _as_counts(inbag: Array) -> Integers:
    if inbag.dtype.kind == "f":
        refuse_where(~np.isfinite(inbag), inbag, "inbag", "Counts must be finite.")
        advice = "Counts are whole numbers; fractional weights are not supported."
        refuse_where(inbag != np.floor(inbag), inbag, "inbag", advice)
    refuse_where(inbag < 0, inbag, "inbag", "Counts cannot be negative.")
    largest = int(inbag.max())
    if largest > LARGEST_COUNT:
        advice = f"A count is how often a row was drawn, and is at most {LARGEST_COUNT:,}."
        refuse_where(inbag > LARGEST_COUNT, inbag, "inbag", advice)
    return np.ascontiguousarray(inbag, np.min_scalar_type(largest))


def _common_size(counts: Integers, sampling: Sampling) -> int:
    sizes = counts.sum(axis=1, dtype=np.int64)
    if np.all(sizes == sizes[0]):
        return int(sizes[0])
    other = int(np.argmax(sizes != sizes[0]))
    if np.ptp(counts.sum(axis=0, dtype=np.int64)) == 0:
        advice = "Its columns do have equal sums: transpose it to have one row for each learner."
    elif sampling == "subsample":
        advice = (
            "Draw subsamples of one size. For a bootstrap, send how often each row was drawn, "
            "not whether it was."
        )
    else:
        advice = (
            "Send how often each row was drawn, not row numbers. Poisson and Bayesian bootstraps "
            "are not supported."
        )
    raise InvalidInput(
        f"`inbag[0]` sums to {sizes[0]:,} but `inbag[{other}]` sums to {sizes[other]:,}, and the "
        f"estimators need resamples of equal size. {advice}",
        row=other,
    )
