"""The true mean.

Boosted learners with `covers: "true_mean"`, beside stochtree's BART and an early-stopped
LightGBM. The peers see the first few training sets, and ratios compare those sets alone. No
setting here played a part in the design, though the real tables did, with other means.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean

from benchmarks.coverage.true_mean_settings import reported
from benchmarks.coverage.true_mean_tuning import for_tuning
from benchmarks.models import bart_draws, fit_boosted, fit_lightgbm, means
from benchmarks.populations import Population
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Floats

QUICK = {"only": ["smooth: growth curve"], "most_sets": 2}
LEVELS = (0.8, 0.95, 0.99)
N_QUERIES = 300
N_AVERAGED = 50
TABLES = (
    ("covers 0.8", "covers 0.95", "covers 0.99", "BART 0.8", "BART 0.95", "BART 0.99"),
    ("score / BART", "RMSE / BART", "RMSE / LightGBM", "times as fast"),
    ("two rows", "mean effect", "mean of rows", "band", "expected prediction"),
)


def training_sets(n_rows: int) -> tuple[int, int]:
    """For us, and for the peers."""
    return (32, 3) if n_rows <= 1_000 else (16, 2) if n_rows <= 3_000 else (8, 2)


def about_one_class(values: Floats) -> Floats:
    """Every figure for a classification is about the class numbered 1."""
    return values[:, 1] if values.ndim == 2 else values


def holds(lower: Floats, upper: Floats, truth: Floats) -> Floats:
    return (lower <= truth) & (truth <= upper)


def expectation_seen_from(estimates: Floats) -> Floats:
    """The mean of R estimates, moved out by the factor of √(1 - 1/R) by which it leans to each."""
    return estimates + (estimates.mean(axis=0) - estimates) / np.sqrt(1 - 1 / len(estimates))


def interval_score(lower: Floats, upper: Floats, truth: Floats) -> float:
    """At 0.95: the width, plus 40 times any miss."""
    return float(np.mean(upper - lower + 40 * np.abs(truth - np.clip(truth, lower, upper))))


def check_sums(model: Any, population: Population, queries: Floats) -> dict[str, Any]:
    """Whether contrasts and bands hold the true mean, for the first two numeric features."""
    asked = {"covers": "true_mean", "label": 1 if population.is_classification else None}

    def contrast(rows: Floats, weights: Floats) -> bool:
        found = model.contrast(rows, weights, **asked)
        return bool(found.lower <= weights @ about_one_class(population.truth(rows)) <= found.upper)

    hits = defaultdict(list)
    hits["two rows"] = [contrast(two, np.array([1.0, -1])) for two in np.split(queries[:30], 15)]
    hits["mean of rows"] = [contrast(queries, np.full(len(queries), 1 / len(queries)))]
    for feature in [j for j in range(queries.shape[1]) if j not in population.categorical][:2]:
        grid = np.quantile(queries[:, feature], np.linspace(0.05, 0.95, 10))
        moved = np.repeat(queries[None, :N_AVERAGED], len(grid), axis=0)
        moved[:, :, feature] = grid[:, None]
        weights = np.repeat([1.0, -1], N_AVERAGED) / N_AVERAGED
        hits["mean effect"].append(contrast(np.vstack([moved[-2], moved[1]]), weights))
        curve = model.effect_curve(feature, queries[:N_AVERAGED], grid=grid.tolist(), **asked)
        truth = np.array([about_one_class(population.truth(rows)).mean() for rows in moved])
        hits["band"].append(holds(curve.band_lower, curve.band_upper, truth).all())
    return hits


def study(
    population: Population, n_rows: int, most_sets: int, options: dict[str, Any]
) -> dict[str, float]:
    classify, categorical = population.is_classification, population.categorical
    # Loading the kernels is no part of a fit's time.
    X, y = population.draw(np.random.default_rng(0), 200)
    fit_boosted(X, y, categorical, classify).predict_interval(X)
    queries = population.features(np.random.default_rng([n_rows, 12]), N_QUERIES)
    truth = about_one_class(population.truth(queries))
    n_sets, n_for_peers = training_sets(n_rows)
    seen: dict[str, list[Any]] = defaultdict(list)
    for seed in range(min(n_sets, most_sets)):
        X, y = population.draw(np.random.default_rng([n_rows, 13, seed]), n_rows)
        started = time.process_time()
        model = fit_boosted(X, y, categorical, classify, seed=seed, **options)
        usual = model.predict_interval(queries)
        seen["seconds"].append(time.process_time() - started)
        estimate = about_one_class(means(model, queries, classify))
        seen["usual"].append([estimate, about_one_class(usual.lower), about_one_class(usual.upper)])
        seen["error"].append(np.mean((estimate - truth) ** 2))
        for level in LEVELS:
            found = model.predict_interval(queries, level, covers="true_mean")
            bounds = about_one_class(found.lower), about_one_class(found.upper)
            seen[f"covers {level}"].append(holds(*bounds, truth))
            seen[f"score {level}"].append(interval_score(*bounds, truth))
        for name, hits in check_sums(model, population, queries).items():
            seen[name].append(hits)
        if seed >= n_for_peers:
            continue
        peer = means(fit_lightgbm(X, y, categorical, classify), queries, classify)
        seen["LightGBM error"].append(np.mean((about_one_class(peer) - truth) ** 2))
        if classify and y.max() > 1:  # this BART has no unordered classes
            continue
        started = time.process_time()
        draws = bart_draws(X, y, queries, categorical, classify, seed)
        seen["BART seconds"].append(time.process_time() - started)
        seen["BART error"].append(np.mean((draws.mean(axis=1) - truth) ** 2))
        for level in LEVELS:
            bounds = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1)
            seen[f"BART {level}"].append(holds(*bounds, truth))
            seen[f"BART score {level}"].append(interval_score(*bounds, truth))
    return summarise(seen)


def summarise(seen: dict[str, list[Any]]) -> dict[str, float]:
    def ratio(ours: str, theirs: str) -> float:
        return sum(seen[ours][: len(seen[theirs])]) / sum(seen[theirs]) if seen[theirs] else np.nan

    estimates, lower, upper = np.array(seen["usual"]).transpose(1, 0, 2)
    return {name: np.mean(seen[name] or np.nan) for name in TABLES[0] + TABLES[2]} | {
        "expected prediction": holds(lower, upper, expectation_seen_from(estimates)).mean(),
        "score / BART": ratio("score 0.95", "BART score 0.95"),
        "RMSE / BART": ratio("error", "BART error") ** 0.5,
        "RMSE / LightGBM": ratio("error", "LightGBM error") ** 0.5,
        "times as fast": 1 / ratio("seconds", "BART seconds"),
    }


def table(results: dict[str, dict[str, float]], columns: tuple[str, ...]) -> Table:
    cells = np.array([[row[column] for column in columns] for row in results.values()])
    lines = dict(zip(results, cells, strict=True))
    if columns is TABLES[1]:
        lines["**Geometric mean**"] = gmean(cells, nan_policy="omit")
    else:
        lines["**Mean**"] = np.nanmean(cells, axis=0)
    rows = [[name, *line] for name, line in lines.items()]
    return Table({"Setting (rows)": ""} | dict.fromkeys(columns, ".3f"), rows)


def measure(
    *,
    data: Path,
    only: list[str] | None = None,
    most_sets: int = 32,
    tuning: bool = False,
    subsample_fraction: float | None = None,
) -> Iterator[Table]:
    """`tuning` takes the settings behind our choices instead."""
    warnings.simplefilter("ignore")
    settings = (for_tuning if tuning else reported)(data)
    options = {"subsample_fraction": subsample_fraction}
    cases = {
        f"{name} ({n_rows:,})": (population, n_rows, most_sets, options)
        for name, (population, n_rows) in settings.items()
        if name in (only or settings)
    }
    results = dict(zip(cases, on_every_core(study, cases.values()), strict=True))
    for columns in TABLES:
        yield table(results, columns)
