"""One setting of the coverage study: many training sets, the same questions to each forest."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from benchmarks import real_tables
from benchmarks.models import fit, smallest_leaf
from benchmarks.peers import PEERS, ForestSize
from benchmarks.populations import POCKETS, RARE, REPORTED, Population
from jackpine.arrays import Floats

LEVELS = (0.8, 0.95, 0.99)
N_QUERIES = 40
# The ratio to the true deviation means little for a probability that is nearly always 0.
LEAST_PROBABILITY = 0.005
Source = Population | real_tables.RealTable
Scores = dict[str, float]


@dataclass(frozen=True)
class Setting:
    group: str
    population: str
    n_rows: int
    options: dict[str, Any] = field(default_factory=dict)
    n_sets: int = 150
    # "jackpine" or a peer
    tool: str = "jackpine"
    # Any of "rows", "methods", "contrasts" and "curves".
    questions: tuple[str, ...] = ("rows",)

    @property
    def name(self) -> str:
        options = (f"{name}={value}" for name, value in self.options.items())
        return " ".join([self.group, self.tool, self.population, f"n={self.n_rows}", *options])


def shape(fraction: float, leaf: int, n_trees: int) -> dict[str, Any]:
    return {"subsample_fraction": fraction, "min_samples_leaf": leaf, "n_trees": n_trees}


def run(setting: Setting, folder: Path) -> dict[str, Scores]:
    source = (REPORTED | POCKETS | RARE).get(setting.population) or real_tables.load(
        folder, setting.population
    )
    # Tools and options share a population's queries and training sets.
    seed = zlib.crc32(setting.population.encode())
    pool = (source.queries or source.features)(np.random.default_rng(seed), 400)
    sets = (
        source.draw(np.random.default_rng([seed, setting.n_rows, index]), setting.n_rows)
        for index in range(setting.n_sets)
    )
    ask = _ask_jackpine if setting.tool == "jackpine" else _ask_peer
    answers, extras = ask(setting, source, pool, sets)
    least = {"rows": LEAST_PROBABILITY} if source.is_classification else {}
    scores = {
        question: _score(np.array(found), least.get(question, -np.inf))
        for question, found in answers.items()
    }
    if "rows" in scores:
        scores["rows"] |= extras | _against_truth(np.array(answers["rows"]), source, pool)
    return scores


def _ask_jackpine(
    setting: Setting, source: Source, pool: Floats, sets: Iterator[tuple[Floats, Floats]]
) -> tuple[dict[str, list[Floats]], Scores]:
    answers: dict[str, list[Floats]] = defaultdict(list)
    totals: Counter[str] = Counter()
    queries, changes = pool[:N_QUERIES], []
    options = setting.options
    if "learner" not in options:
        options = {"min_samples_leaf": smallest_leaf(source.is_classification)} | options
    for index, (X, y) in enumerate(sets):
        forest = fit(X, y, source.categorical, source.is_classification, seed=index, **options)
        label = 1 if source.is_classification else None
        by_level = [_predict(forest, queries, level=level) for level in LEVELS]
        answers["rows"].append(_as_array(by_level))
        totals.update(f"flag {flag}" for row in by_level[0] for flag in row["flags"])
        alone, among = _predict(forest, queries[:1]), by_level[1][:1]
        gap = np.abs(_as_array([alone]) - _as_array([among])).max() / np.abs(y).max()
        changes.append([alone != among, gap])
        if "methods" in setting.questions:
            for method in forest.summary.methods[1:]:
                by_level = [_predict(forest, queries, level=at, method=method) for at in LEVELS]
                answers[f"method {method}"].append(_as_array(by_level))
        if "contrasts" in setting.questions:
            for kind, sums in _contrasts(pool).items():
                by_level = [
                    [forest.contrast(*one, level=level, label=label).to_dict() for one in sums]
                    for level in LEVELS
                ]
                answers[f"contrast {kind}"].append(_as_array(by_level))
        if "curves" in setting.questions:
            for kind, rows in {"population": None, "given rows": pool[:30]}.items():
                answers[f"curve {kind}"].append(_curves(forest, label, pool, rows))
    shares = {name: total / (N_QUERIES * setting.n_sets) for name, total in totals.items()}
    differs, gaps = np.transpose(changes)
    return answers, shares | {"batch_dependent": differs.mean(), "batch_gap": gaps.max()}


def _predict(forest: Any, X: Floats, **options: Any) -> list[dict[str, Any]]:
    """A record for each row. For classification, it is about the class numbered 1."""
    rows = forest.predict_interval(X, **options).records()
    if not forest.summary.classes:
        return [row | {"estimate": row["prediction"]} for row in rows]
    shares = [row["classes"]["1"] | {"flags": row["flags"]} for row in rows]
    return [share | {"estimate": share["probability"]} for share in shares]


def _ask_peer(
    setting: Setting, source: Source, pool: Floats, sets: Iterator[tuple[Floats, Floats]]
) -> tuple[dict[str, list[Floats]], Scores]:
    options, peer = setting.options, PEERS[setting.tool]()
    chosen = (options["n_trees"], options["subsample_fraction"], options["min_samples_leaf"])
    size = ForestSize(*chosen, max_features=-(-pool.shape[1] // 2), threads=1)
    answers = []
    for index, (X, y) in enumerate(sets):
        peer.fit(X, y, size, index)
        estimate, error, _ = peer.predict(pool[:N_QUERIES])
        widths = [ndtri(0.5 + level / 2) * error for level in LEVELS]
        ends = [end for width in widths for end in (estimate - width, estimate + width)]
        answers.append(np.array([estimate, error, *ends]))
    return {"rows": answers}, {}


def _contrasts(pool: Floats) -> dict[str, list[tuple[Floats, Floats]]]:
    difference = np.array([1.0, -1.0])
    changed = [pool[[row, row]] for row in range(6)]
    for row, pair in enumerate(changed):
        ordered = np.sort(pool[:, 0])
        pair[:, 0] = ordered[[280 + 10 * row, 100 - 10 * row]]
    by_first_feature = pool[np.argsort(pool[:, 0], kind="stable")]
    return {
        "two rows": [(pool[row : row + 2], difference) for row in range(0, 12, 2)],
        "what if": [(pair, difference) for pair in changed],
        "segment": [(part[::2], np.full(40, 1 / 40)) for part in np.split(by_first_feature, 5)],
        "weighted": [
            (pool[20 * part : 20 * part + 20], np.random.default_rng(part).normal(0.3, 1, 20))
            for part in range(5)
        ],
    }


def _curves(forest: Any, label: int | None, pool: Floats, rows: Floats | None) -> Floats:
    """Curves of the first two features, at 10 points each. The band stands in for other levels."""
    grids = [np.quantile(pool[:, column], np.linspace(0.05, 0.95, 10)) for column in (0, 1)]
    curves = (forest.effect_curve(j, rows, grid=grid, label=label) for j, grid in enumerate(grids))
    points = [point for curve in curves for point in curve.to_dict()["points"]]
    names = ("estimate", "std_error", "lower", "upper", "band_lower", "band_upper")
    return np.array([[point[name] for point in points] for name in names])


def _as_array(by_level: list[list[dict[str, Any]]]) -> Floats:
    """Rows: the estimate, its standard error, then the two ends at each level."""
    first = [[one[name] for one in by_level[0]] for name in ("estimate", "std_error")]
    ends = [[one[end] for one in found] for found in by_level for end in ("lower", "upper")]
    return np.array(first + ends)


def _score(answers: Floats, least_mean: float) -> Scores:
    """`answers` is (training sets, fields, quantities). Each set is judged by the others' mean."""
    n_sets = len(answers)
    estimates, errors = answers[:, 0], answers[:, 1]
    expected = (estimates.sum(axis=0) - estimates) / (n_sets - 1)
    covered = (answers[:, 2::2] <= expected[:, None]) & (expected[:, None] <= answers[:, 3::2])
    deviation = estimates.std(axis=0, ddof=1)
    scored = (deviation > 0) & (estimates.mean(axis=0) > least_mean)
    ratios = errors[:, scored] / deviation[scored]
    scores = {
        "ratio": np.nanmean(ratios),
        "error": np.sqrt(np.nanmean((ratios - 1) ** 2)),
        "net_error": net_ratio_and_error(ratios, n_sets)[1],
        "invalid": np.mean(~(errors >= 0)),
    }
    if covered.shape[1] == len(LEVELS):
        scores |= dict(zip(map(str, LEVELS), covered.mean(axis=(0, 2)), strict=True))
    else:
        whole_curves = covered[:, 1].reshape(n_sets, 2, -1).all(axis=2)
        scores |= {"0.95": covered[:, 0].mean(), "band": whole_curves.mean()}
    return {name: float(value) for name, value in scores.items()}


def net_ratio_and_error(ratios: Floats, n_sets: int) -> tuple[float, float]:
    """Less what comes of estimating the true deviation from only `n_sets` normal values."""
    noise = 1 / (2 * (n_sets - 1))
    unbiased = ratios / (1 + 1.5 * noise)
    squared = np.nanmean((unbiased - 1) ** 2 - noise * unbiased**2)
    return float(np.nanmean(unbiased)), float(np.sqrt(max(squared, 0.002)))


def _against_truth(answers: Floats, source: Source, pool: Floats) -> Scores:
    if source.truth is None:
        return {}
    truth = source.truth(pool[:N_QUERIES])
    truth = truth[:, 1] if truth.ndim == 2 else truth
    return {
        "true_function": float(np.mean((answers[:, 4] <= truth) & (truth <= answers[:, 5]))),
        "rmse": float(np.sqrt(np.mean((answers[:, 0] - truth) ** 2))),
    }
