"""Public tables from a folder with a manifest.json, as matrices."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.populations import Generator
from jackpine.arrays import Floats
from jackpine.tables import ReadOptions, prepare_training, read_file
from service.limits import ServerLimits

# Columns that number the rows or give the target away.
LEAKS = {
    "AmesHousing.tsv": ["Order", "PID"],
    "bike_day.csv": ["instant", "casual", "registered"],
    "diamonds.parquet": ["rownames"],
}
# The same rows as concrete.csv.
DUPLICATES = {"Concrete_Data.xls"}


@dataclass(frozen=True)
class RealTable:
    """Also a population: its rows, drawn with replacement."""

    X: Floats
    y: Floats
    categorical: tuple[int, ...]
    is_classification: bool
    truth = queries = None

    def features(self, rng: Generator, n: int) -> Floats:
        return self.draw(rng, n)[0]

    def draw(self, rng: Generator, n: int) -> tuple[Floats, Floats]:
        rows = rng.integers(len(self.y), size=n)
        return self.X[rows], self.y[rows]


def regression_files(folder: Path) -> list[str]:
    entries = json.loads((folder / "manifest.json").read_text())
    return [e["file"] for e in entries if e["task"] == "regression" and e["file"] not in DUPLICATES]


def load(folder: Path, name: str) -> RealTable:
    entry = next(e for e in json.loads((folder / "manifest.json").read_text()) if e["file"] == name)
    options = ReadOptions(na_values=["-200"] if name == "AirQualityUCI.csv" else [])
    table = read_file((folder / name).read_bytes(), options, ServerLimits(), filename=name)
    target = entry["target"] if table.has_header else entry["columns"] - 1
    data = prepare_training(
        table, target=target, exclude=LEAKS.get(name, []), limits=ServerLimits()
    )
    categorical = np.flatnonzero([feature.levels is not None for feature in data.schema.features])
    return RealTable(data.X, data.y, tuple(categorical.tolist()), data.schema.classes is not None)
