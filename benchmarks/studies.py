"""The list of studies, and how a run of one becomes a results file.

A study is a module, and a line of `STUDIES`. The module has:

- a docstring, whose first line is its title and whose rest is its method;
- `measure`, which takes keywords and yields `Table`s. The defaults are the full size. A parameter
  named in `PLACES` has none, and comes from the command line;
- `QUICK`, the arguments of a run that only shows that it works.

To put it on the page, give it a summary in `claims/` and a line of `page.SECTIONS`.
"""

import inspect
import json
import math
import os
import platform
import re
import shlex
import subprocess
import time
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks import ROOT
from benchmarks.claims.reading import Record
from benchmarks.page import markdown_row
from benchmarks.table import Table

STUDIES = (
    "coverage.expected_prediction",
    "coverage.leaf_size",
    "coverage.true_mean",
    "coverage.true_mean_baseline",
    "coverage.skewed_means",
    "coverage.averages",
    "coverage.real_effects",
    "coverage.explanations",
    "coverage.boosted_shape",
    "coverage.dependence",
    "coverage.ranges",
    "coverage.far_rows",
    "coverage.prediction_sets",
    "coverage.recalibration",
    "coverage.ensembles",
    "coverage.tuning",
    "accuracy.forests",
    "accuracy.leaf_size",
    "accuracy.boosted",
    "accuracy.distributions",
    "accuracy.books",
    "accuracy.importance",
    "accuracy.extrapolation",
    "accuracy.false_warnings",
    "accuracy.drift",
    "speed.beside_peers",
    "speed.baseline",
    "speed.model_size",
    "speed.large_tables",
    "speed.batches",
    "speed.boosted_fit",
    "speed.boosted_grower",
    "speed.explanations",
    "speed.cluster",
    "reliability.memory_tables",
    "reliability.memory_models",
    "reliability.memory_questions",
    "reliability.turns",
    "reliability.load",
    "reliability.crashes",
    "reliability.real_files",
    "reliability.fuzz",
)
RESULTS = ROOT / "benchmarks" / "results"
# For runs that are not of the full size. Git ignores it.
DRAFTS = ROOT / "build" / "benchmarks"
# What stands for each in a recorded command, which must show no local path and no password.
PLACES = {"data": "FOLDER", "baseline": "CHECKOUT", "postgresql": "URL"}


def module_of(name: str) -> ModuleType:
    return import_module(f"benchmarks.{name}")


def parameters(name: str) -> list[str]:
    return list(inspect.signature(module_of(name).measure).parameters)


def saved() -> dict[str, Record]:
    files = RESULTS.glob("*.json")
    return {file.stem: json.loads(file.read_text(encoding="utf-8")) for file in files}


def run(name: str, places: dict[str, Any], changes: dict[str, Any]) -> Record:
    """`changes` are the arguments that differ from the full size."""
    module, started = module_of(name), time.monotonic()
    places = {place: value for place, value in places.items() if place in parameters(name)}
    command = ["python", "-m", "benchmarks", "run", name]
    command += [word for place in places for word in (f"--{place}", PLACES[place])]
    command += [word for key, v in changes.items() for word in ("--set", f"{key}={json.dumps(v)}")]
    title, _, method = (inspect.getdoc(module) or "").partition("\n\n")
    record = {
        "title": title.removesuffix("."),
        "method": method.splitlines(),
        "command": shlex.join(command),
        "full_size": not changes,
        **state_of(ROOT),
        "date": datetime.now(UTC).date().isoformat(),
        "processor": processor(),
    }
    tables = [_as_data(table) for table in module.measure(**places | changes)]
    return record | {"seconds": round(time.monotonic() - started), "tables": tables}


def write(record: Record, file: Path) -> None:
    text = json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False)
    # A row to a line, so that a diff can be read. Only the cells of rows are indented by five.
    text = re.sub(r"\n {5}|\n {4}(?=\])", " ", text)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text + "\n", encoding="utf-8")


def state_of(checkout: Path) -> dict[str, Any]:
    """Its commit, and whether anything but the studies' own output differs from that."""

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=checkout, text=True).strip()

    changed = git("status", "--porcelain", "--", ":!benchmarks/results", ":!docs/results.md")
    return {"commit": git("rev-parse", "HEAD"), "dirty": bool(changed)}


def processor() -> str:
    """A virtual machine's name for its processor is vague, so the family and model follow."""
    file = Path("/proc/cpuinfo")
    facts = dict(re.findall(r"^(.+?)\s*: (.*)", file.read_text(), re.M)) if file.exists() else {}
    words = [facts.get("model name") or platform.processor() or platform.machine()]
    words += [f"{key.split()[-1]} {facts[key]}" for key in ("cpu family", "model") if key in facts]
    flags = facts.get("flags", "").split()
    words += ["AVX-512"] if "avx512f" in flags else ["AVX2"] if "avx2" in flags else []
    return ", ".join([*words, f"{os.cpu_count()} cores"])


def _as_data(table: Table) -> dict[str, Any]:
    print("", table.caption, "| " + " | ".join(table.columns) + " |", sep="\n", flush=True)
    rows = []
    for row in table.rows:
        rows.append([_cell(value) for value in row])
        print(markdown_row(rows[-1], table.columns), flush=True)
    passed = bool(table.passed)
    return {"caption": table.caption, "passed": passed, "columns": table.columns, "rows": rows}


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return None if math.isnan(value) else str(value) if math.isinf(value) else round(value, 6)
    return value
