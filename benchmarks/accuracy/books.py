"""Counts and amounts over an exposure.

Boosted learners with each book's loss and monotone rules, beside LightGBM with the same, stopped
early on a fifth of the rows and then fitted to them all. Trees have default options. Real tables
are cut in five folds, and each simulated book is drawn five times.

A total is the held-out rows' predictions over their targets. In a simulation it is over their true
means, and divided by the same ratio for the training targets, which is the sample's luck. Ranges
are scored in each fifth of the exposures, and in a simulation also at a hundredth of each row's
exposure and at fifty times. A range of whole numbers holds more than its level.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.metrics import mean_tweedie_deviance

import jackpine
from benchmarks import books
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Floats
from jackpine.learners.losses import POWERS

QUICK = {"splits": 1, "only": "Prices"}
FAR = (0.01, 50)
Scores = dict[str, float]


def lightgbm_totals(
    train: pd.DataFrame, test: pd.DataFrame, loss: str, rules: dict[str, Any]
) -> Floats:
    X, rate = train.drop(columns=books.ROLES, errors="ignore"), train.y / train.exposure
    signs = [(n in rules.get("increasing", ())) - (n in rules.get("decreasing", ())) for n in X]
    model = lightgbm.LGBMRegressor(
        objective=loss,
        monotone_constraints=signs,
        n_estimators=5_000,
        learning_rate=0.05,
        n_jobs=1,
        verbose=-1,
    )
    held = np.random.default_rng(0).permutation(len(X)) % 5 == 0
    model.fit(
        X[~held],
        rate[~held],
        sample_weight=train.exposure[~held],
        eval_set=[(X[held], rate[held])],
        eval_sample_weight=[train.exposure[held]],
        callbacks=[lightgbm.early_stopping(50, verbose=False)],
    )
    model.set_params(n_estimators=model.best_iteration_).fit(X, rate, sample_weight=train.exposure)
    return model.predict(test[X.columns]) * test.exposure.to_numpy()


def held(model: Any, rows: pd.DataFrame) -> Floats:
    lower, upper = model.predict_interval(rows, prediction_interval=True).prediction_interval
    return ((lower <= rows.y) & (rows.y <= upper)).to_numpy()


def score(name: str, loss: str, rules: dict[str, Any], splits: list[books.Split]) -> Scores:
    seen = defaultdict(list)
    for seed, (train, test) in enumerate(splits):
        book, sent = books.SIMULATED.get(name), train.drop(columns="mean", errors="ignore")
        options = {"tree": {}, "boosted": {"learner": "boosted", "loss": loss, **rules}}
        predictions = {"peer": lightgbm_totals(train, test, loss, rules)}
        for learner, own in options.items():
            model = jackpine.ForestRegressor(
                exposure="exposure", random_state=seed, n_jobs=1, **own
            )
            predictions[learner] = model.fit(sent, "y").predict(test)
            fifths = test.exposure.rank(method="first").to_numpy() * 5 // (len(test) + 1)
            seen[f"{learner} fifths"].append(pd.Series(held(model, test)).groupby(fifths).mean())
            seen[f"{learner} leaf"].append(model.summary.min_samples_leaf)
            # A sum of gammas needs whole exposures, and a price has none.
            for factor in FAR if book and loss != "gamma" else ():
                far = replace(book, exposure=lambda g, n, b=book, f=factor: f * b.exposure(g, n))
                rows = far.draw(np.random.default_rng(seed), 2_000)
                seen[f"{learner} {factor}"].append(held(model, rows).mean())
        truth = test["mean"].sum() * train.y.sum() / train["mean"].sum() if book else test.y.sum()
        seen["truth"].append(truth)
        for tool, found in predictions.items():
            rates = test.y / test.exposure, np.maximum(found / test.exposure, 1e-9)
            deviance = mean_tweedie_deviance(
                *rates, sample_weight=test.exposure, power=POWERS[loss]
            )
            seen[f"{tool} deviance"].append(deviance)
            seen[f"{tool} total"].append(found.sum())
    means = {key: np.mean(values, axis=0) for key, values in seen.items()}
    for learner in "tree", "boosted":
        means[f"{learner} deviance"] /= means["peer deviance"]
        means[f"{learner} total"] /= means["truth"]
        means[f"{learner} all"] = means[f"{learner} fifths"].mean()
        means[f"{learner} fifths"] = means[f"{learner} fifths"].min()
    return means


def measure(*, data: Path, splits: int = 5, only: str = "") -> Iterator[Table]:
    cases = list(books.real(data, splits))
    cases += [(n, b.loss, b.rules, list(b.splits(splits))) for n, b in books.SIMULATED.items()]
    chosen = {f"{case[0]} ({case[1]})": case for case in cases if only in case[0]}
    found = dict(zip(chosen, on_every_core(score, chosen.values()), strict=True))
    keys = "boosted deviance", "tree deviance", "boosted total", "tree total", "tree leaf"
    rows = [[name, *map(scores.get, keys)] for name, scores in found.items()]
    rows.append(["**Geometric mean**", *gmean([row[1:3] for row in rows]), None, None, None])
    headings = "Boosted: deviance over LightGBM's", "Trees", "Boosted: total", "Trees: total"
    yield Table({"Book": ""} | dict.fromkeys(headings, ".3f") | {"Trees' leaf": ".0f"}, rows)
    headings = "Ranges hold", "In the worst fifth", *(f"At {factor} times" for factor in FAR)
    yield Table(
        {"Book": "", "Learner": ""} | dict.fromkeys(headings, ".3f"),
        [
            [name, learner, *(scores.get(f"{learner} {key}") for key in ("all", "fifths", *FAR))]
            for name, scores in found.items()
            for learner in ("tree", "boosted")
        ],
    )
