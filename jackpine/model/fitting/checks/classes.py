"""Finds classes that were taken as numbers, and classes with too few rows."""

import numpy as np

from jackpine.errors import Advice, Notice
from jackpine.model.fitting.checks.evidence import Evidence
from jackpine.tables.cells.text import counted, quote, quote_some

# From this many cases a class's share is known to about 15%.
ENOUGH_CASES = 45
# A class is rare if the commonest is this many times as large.
RARITY = 10


def binary_target_warnings(fit: Evidence) -> list[Notice]:
    y, target = fit.data.y, fit.data.schema.target
    if not (_is_guessed_regression(fit) and np.ptp(y) == 1 and ((y == 0) | (y == 1)).all()):
        return []
    message = (
        f"{quote(target)} holds only 0 and 1, and was taken as a number, so intervals may pass "
        "those ends. Set `task` to classification for probabilities."
    )
    return [Advice("binary_target", message, [target], {"task": "classification"})]


def rare_class_warnings(fit: Evidence) -> list[Notice]:
    schema = fit.data.schema
    if not schema.classes:
        return []
    counts = np.bincount(fit.data.y.astype(np.intp))
    rare = np.flatnonzero((counts < ENOUGH_CASES) & (RARITY * counts < counts.max()))
    if not len(rare):
        return []
    labels, most = [schema.classes[code] for code in rare], int(counts[rare].max())
    subject = "class {} has only" if len(rare) == 1 else "classes {} each have at most"
    message = (
        f"In {quote(schema.target)}, {subject.format(quote_some(labels))} {counted(most, 'row')} "
        f"of {counts.sum():,}. Probabilities of so rare a class are rough, and accuracy hides its "
        "errors: read `log_loss` and `auc` in `oob`. Add rows of it, or merge it with another."
    )
    return [Notice("rare_class", message)]


def _is_guessed_regression(fit: Evidence) -> bool:
    return fit.plan.options.task == "auto" and fit.data.schema.task == "regression"
