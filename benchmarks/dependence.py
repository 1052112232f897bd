"""Groups, series and weights, with and without their option: `python -m benchmarks.dependence`.

A confidence interval covers if it holds the mean prediction of the other fits. Prediction
intervals and the RMSE are judged on rows of new groups. `--tuning` uses other seeds.
"""

import argparse
import re
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

import jackpine
from benchmarks.dependent_populations import Dependent, Draw, Grouped, Serial, Weighted

N_QUERIES, N_TREES = 200, 600
# About the median of y.
CLASS_EDGE = 3.1
DEPENDENCE_WARNINGS = {"grouped_rows", "repeated_rows", "serial_correlation"}
POOR_COVERAGE = 0.88


@dataclass(frozen=True)
class Setting:
    name: str
    population: Dependent
    learner: str = "tree"
    classify: bool = False


SETTINGS = [
    Setting("30 groups of 20, effect 1, 3 between", Grouped(30, 20, 1, 3)),
    Setting("30 unequal groups, effect 0.2, 1 between", Grouped(30, 20, 0.2, 1, 1.2)),
    Setting("30 unequal groups, effect 2, 0 between", Grouped(30, 20, 2, 0, 1.2)),
    Setting("80 groups of 10, effect 1, 3 between", Grouped(80, 10, 1, 3)),
    Setting("80 groups of 10, effect 0.2, 0 between", Grouped(80, 10, 0.2, 0)),
    Setting("80 unequal groups, effect 2, 5 between", Grouped(80, 10, 2, 5, 1.2)),
    Setting("500 groups of 3, effect 2, 3 between", Grouped(500, 3, 2, 3)),
    Setting("500 unequal groups, effect 0.5, 2 between", Grouped(500, 4, 0.5, 2, 1.2)),
    Setting("80 groups of 10, two classes", Grouped(80, 10, 1, 3), classify=True),
    Setting("80 unequal groups, boosted", Grouped(80, 10, 1, 3, 1.2), "boosted"),
    Setting("Series, autocorrelation 0.5", Serial(2000, 0.5)),
    Setting("Series, autocorrelation 0.9", Serial(2000, 0.9)),
    Setting("Series, autocorrelation 0.9, boosted", Serial(2000, 0.9), "boosted"),
    Setting("Weights of 1 or 10", Weighted(500, True)),
    Setting("Weights from 1 to 10 along a feature", Weighted(500, False)),
    Setting("Weights of 1 or 10, boosted", Weighted(500, True), "boosted"),
]


def fit(setting: Setting, draw: Draw, seed: int, *, with_option: bool) -> Any:
    """The option's column is never a feature, but the checks for dependence may see it."""
    option = dict(setting.population.option)
    kind = jackpine.ForestClassifier if setting.classify else jackpine.ForestRegressor
    forest = kind(
        N_TREES if setting.learner == "tree" else None,
        learner=setting.learner,
        exclude=list(option.values()),
        time=option.pop("time", None) if with_option else None,
        random_state=seed,
        n_jobs=1,
    )
    y = draw.y > CLASS_EDGE if setting.classify else draw.y
    return forest.fit(draw.table, y, **(option if with_option else {}))


def measure(setting: Setting, n_sets: int, seed: list[int], *, with_option: bool) -> dict[str, Any]:
    population, answers, scores = setting.population, [], []
    queries = population.fresh(np.random.default_rng(seed), N_QUERIES).table
    for index in range(n_sets):
        rng = np.random.default_rng([*seed, index + 1])
        forest = fit(setting, population.draw(rng), index, with_option=with_option)
        found = forest.predict_interval(queries)
        estimate = found.probability if setting.classify else found.prediction
        columns = found.lower, estimate, found.upper
        answers.append([column[:, 1] if setting.classify else column for column in columns])
        warned = bool(DEPENDENCE_WARNINGS & {notice.code for notice in forest.summary.warnings})
        fresh = population.fresh(rng, 2 * N_QUERIES)
        scores.append([warned, *([np.nan] * 3 if setting.classify else _on_fresh(forest, fresh))])
    lower, estimate, upper = np.moveaxis(answers, 1, 0)
    expected = (estimate.sum(axis=0) - estimate) / (n_sets - 1)
    coverage = ((lower <= expected) & (expected <= upper)).mean(axis=1)
    warned, ranges, reported, actual = np.transpose(scores)
    return {
        "confidence": coverage.mean(),
        "ranges": ranges.mean(),
        "rmse": reported.mean() / actual.mean(),
        "warned": warned[coverage < POOR_COVERAGE],
    }


def _on_fresh(forest: Any, fresh: Draw) -> list[float]:
    weights = fresh.table["weight"] if forest.summary.sample_weight else None
    found = forest.predict_interval(fresh.table, prediction_interval=True)
    lower, upper = found.prediction_interval
    return [
        np.average((lower <= fresh.y) & (fresh.y <= upper), weights=weights),
        forest.summary.oob.rmse,
        np.sqrt(np.average((fresh.y - found.prediction) ** 2, weights=weights)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the names of the settings to run")
    parser.add_argument("--sets", type=int, default=50, help="training sets for each setting")
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", category=jackpine.JackpineWarning)
    print("Each pair is with the option / without it, at 0.95.\n")
    print("| Setting | Confidence | Prediction | RMSE, reported over actual | Poor fits warned |")
    print("|---" * 5 + "|")
    for setting in SETTINGS:
        if not re.search(arguments.only, setting.name):
            continue
        seed = [zlib.crc32(setting.name.encode()), int(arguments.tuning)]
        both = [measure(setting, arguments.sets, seed, with_option=on) for on in (True, False)]
        pairs = (
            " / ".join(f"{found[name]:.{digits}f}" for found in both).replace("nan / nan", "")
            for name, digits in (("confidence", 3), ("ranges", 3), ("rmse", 2))
        )
        warned = both[1]["warned"]
        poor = (
            ""
            if "sample_weight" in setting.population.option
            else f"{warned.sum():.0f} of {len(warned)}"
        )
        print(f"| {setting.name} |", " | ".join(pairs), f"| {poor} |", flush=True)


if __name__ == "__main__":
    main()
