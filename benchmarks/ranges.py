"""Ranges for a new observation, beside quantile-forest and MAPIE.

Run `python -m benchmarks.ranges FOLDER`. quantile-forest runs with its defaults and with leaves of
five rows, all kept. MAPIE runs conformalized quantile regression on LightGBM, with a quarter of
the rows held back. The reference is whichever of the three scores best on that table and level.
"""

import argparse
import logging
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from lightgbm import LGBMRegressor
from mapie.regression import ConformalizedQuantileRegressor
from quantile_forest import RandomForestQuantileRegressor
from scipy.stats import gmean

from benchmarks import real_tables
from benchmarks.product import Fitted
from benchmarks.ranges_cases import SIMULATED, Split, draws, folds
from jackpine.arrays import Floats

LEVELS = np.array([0.8, 0.9, 0.95])
TAILS = np.concatenate([(1 - LEVELS) / 2, (1 + LEVELS) / 2]).tolist()
LEGEND = """\
Held counts a target on an end of its range as inside. Where such ties are common, the share that
is strictly inside follows in brackets, and exact quantiles would put the level between the two.
Below and Above count targets strictly beyond an end. Fifths are of the method's own predictions:
the least and the most held. Score is the interval score over that of the best of the three peers.
"""


def jackpine(split: Split, learner: str) -> Floats:
    """Like every method: for each row the `TAILS`, and then a prediction."""
    fitted = Fitted(split.X, split.y, categorical=split.categorical, seed=0, learner=learner)
    found = fitted.forest.predict_interval(split.new_X, quantiles=TAILS)
    return np.column_stack([found.quantiles, found.prediction])


def quantile_forest(split: Split, **options: Any) -> Floats:
    """It takes no gaps, so they get a value below all others, which a split can set apart."""
    X, new_X = (np.nan_to_num(rows, nan=-1e9) for rows in (split.X, split.new_X))
    forest = RandomForestQuantileRegressor(random_state=0, **options).fit(X, split.y)
    return np.asarray(forest.predict(new_X, quantiles=[*TAILS, 0.5]))


def mapie(split: Split) -> Floats:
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

    def cells(self, at: int) -> str:
        held, inside, fifths = self.held[at], self.inside[at], self.fifths[:, at]
        ties = f" ({inside:.3f})" if held - inside > 0.02 else ""
        tails = f"{self.below[at]:.3f} | {self.above[at]:.3f}"
        return f"{held:.3f}{ties} | {tails} | {fifths.min():.2f} to {fifths.max():.2f}"


def report(name: str, splits: Iterable[Split]) -> dict[str, Floats]:
    """Prints a table's lines, and gives each method's score over the best peer's."""
    splits = list(splits)
    y = np.concatenate([split.new_y for split in splits])
    measured = {
        method: Measured.of(np.vstack([run(split) for split in splits]), y)
        for method, run in {**OURS, **PEERS}.items()
    }
    best = np.min([measured[peer].score for peer in PEERS], axis=0)
    for at, level in enumerate(LEVELS):
        for method, found in measured.items():
            ratio = found.score[at] / best[at]
            print(f"| {name} | {level} | {method} | {found.cells(at)} | {ratio:.3f} |", flush=True)
    return {method: found.score / best for method, found in measured.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="real tables with a manifest.json")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", UserWarning)
    logging.disable(logging.INFO)  # MAPIE logs every crossing of its quantiles
    print(LEGEND)
    print("| Table | Level | Method | Held | Below | Above | Fifths | Score |")
    print("|---" * 8 + "|")
    ratios = {name: report(name, draws(population)) for name, population in SIMULATED.items()}
    for name in real_tables.regression_files(folder):
        ratios[name] = report(name, folds(real_tables.load(folder, name)))
    print("\nThe score over all tables, as a geometric mean.\n")
    print("| Method | At 0.8 | At 0.9 | At 0.95 | Worst table and level |")
    print("|---" * 5 + "|")
    for method in *OURS, *PEERS:
        own = np.array([of_table[method] for of_table in ratios.values()])
        worst = f"{own.max():.3f}, {list(ratios)[own.max(axis=1).argmax()]}"
        print(f"| {method} |", " | ".join(f"{mean:.3f}" for mean in gmean(own)), f"| {worst} |")


if __name__ == "__main__":
    main()
