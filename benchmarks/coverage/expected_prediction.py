"""The expected prediction.

Each setting draws many training sets, and asks each model about the same 40 rows. An interval
covers if it holds the mean prediction of the other models. A real table serves as a population
by drawing its rows with replacement. Ratio is the mean standard error over the true deviation.
Error is the root mean square of (ratio - 1), and net error takes out the simulation's own noise.
For probabilities, ratio and error are over rows whose expected probability is above 0.005.

The estimator's constants come from other functions and seeds, those of `coverage.tuning`. Unless
a leaf is named, trees have the smallest, 2 or for classes 3. `coverage.leaf_size` has the
chosen size.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.coverage.simulation import Scores, Setting, run, shape
from benchmarks.peers import PEERS, require_ranger
from benchmarks.populations import POCKETS, REPORTED
from benchmarks.processes import on_every_core
from benchmarks.table import Table

QUICK = {"only": "defaults jackpine (step|bank.csv) n=500|curves .* step", "share": 0.025}
REAL_TABLES = ("diamonds.parquet", "bank.csv")
# rows, k/n, leaf, trees
GRID = [
    (500, 0.5, 5, 2000),
    (500, 0.5, 1, 2000),
    (500, 0.25, 5, 2000),
    (500, 0.1, 5, 2000),
    (2000, 0.25, 5, 2000),
    (2000, 0.25, 5, 500),
]
HEADINGS = {
    "0.8": ("At 0.8", ".3f"),
    "0.95": ("At 0.95", ".3f"),
    "0.99": ("At 0.99", ".3f"),
    "band": ("Band", ".3f"),
    "ratio": ("Ratio", ".2f"),
    "error": ("Error", ".2f"),
    "net_error": ("Net error", ".2f"),
    "true_function": ("True function", ".3f"),
    "rmse": ("RMSE", ".2f"),
    "flag few_similar_rows": ("Flagged", ".3f"),
}
USUAL = ("0.8", "0.95", "0.99", "ratio", "error", "net_error")
# For each group of settings: how the names of its questions start, and its columns.
TABLES = {
    "grid": ("rows", (*USUAL, "true_function")),
    "defaults": ("rows", (*USUAL, "true_function")),
    "regimes": ("rows", (*USUAL, "true_function")),
    "options": ("rows", (*USUAL, "true_function", "rmse")),
    "boosted": ("rows", (*USUAL, "true_function")),
    "pockets": ("rows", (*USUAL, "flag few_similar_rows")),
    "peers": ("rows", USUAL),
    "methods": ("", USUAL),
    "curves": ("curve", ("0.95", "band", "ratio")),
}
# A bootstrap's sums go through BLAS, whose rounding follows the size of the batch.
ROUNDING = 1e-12
SHORT = {"subsample_fraction": "k/n", "min_samples_leaf": "leaf", "n_trees": "trees"}

Scored = list[tuple[Setting, dict[str, Scores]]]


def reported_settings() -> list[Setting]:
    main = ("friedman", "linear", "step", "binary")
    settings = [Setting("grid", name, n, shape(*rest)) for name in main for n, *rest in GRID]
    settings += [
        Setting("defaults", name, 500, n_sets=120, questions=("rows", "contrasts"))
        for name in (*REPORTED, *REAL_TABLES)
    ]
    settings += [
        Setting("defaults", name, 2000, n_sets=100) for name in ("rare_class", *REAL_TABLES)
    ]
    settings += [Setting("defaults", "friedman", n) for n in (50, 100, 300)]
    settings += [Setting("defaults", "linear", n, n_sets=80) for n in (2000, 10_000)]
    settings += [
        Setting("regimes", "friedman", 2000, shape(fraction, 5, n_trees), n_sets=300)
        for fraction, n_trees in [(0.02, 20), (0.02, 50), (0.02, 200), (0.1, 200), (0.5, 100)]
    ]
    settings += [Setting("pockets", name, 300, {"n_trees": 1000}) for name in POCKETS]
    variants = [{"honest": True}, {"sampling": "bootstrap"}, {"n_trees": "auto"}]
    variants += [{"subsample_fraction": 0.7}]
    settings += [
        Setting("options", name, 300, options, n_sets=100)
        for options in variants
        for name in ("friedman", "step", "binary")
    ]
    settings += [Setting("boosted", name, 500, {"learner": "boosted"}, 100) for name in main]
    settings += [
        Setting("methods", "friedman", 300, options, n_sets=100, questions=("rows", "methods"))
        for options in ({}, {"sampling": "bootstrap"})
    ]
    settings += [
        Setting("curves", name, 300, {"n_trees": 1000}, 120, questions=("rows", "curves"))
        for name in main
    ]
    for tool in ("jackpine", *PEERS):
        settings += [
            Setting("peers", "friedman", n, shape(*rest), n_sets=100, tool=tool)
            for n, *rest in (GRID[2], GRID[5])
        ]
    return settings


def label(setting: Setting, question: str) -> str:
    options = (
        name if value is True else f"{SHORT.get(name, name)} {value}"
        for name, value in setting.options.items()
    )
    tool = [setting.tool] if setting.group == "peers" else []
    name = ", ".join([*tool, setting.population, f"n {setting.n_rows:,}", *options])
    return name if question == "rows" else f"{name}: {question.partition(' ')[2]}"


def group_table(group: str, scored: Scored) -> Table:
    asked, names = TABLES[group]
    rows = [
        [label(setting, question), setting.n_sets, *map(scores.get, names)]
        for setting, answers in scored
        for question, scores in answers.items()
        if question.startswith(asked)
    ]
    if group == "grid":
        rows.append(["**Mean**", None, *np.mean([row[2:] for row in rows], axis=0)])
    columns = {"Setting": "", "Sets": "d"} | dict(HEADINGS[name] for name in names)
    return Table(columns, rows, f"**{group.capitalize()}**")


def contrast_table(scored: Scored) -> Table:
    rows = []
    for question in [name for name in scored[0][1] if name.startswith("contrast")]:
        covered, ratio = (
            np.array([answers[question][name] for _, answers in scored])
            for name in ("0.95", "ratio")
        )
        spreads = [f(column) for column in (covered, ratio) for f in (np.mean, np.min, np.max)]
        rows.append([question.partition(" ")[2], *spreads, scored[covered.argmin()][0].population])
    columns = {"Contrast": "", "At 0.95": ".3f", "Lowest": ".3f", "Highest": ".2f", "Ratio": ".3f"}
    columns |= {"Lowest ratio": ".2f", "Highest ratio": ".2f", "Covered least": ""}
    return Table(columns, rows, "**Contrasts**: the mean and the range over the default settings.")


def soundness_table(scored: Scored) -> Table:
    rows, passed = [], True
    ours = [(one.options, answers["rows"]) for one, answers in scored if one.tool == "jackpine"]
    for sampling in "subsample", "bootstrap":
        own = [found for options, found in ours if options.get("sampling", "subsample") == sampling]
        invalid, differs, gap = (
            max((scores[name] for scores in own), default=0)
            for name in ("invalid", "batch_dependent", "batch_gap")
        )
        rows.append([sampling, invalid, differs, f"{gap:.1g}"])  # a number would be saved as 0
        passed &= not invalid and (gap <= ROUNDING if sampling == "bootstrap" else not differs)
    columns = {"Sampling": "", "Rows with no standard error": ".1%"}
    columns |= {"Fits whose answer depends on the batch": ".1%", "By, over the largest target": ""}
    return Table(columns, rows, "Jackpine's worst setting.", passed)


def measure(*, data: Path, only: str = "", share: float = 1) -> Iterator[Table]:
    """`only` is a pattern for settings' names, and `share` is of each one's training sets."""
    settings = [
        replace(setting, n_sets=round(share * setting.n_sets))
        for setting in reported_settings()
        if re.search(only, setting.name)
    ]
    if any(setting.tool == "ranger" for setting in settings):
        require_ranger()
    found = on_every_core(run, [(setting, data) for setting in settings])
    scored = list(zip(settings, found, strict=True))
    for group in TABLES:
        if members := [pair for pair in scored if pair[0].group == group]:
            yield group_table(group, members)
    if asked := [pair for pair in scored if "contrasts" in pair[0].questions]:
        yield contrast_table(asked)
    yield soundness_table(scored)
