"""Ranges for a new observation.

quantile-forest runs with its defaults and with leaves of five rows, all kept. MAPIE runs
conformalized quantile regression on LightGBM, with a quarter of the rows held back. Score is the
interval score over that of the best of these three, on that table and level.

Held counts a target on an end of its range as inside. Where such ties are common, the share that
is strictly inside follows, and exact quantiles would put the level between the two. Below and
Above count targets strictly beyond an end. Fifths are of the method's own predictions.

winequality-red.csv holds 240 copies of its own rows, which quantile-forest's leaves of one row
recall. That is the whole of its lead there.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from lightgbm import LGBMRegressor
from scipy.stats import gmean

from benchmarks import real_tables
from benchmarks.coverage.splits import SIMULATED, Split, draws, folds
from benchmarks.models import fit
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Floats

LEVELS = np.array([0.8, 0.9, 0.95])
TAILS = np.concatenate([(1 - LEVELS) / 2, (1 + LEVELS) / 2]).tolist()
QUICK = {"only": "r_airquality"}
COLUMNS = {
    "Table": "",
    "Level": "g",
    "Method": "",
    "Held": ".3f",
    "Strictly": ".3f",
    "Below": ".3f",
    "Above": ".3f",
    "Least fifth": ".2f",
    "Most fifth": ".2f",
    "Score": ".3f",
}


def jackpine(split: Split, learner: str) -> Floats:
    """Like every method: for each row the `TAILS`, and then a prediction."""
    forest = fit(split.X, split.y, split.categorical, seed=0, learner=learner)
    found = forest.predict_interval(split.new_X, quantiles=TAILS)
    return np.column_stack([found.quantiles, found.prediction])


def quantile_forest(split: Split, **options: Any) -> Floats:
    """It takes no gaps, so they get a value below all others, which a split can set apart."""
    from quantile_forest import RandomForestQuantileRegressor

    X, new_X = (np.nan_to_num(rows, nan=-1e9) for rows in (split.X, split.new_X))
    forest = RandomForestQuantileRegressor(random_state=0, **options).fit(X, split.y)
    return np.asarray(forest.predict(new_X, quantiles=[*TAILS, 0.5]))


def mapie(split: Split) -> Floats:
    from mapie.regression import ConformalizedQuantileRegressor

    logging.disable(logging.INFO)  # it logs every crossing of its quantiles
    # It refuses a level of 0.95 with 40 held rows or fewer.
    cut, ends = min(3 * len(split.y) // 4, len(split.y) - 41), []

    def grown(quantile: float) -> LGBMRegressor:
        model = LGBMRegressor(objective="quantile", alpha=quantile, n_jobs=1, verbose=-1)
        return model.fit(split.X[:cut], split.y[:cut], categorical_feature=list(split.categorical))

    median = grown(0.5)
    for level in LEVELS.tolist():
        models = [grown((1 - level) / 2), grown((1 + level) / 2), median]
        conformal = ConformalizedQuantileRegressor(models, level, prefit=True)
        conformal.conformalize(split.X[cut:], split.y[cut:])
        ends.append(conformal.predict_interval(split.new_X, allow_infinite_bounds=True)[1][..., 0])
    lower, upper = np.transpose(ends)
    return np.column_stack([lower, upper, median.predict(split.new_X)])


OURS = {f"Jackpine, {name}": partial(jackpine, learner=name) for name in ("tree", "boosted")}
PEERS: dict[str, Callable[[Split], Floats]] = {
    "quantile-forest": quantile_forest,
    "quantile-forest, leaves of 5": partial(
        quantile_forest, min_samples_leaf=5, max_samples_leaf=None
    ),
    "MAPIE": mapie,
}


@dataclass(frozen=True)
class Measured:
    """Each field has an entry for each level."""

    held: Floats
    inside: Floats
    below: Floats
    above: Floats
    fifths: Floats  # (5, levels)
    score: Floats

    @classmethod
    def of(cls, found: Floats, y: Floats) -> "Measured":
        (lower, upper), y = np.split(found[:, :-1], 2, axis=1), y[:, None]
        held = (lower <= y) & (y <= upper)
        misses = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
        fifths = np.array_split(np.argsort(found[:, -1], kind="stable"), 5)
        return cls(
            held.mean(axis=0),
            ((lower < y) & (y < upper)).mean(axis=0),
            (y < lower).mean(axis=0),
            (y > upper).mean(axis=0),
            np.array([held[rows].mean(axis=0) for rows in fifths]),
            (upper - lower + 2 / (1 - LEVELS) * misses).mean(axis=0),
        )

    def cells(self, at: int) -> list[float | None]:
        held, inside, fifths = self.held[at], self.inside[at], self.fifths[:, at]
        strictly = inside if held - inside > 0.02 else None
        return [held, strictly, self.below[at], self.above[at], fifths.min(), fifths.max()]


def compare(splits: list[Split]) -> dict[str, Measured]:
    """Scores are over the best peer's."""
    y = np.concatenate([split.new_y for split in splits])
    measured = {
        method: Measured.of(np.vstack([run(split) for split in splits]), y)
        for method, run in {**OURS, **PEERS}.items()
    }
    best = np.min([measured[peer].score for peer in PEERS], axis=0)
    return {method: replace(found, score=found.score / best) for method, found in measured.items()}


def measure(*, data: Path, only: str = "") -> Iterator[Table]:
    splits = {name: list(draws(draw)) for name, draw in SIMULATED.items() if only in name}
    for name in real_tables.names(only, ("regression",)):
        splits[name] = list(folds(real_tables.load(data, name)))
    tables = dict(zip(splits, on_every_core(compare, zip(splits.values())), strict=True))
    means = []
    for method in *OURS, *PEERS:
        scores = np.array([measured[method].score for measured in tables.values()])
        worst = list(tables)[scores.max(axis=1).argmax()]
        means.append([method, *gmean(scores), scores.max(), worst])
    columns = {"Method": ""} | {f"At {level}": ".3f" for level in LEVELS}
    caption = "The score over all tables, as a geometric mean."
    yield Table(columns | {"Worst": ".3f", "On": ""}, means, caption)
    rows = [
        [name, level, method, *found.cells(at), found.score[at]]
        for name, measured in tables.items()
        for at, level in enumerate(LEVELS)
        for method, found in measured.items()
    ]
    yield Table(COLUMNS, rows)
