"""Averages and effects.

Each training set is fitted with each learner's defaults. It is asked for the effect of the
treatment, for that in two subgroups and their difference, and for the means and the realised totals
of five segments of 100 to 1,000 new rows, of which one is shifted. No setting here played a part in
the design.

The peer is EconML with five folds of LightGBM: `LinearDRLearner`, or `LinearDML` for a dose. Its
standard errors take the rows as independent. Ratios are for the effect over all rows.
"""

import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy.stats import gmean

import jackpine
from benchmarks.coverage.average_settings import SETTINGS, Setting
from benchmarks.processes import on_every_core
from benchmarks.table import Table

QUICK = {"sets": 1, "only": "300 rows"}
LEARNERS = ("tree", "boosted")
SEGMENT_ROWS, SHIFTED_ROWS = (100, 200, 400, 1_000), 500
KINDS = {
    "effect": "Effect",
    "subgroup": "In subgroups",
    "difference": "Their difference",
    "mean": "Segment means",
    "shifted": "Shifted mean",
    "realised": "Realised totals",
}
FIELDS = ["setting", "learner", "kind", "error", "width", "covered", "warned"]


def peer_effect(X: Any, w: Any, y: Any, *, is_dose: bool = False, weights: Any = None) -> Any:
    """The first arm's estimate, lower and upper bound."""
    from econml.dml import LinearDML
    from econml.dr import LinearDRLearner

    shared = {"learning_rate": 0.05, "n_jobs": 1, "verbose": -1}
    of_target = LGBMRegressor(n_estimators=150, num_leaves=15, **shared)
    if is_dose:
        peer = LinearDML(model_y=of_target, model_t=of_target, cv=5, random_state=0)
    else:
        of_arm = LGBMClassifier(n_estimators=60, num_leaves=7, **shared)
        peer = LinearDRLearner(
            model_regression=of_target,
            model_propensity=of_arm,
            min_propensity=0.02,
            cv=5,
            random_state=0,
        )
    with warnings.catch_warnings(action="ignore"):
        peer.fit(np.asarray(y, float), np.asarray(w), W=np.asarray(X, float), sample_weight=weights)
        return np.ravel([peer.ate(), *peer.ate_interval(alpha=0.05)])


def fitted(setting: Setting, table: pd.DataFrame, learner: str, seed: int) -> Any:
    kind = jackpine.ForestClassifier if setting.target == "binary" else jackpine.ForestRegressor
    categories = [f"x{setting.n_features - 1}"] * setting.has_category
    return kind(
        learner=learner,
        exclude=["high", *["day"] * ("day" in table)],
        categorical=categories + ["w"] * (setting.treatment == "arms"),
        time="day" if "day" in table else None,
        random_state=seed,
        n_jobs=1,
    ).fit(
        table.drop(columns="mean"),
        "y",
        groups="site" if "site" in table else None,
        sample_weight="weight" if "weight" in table else None,
    )


def portfolio(setting: Setting, rng: np.random.Generator) -> pd.DataFrame:
    """Four segments that differ by x2, and a shifted one."""
    rows = setting.draw(rng, sum(SEGMENT_ROWS))
    order = np.argsort(np.argsort(rows["x2"] + rng.normal(size=len(rows))))
    rows["segment"] = np.searchsorted(np.cumsum(SEGMENT_ROWS), order, side="right")
    shifted = setting.draw(rng, SHIFTED_ROWS, shifted=True).assign(segment=len(SEGMENT_ROWS))
    if "site" in rows:
        shifted["site"] += len(rows)
    return pd.concat([rows, shifted], ignore_index=True)


