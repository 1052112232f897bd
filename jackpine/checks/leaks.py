"""Finds features that are the target in another form."""

import math

import numpy as np

from jackpine.arrays import Floats, Integers
from jackpine.checks.evidence import spread_rows
from jackpine.errors import Advice, Notice
from jackpine.tables import TrainingData
from jackpine.tables.cells.text import quote, quote_some

# A match counts if shuffled rows would give it less often than this.
LOG_CHANCE = math.log(1e-7)
SCREENED_ROWS = 200
MOST_SUMMANDS, FITTED_ROWS = 60, 2_000
# A remainder is fixed if one value has this share of the rows, and this many times any target's.
FIXED_SHARE, TIMES_CHANCE = 0.25, 5
FEWEST_BANDS = 4
# A real effect leaves gaps between its levels' targets. Bands leave less than this of their width,
NARROW_GAP = 0.25
# unless they hold so few rows that their width cannot be seen.
FEW_ROWS = 8


def leak_warnings(data: TrainingData) -> list[Notice]:
    schema = data.schema
    if not np.ptp(data.targets):
        return []
    leaks = [index for index in _suspects(data) if _is_recoding(data, index)]
    finding = "a copy, a recoding or a monotone transform of"
    if not leaks:
        has_gaps = np.flatnonzero(np.isnan(data.X.min(axis=0))).tolist()
        leaks = [index for index in has_gaps if _gaps_tell(data, index)]
        finding = "gaps that give away a value of"
    if not leaks and not schema.classes:
        leaks, finding = _summands(data)
    if not leaks:
        return []
    names = [schema.features[index].name for index in leaks]
    message = (
        f"The features hold {finding} the target {quote(schema.target)}: {quote_some(names)}. "
        "The scores say nothing of rows where that is not yet known. "
    )
    if len(leaks) == len(schema.features):
        return [Notice("target_leak", message + "No other feature is left: check `target`.")]
    message += "Name such columns in `exclude`."
    return [Advice("target_leak", message, names, {"exclude": names})]


def _suspects(data: TrainingData) -> list[int]:
    """Features that, on some rows, follow the target's order or at least keep its ties."""
    rows = spread_rows(len(data.targets), SCREENED_ROWS)
    rows = rows[np.argsort(data.targets[rows], kind="stable")]
    steps, is_tie = np.diff(data.X[rows], axis=0), np.diff(data.targets[rows]) == 0
    rises, falls = steps > 0, steps < 0
    keeps_ties = ~(rises | falls)[is_tie].any(axis=0)
    is_monotone = ~(rises.any(axis=0) & falls.any(axis=0))
    is_calm = (rises | falls).mean(axis=0) < 0.75
    # A running total rises with its date, and is no copy of it.
    is_date = np.array([feature.kind == "datetime" for feature in data.schema.features])
    return np.flatnonzero(keeps_ties & (is_monotone | is_calm) & ~is_date).tolist()


def _is_recoding(data: TrainingData, index: int) -> bool:
    """Whether the feature is a function of the target that keeps it whole, or cuts it in bands."""
    present = ~np.isnan(data.X[:, index])
    if 2 * present.sum() < len(present):
        return False
    x, y = data.X[present, index], data.targets[present]
    order = np.argsort(y, kind="stable")
    x, y = x[order], y[order]
    steps, gaps = np.diff(x), np.diff(y)
    counts, edges = np.unique(x, return_counts=True)[1], steps != 0
    if (edges & (gaps == 0)).any() or not 1 < len(counts) == edges.sum() + 1:
        return False
    # Of the cells' orders, two are monotone, and levels! keep levels together.
    is_monotone = (steps >= 0).all() or (steps <= 0).all()
    log_fitting = math.log(2) if is_monotone else math.lgamma(len(counts) + 1)
    if log_fitting - _log_orders(counts) > LOG_CHANCE:
        return False
    starts = np.flatnonzero(np.append(True, edges))
    widths = np.maximum.reduceat(y, starts) - y[starts]
    if not widths.any():
        return True
    is_seamless = np.median(gaps[edges]) < NARROW_GAP * np.median(widths)
    is_fine = FEW_ROWS * len(counts) >= len(x)
    are_bands = len(counts) >= FEWEST_BANDS and (is_seamless or is_fine)
    return bool(are_bands and not data.schema.classes)


def _gaps_tell(data: TrainingData, index: int) -> bool:
    """Whether the cell is missing, or present, exactly where the target has one value."""
    gaps, y = np.isnan(data.X[:, index]), data.targets
    is_exact = any(np.array_equal(side, y == y[side.argmax()]) for side in (gaps, ~gaps))
    # Of the gaps' orders, at most two for each value of the target fit.
    return is_exact and math.log(2 * len(y)) - _log_orders(np.bincount(gaps)) <= LOG_CHANCE


def _log_orders(counts: Integers) -> float:
    """n! / Π count!, for cells whose distinct values have these counts."""
    return math.lgamma(counts.sum() + 1) - sum(map(math.lgamma, (counts[counts > 1] + 1).tolist()))


def _summands(data: TrainingData) -> tuple[list[int], str]:
    """Features that, each added or subtracted, give the target, and how to say so.

    A remainder may be left if it keeps taking the same few values, as a bill's fixed fees do.
    """
    columns = [i for i, f in enumerate(data.schema.features) if f.kind == "number" and not f.levels]
    rows = spread_rows(len(data.y), FITTED_ROWS)
    X, y = data.X[rows][:, columns], data.targets[rows]
    usable = np.flatnonzero(~np.isnan(X).any(axis=0) & X.any(axis=0))
    if not 2 <= len(usable) <= min(MOST_SUMMANDS, len(rows) // 3):
        return [], ""
    X = X[:, usable] - X[:, usable].mean(axis=0)
    scales = np.maximum(np.abs(X).max(axis=0), 1e-300)
    with np.errstate(over="ignore"):
        slopes = np.linalg.lstsq(X / scales, y - y.mean())[0] / scales
    signs = np.round(slopes / np.clip(np.abs(slopes).max(), 0.2, 1))  # a remainder shrinks them
    terms, signs = [columns[place] for place in usable[signs != 0]], signs[signs != 0]
    if len(terms) < 2 or np.abs(signs).max() > 1:
        return [], ""
    left = np.rint((data.targets - data.X[:, terms] @ signs) / (1e-9 * np.ptp(data.targets)))
    if not np.nan_to_num(left).any():
        return terms, "the terms whose sum or difference is"
    varies = data.targets != _commonest(data.targets)[0]  # as a tip is often 0
    share, by_chance = (_commonest(values[varies])[1] for values in (left, data.targets))
    if share < max(FIXED_SHARE, TIMES_CHANCE * by_chance) or varies.sum() < SCREENED_ROWS:
        return [], ""
    if (signs > 0).sum() == 1:
        return [terms[signs.argmax()]], "a total that includes"
    return terms, "terms whose sum, with a few fixed amounts, is"


def _commonest(values: Floats) -> tuple[float, float]:
    """The value, and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()], counts.max() / len(values)
