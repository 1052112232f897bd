"""The expected prediction, with the leaf size chosen.

The default forest, scored as in `coverage.expected_prediction`. The theory does not
allow for a size that is chosen on the whole table, so the same training sets are also fitted with
the smallest size, 2 or for classes 3. The rule of choice comes from other populations.

The second table asks only about rows that few training rows resemble, which larger leaves blend
with the others. Flagged is the share with `few_similar_rows`.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.coverage.expected_prediction import REAL_TABLES
from benchmarks.coverage.simulation import Setting, run
from benchmarks.populations import POCKETS, REPORTED
from benchmarks.processes import on_every_core
from benchmarks.table import Table

QUICK = {"only": "step", "sets": 3}
SIZES = [(name, 500) for name in (*REPORTED, *REAL_TABLES)]
SIZES += [("three_percent", 1_500), *((name, 2_000) for name in ("rare_class", *REAL_TABLES))]
SIZES += [("friedman", 50), ("friedman", 100), ("friedman", 300), ("linear", 2_000)]
RARE_SIZES = [(name, 300) for name in POCKETS]
SCORES = {"0.95": ("At 0.95", ".3f"), "ratio": ("Ratio", ".2f"), "error": ("Error", ".2f")}
RARE_SCORES = SCORES | {"flag few_similar_rows": ("Flagged", ".3f")}


def measure(*, data: Path, sets: int = 80, only: str = "") -> Iterator[Table]:
    for caption, sizes, scores in (
        ("Typical rows", SIZES, SCORES),
        ("Rare rows", RARE_SIZES, RARE_SCORES),
    ):
        if chosen := [(name, n_rows) for name, n_rows in sizes if re.search(only, name)]:
            yield compare(caption, chosen, scores, sets, data)


def compare(
    caption: str,
    sizes: list[tuple[str, int]],
    scores: dict[str, tuple[str, str]],
    sets: int,
    data: Path,
) -> Table:
    cases = [
        (Setting("leaf", name, n_rows, options, sets), data)
        for name, n_rows in sizes
        for options in ({"min_samples_leaf": "auto"}, {})
    ]
    found = [answers["rows"] for answers in on_every_core(run, cases)]
    rows = [
        [
            f"{name}, n {n_rows:,}",
            *(own.get(score, 0) for score in scores for own in (chosen, smallest)),
            chosen.get("rmse", np.nan) / smallest.get("rmse", np.nan),
        ]
        for (name, n_rows), chosen, smallest in zip(sizes, found[::2], found[1::2], strict=True)
    ]
    rows.append(["**Mean**", *np.nanmean([row[1:] for row in rows], axis=0)])
    columns = {
        heading + side: style for heading, style in scores.values() for side in ("", ", smallest")
    }
    columns = {"Setting": ""} | columns | {"RMSE against the truth, ratio": ".2f"}
    return Table(columns, rows, caption)
