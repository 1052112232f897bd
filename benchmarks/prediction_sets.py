"""Sets of classes beside MAPIE's: `python -m benchmarks.prediction_sets FOLDER`.

MAPIE runs five-fold cross-conformal sets on scikit-learn's forest, with its default score. Those
promise the level over all rows, and not for each class.
"""

import argparse
import json
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mapie.classification import CrossConformalClassifier
from sklearn.ensemble import RandomForestClassifier

from benchmarks import real_tables
from benchmarks.populations import Generator
from benchmarks.product import Fitted
from benchmarks.ranges_cases import Split, draws, folds
from jackpine.arrays import Booleans, Floats

LEVELS = [0.8, 0.9, 0.95]
SHARES = [0.7, 0.2, 0.08, 0.02]


def uneven_classes(rng: Generator, n: int) -> tuple[Floats, Floats]:
    labels = rng.choice(len(SHARES), n, p=SHARES)
    return rng.normal(size=(n, 6)) + 2 * np.eye(6)[labels], labels.astype(float)


def jackpine(split: Split, learner: str) -> Booleans:
    """Like every method: (rows, classes, levels)."""
    options: dict[str, Any] = {"categorical": split.categorical, "learner": learner}
    forest = Fitted(split.X, split.y.astype(int), classify=True, seed=0, **options).forest
    answers = (forest.predict_interval(split.new_X, at, prediction_set=True) for at in LEVELS)
    return np.dstack([np.asarray(found.with_classes_sorted().in_set) for found in answers])


def mapie(split: Split) -> Booleans:
    forest = RandomForestClassifier(random_state=0)
    conformal = CrossConformalClassifier(forest, LEVELS, random_state=0)
    conformal.fit_conformalize(split.X, split.y.astype(int))
    return np.asarray(conformal.predict_set(split.new_X)[1])


METHODS: dict[str, Callable[[Split], Booleans]] = {
    "Jackpine, tree": partial(jackpine, learner="tree"),
    "Jackpine, boosted": partial(jackpine, learner="boosted"),
    "MAPIE": mapie,
}


def report(name: str, splits: Iterable[Split]) -> None:
    splits = list(splits)
    y = np.concatenate([split.new_y for split in splits]).astype(int)
    found = [np.concatenate([run(split) for split in splits]) for run in METHODS.values()]
    for at, level in enumerate(LEVELS):
        for label in np.unique(y):
            own = [sets[y == label, :, at] for sets in found]
            cells = (f"{sets[:, label].mean():.3f} / {sets.sum(axis=1).mean():.2f}" for sets in own)
            share = np.mean(y == label)
            print(f"| {name} | {level} | {label} ({share:.0%}) |", " | ".join(cells), "|")
        empty = (f"{1 - sets[:, :, at].any(axis=1).mean():.1%}" for sets in found)
        print(f"| {name} | {level} | Empty sets |", " | ".join(empty), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="real tables with a manifest.json")
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", UserWarning)
    print("For new rows of each class: the share whose set holds it / the mean size of the set.\n")
    print("| Table | Level | Class (share) |", " | ".join(METHODS), "|")
    print("|---" * (3 + len(METHODS)) + "|")
    report("Four uneven classes", draws(uneven_classes, n_sets=5))
    for entry in json.loads((folder / "manifest.json").read_text()):
        if entry["task"] == "classification":
            report(entry["file"], folds(real_tables.load(folder, entry["file"])))


if __name__ == "__main__":
    main()
