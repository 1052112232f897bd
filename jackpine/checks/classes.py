"""Finds classes that were taken as numbers, and classes with too few rows."""

from dataclasses import replace

import numpy as np

from jackpine.arrays import Integers
from jackpine.checks.evidence import FEWEST_ROWS, Evidence, spread_rows, z_score
from jackpine.errors import Advice, Notice
from jackpine.tables.cells.text import counted, quote, quote_some

# From this many cases a class's share is known to about 15%.
ENOUGH_CASES = 45
# A class is rare if the commonest is this many times as large.
RARITY = 10
MOST_CODES, ROWS_A_CODE = 20, 10

MOST_ROWS = 2_000
# In standard deviations within a code: centres this far apart overlap little.
APART = 1.75
# The cosine of a turn. It is 1 along a line, and -1/2 round three centres equally far apart.
TURNS_BACK = -0.2
# Cohen's kappa below which a classifier's mistakes are chance, whatever the codes mean.
LEAST_SKILL, CLEAR_Z = 0.2, 3.5
# Mistakes skip this share of the codes that chance would: classes 1, ratings well under a half.
AS_BY_CHANCE, AS_IN_RATINGS = 0.7, 0.4


def numbered_class_warnings(fit: Evidence) -> list[Notice]:
    y, schema = fit.data.y, fit.data.schema
    is_meant = fit.options.task != "auto" or fit.options.loss != "squared" or schema.exposure
    if is_meant or schema.classes or (y != np.floor(y)).any():
        return []
    values, codes = np.unique(y, return_inverse=True)
    if values.tolist() == [0, 1]:
        code, finding = "binary_target", "only 0 and 1"
        effect = "it gets ranges in place of prediction sets"
    elif 3 <= len(values) <= min(MOST_CODES, len(y) / ROWS_A_CODE) and _lack_order(fit, codes):
        code = "looks_like_classes"
        finding = f"{len(values)} whole numbers whose order the features do not follow"
        effect = "a prediction is an average of codes"
    else:
        return []
    message = (
        f"{quote(schema.target)} holds {finding}, and was taken as a number, so {effect}. Set "
        "`task` to classification for probabilities."
    )
    return [Advice(code, message, [schema.target], {"task": "classification"})]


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


def _lack_order(fit: Evidence, codes: Integers) -> bool:
    """`codes` are the target's ranks. Without a signal there is no telling."""
    rows = spread_rows(len(codes), MOST_ROWS)
    return _centres_zigzag(fit, codes[rows], rows) or _mistakes_skip(fit, codes, rows)


def _centres_zigzag(fit: Evidence, codes: Integers, rows: Integers) -> bool:
    """For codes so distinct that they are never confused: one should lie between its neighbours."""
    numeric = np.flatnonzero(fit.data.schema.input_levels() == 0)
    ranks = fit.ranked.ranks[rows][:, numeric].astype(np.float64)
    members = [ranks[codes == code] for code in np.flatnonzero(np.bincount(codes) >= 10)]
    if len(members) < 3:
        return False
    centres = np.array([member.mean(axis=0) for member in members])
    spread = np.mean([member.var(axis=0) for member in members], axis=0)
    steps = np.diff(centres, axis=0) / np.sqrt(spread + 0.05 * ranks.var(axis=0) + 1e-12)
    # Features that do not tell two codes apart would add up to a distance by chance.
    errors = np.array([1 / len(member) for member in members])
    steps *= steps**2 > CLEAR_Z**2 * (errors[1:] + errors[:-1])[:, None]
    lengths = np.sqrt((steps**2).sum(axis=1))
    turns = (steps[1:] * steps[:-1]).sum(axis=1) < TURNS_BACK * lengths[1:] * lengths[:-1]
    return bool(3 * (turns & (np.minimum(lengths[1:], lengths[:-1]) > APART)).sum() >= len(turns))


def _mistakes_skip(fit: Evidence, codes: Integers, rows: Integers) -> bool:
    """Whether a classifier confuses far codes as readily as neighbours."""
    table = replace(fit.training, y=codes.astype(np.float64))
    shares = np.bincount(codes) / len(codes)
    ranked = fit.ranked._replace(y=table.y, n_classes=len(shares))
    found = fit.pilot(ranked, table.observations, table.take(rows))
    if len(found.rows) < FEWEST_ROWS:
        return False
    # Leaning towards rare codes, which would otherwise never be guessed.
    truth, guesses = codes[rows[found.rows]], (found.predictions / np.sqrt(shares)).argmax(axis=1)
    wrong = guesses != truth
    skill = ~wrong - shares[guesses]
    is_skilled = skill.sum() >= LEAST_SKILL * (1 - shares[guesses]).sum()
    if not is_skilled or z_score(skill, found.labelled.observations) < CLEAR_Z:
        return False
    places = np.arange(len(shares))
    skipped = np.maximum(np.abs(places[:, None] - places) - 1, 0)
    by_chance = ((skipped * shares).sum(axis=1) / (1 - shares))[guesses[wrong]].sum()
    observed, if_ordered = skipped[guesses, truth], AS_IN_RATINGS * by_chance
    is_clear = observed.sum() - if_ordered > np.sqrt((observed**2).sum())
    return bool(is_clear and observed.sum() >= AS_BY_CHANCE * by_chance)