def one_set(name: str, seed: int) -> list[tuple[Any, ...]]:
    setting, rng = SETTINGS[name], np.random.default_rng([25, list(SETTINGS).index(name), seed])
    table, sent, lines = setting.draw(rng, setting.n_rows), portfolio(setting, rng), []
    label = {"label": 1} if setting.target == "binary" else {}
    units = [1, 2] if setting.treatment == "arms" else [1]
    whole, low, high = setting.true_effects()
    weighed = sent[["mean", "y"]].mul(sent.get("weight", 1), axis=0)
    totals = weighed.groupby(sent["segment"]).sum()

    def add(learner: str, kinds: Any, found: Any, truth: Any, notices: Any = ()) -> None:
        warned = any(notice.code == "poor_overlap" for notice in notices)
        for kind, estimate, lower, upper, true in np.broadcast(kinds, *found, truth):
            covered = bool(lower <= true <= upper)
            lines.append((name, learner, kind, estimate - true, upper - lower, covered, warned))

    def ends(found: Any) -> Any:
        return found.estimate, found.lower, found.upper

    for learner in LEARNERS:
        model = fitted(setting, table, learner, seed)
        found = model.average_effect("w", **label)
        kinds = ["effect", "subgroup"][: len(units)]  # the peer is asked about the first arm
        add(learner, kinds, ends(found), np.multiply(units, whole), found.warnings)
        found = model.average_effect("w", by="high", **label)
        add(learner, "subgroup", ends(found), np.kron(units, [low, high]), found.warnings)
        gaps = np.multiply(units, high - low)
        add(learner, "difference", ends(found.differences), gaps, found.warnings)
        found = model.average(sent, by="segment", total=True, prediction_interval=True, **label)
        kinds = ["mean"] * len(SEGMENT_ROWS) + ["shifted"]
        add(learner, kinds, ends(found), totals["mean"], found.warnings)
        add(learner, "realised", (found.estimate, *found.prediction_interval), totals["y"])
    theirs = peer_effect(
        table.filter(like="x"),
        table["w"],
        table["y"],
        is_dose=setting.treatment == "dose",
        weights=table.get("weight"),
    )
    add("peer", "effect", theirs, whole)
    return lines


def coverage_table(found: pd.DataFrame, learner: str) -> Table:
    own = found[found["learner"] == learner]
    shares = own.pivot_table("covered", "setting", "kind", sort=False)[list(KINDS)]
    for kind in "effect", "mean":
        shares[f"warned {kind}"] = own[own["kind"] == kind].groupby("setting")["warned"].mean()
    shares.loc["Mean"] = shares.mean()
    columns = {"Setting": ""} | dict.fromkeys(KINDS.values(), ".3f")
    columns |= {"`poor_overlap`: effect": ".0%", "Segments": ".0%"}
    return Table(columns, shares.reset_index().to_numpy(), f"Coverage, `learner: {learner}`")


def beside_peer(found: pd.DataFrame) -> Table:
    effects = found[found["kind"] == "effect"].assign(square=lambda rows: rows["error"] ** 2)
    means = effects.pivot_table(["square", "width", "covered"], "setting", "learner", sort=False)
    rmse, width = means["square"] ** 0.5, means["width"]
    ratios = pd.concat([of[name] / of["peer"] for name in LEARNERS for of in (rmse, width)], axis=1)
    rows = [[name, means["covered", "peer"][name], *row] for name, row in ratios.iterrows()]
    rows.append(["Mean; geometric for ratios", means["covered", "peer"].mean(), *gmean(ratios)])
    headings = ("Trees: RMSE", "Trees: width", "Boosted: RMSE", "Boosted: width")
    columns = {"Setting": "", "The peer's coverage": ".3f"} | dict.fromkeys(headings, ".2f")
    return Table(columns, rows, "Over the peer's")


def measure(*, sets: int = 200, only: str = "") -> Iterator[Table]:
    tasks = product([name for name in SETTINGS if only in name], range(sets))
    lines = [line for own in on_every_core(one_set, tasks) for line in own]
    found = pd.DataFrame(lines, columns=FIELDS)
    yield from (coverage_table(found, learner) for learner in LEARNERS)
    yield beside_peer(found)
