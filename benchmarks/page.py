"""docs/results.md, from the results files alone."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from string import ascii_uppercase
from typing import Any

from benchmarks import ROOT
from benchmarks.claims import accuracy, coverage, reliability, speed
from benchmarks.claims.reading import Paragraphs, Record, Result
from benchmarks.table import Table

PAGE = ROOT / "docs" / "results.md"
# Each heading, with its studies and their summaries. A study without a result is passed over.
SECTIONS: dict[str, dict[str, Callable[[Result], Paragraphs]]] = {
    "The expected prediction": {
        "coverage.leaf_size": coverage.leaf_size,
        "coverage.expected_prediction": coverage.expected_prediction,
    },
    "The true mean": {"coverage.true_mean": coverage.true_mean},
    "Averages and effects": {
        "coverage.averages": coverage.averages,
        "coverage.real_effects": coverage.real_effects,
    },
    "Ranges for a new observation": {
        "coverage.ranges": coverage.ranges,
        "coverage.far_rows": coverage.far_rows,
    },
    "Prediction sets": {"coverage.prediction_sets": coverage.prediction_sets},
    "Groups and series": {"coverage.dependence": coverage.dependence},
    "Explanations": {
        "coverage.explanations": coverage.explanations,
        "speed.explanations": speed.explanations,
    },
    "Drift and recalibration": {
        "accuracy.drift": accuracy.drift,
        "coverage.recalibration": coverage.recalibration,
    },
    "Other ensembles": {"coverage.ensembles": coverage.ensembles},
    "Accuracy on real tables": {
        "accuracy.forests": accuracy.forests,
        "accuracy.boosted": accuracy.boosted,
        "accuracy.distributions": accuracy.distributions,
    },
    "Counts and amounts": {"accuracy.books": accuracy.books},
    "Warnings": {"accuracy.false_warnings": accuracy.false_warnings},
    "Speed": {"speed.beside_peers": speed.beside_peers},
    "Large tables": {"speed.large_tables": speed.large_tables, "speed.batches": speed.batches},
    "Dask": {"speed.cluster": speed.cluster},
    "Reliability": {
        "reliability.load": reliability.load,
        "reliability.turns": reliability.turns,
        "reliability.crashes": reliability.crashes,
        "reliability.real_files": reliability.real_files,
        "reliability.fuzz": reliability.fuzz,
    },
}
INTRODUCTION = """\
# Results

Intervals are at a level of 95% unless another is named. A case is one population or table, with
one learner. An interval score adds the width and a penalty for each miss, so lower is better.

`python -m benchmarks page` builds this page from [`benchmarks/results/`](../benchmarks/results),
where each study's file has its method and every case. Further studies there measure memory, model
sizes, importance, flags and skewed targets. Each study ends with its command and
[machine](#running-the-studies)."""
RUNNING = """\
## Running the studies

`make benchmarks` installs the peers, fetches the tables and runs every study, for hours.
ranger needs R. In a command, `FOLDER` holds the tables (`python -m benchmarks fetch` fills
`build/data`, the default), and `URL` is a PostgreSQL database for a scratch schema. `--quick` or
`--set` makes a run smaller. Its figures then go to `build/benchmarks/`, unless you add `--publish`.

The machines are virtual and their speed drifts by up to half: trust ratios over times."""


def page(records: dict[str, Record]) -> str:
    """`records` has the results by the names of their studies."""
    paragraphs = [INTRODUCTION]
    machines: dict[str, str] = {}
    for title, studies in SECTIONS.items():
        names = [name for name in studies if name in records]
        paragraphs += [f"## {title}"] if names else []
        for name in names:
            record = records[name]
            machine = machines.setdefault(record["processor"], ascii_uppercase[len(machines)])
            paragraphs += [*summary(name, record), _wrapped(_provenance(record, machine))]
    listed = Table({"Machine": "", "Processor": ""}, [pair[::-1] for pair in machines.items()])
    return "\n\n".join([*paragraphs, RUNNING, _markdown(listed)]) + "\n"


def summary(name: str, record: Record) -> Iterator[str]:
    """Nothing for a study that is not on the page."""
    for studies in SECTIONS.values():
        for part in studies[name](Result(record)) if name in studies else ():
            if text := _markdown(part) if isinstance(part, Table) else _wrapped(part):
                yield text


def markdown_row(row: Sequence[Any], columns: dict[str, str]) -> str:
    cells = (
        "" if cell is None else cell if isinstance(cell, str) else format(cell, style)
        for cell, style in zip(row, columns.values(), strict=True)
    )
    return f"| {' | '.join(cells)} |"


def _markdown(table: Table) -> str:
    """Without the lines whose figures the run did not measure."""
    columns = table.columns
    rows = [row for row in table.rows if not any(map(_is_nan, row))]
    head = [markdown_row(list(columns), columns), "|---" * len(columns) + "|"]
    return "\n".join(head + [markdown_row(row, columns) for row in rows]) if rows else ""


def _is_nan(cell: Any) -> bool:
    return isinstance(cell, float) and math.isnan(cell)


def _provenance(record: Record, machine: str) -> str:
    remarks = {
        "smaller than the full size": not record["full_size"],
        "with uncommitted changes": record["dirty"],
    }
    facts = [f"`{record['command']}`", f"commit {record['commit'][:7]}", f"machine {machine}"]
    facts += [f"*{remark}*" for remark, applies in remarks.items() if applies]
    failed = not all(table["passed"] for table in record["tables"])
    ending = " **This run failed its checks.**" * failed
    return f"{', '.join(facts)}.{ending}"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False)
