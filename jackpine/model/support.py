"""What a model keeps of its training rows: their ranges, and a sample for effect curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from jackpine.arrays import Array, Booleans, Floats, Integers
from jackpine.calibration.schemes import Scheme
from jackpine.tables import Schema

# Fresh rows often fall a little outside the training range; this share of it is allowed for.
RANGE_MARGIN = 0.1
SAMPLE_ROWS = 5_000
# Each tree should have about this many of its own rows in the sample, so that none has none.
SAMPLE_ROWS_A_TREE = 40
MOST_LISTED_LEVELS = 1_000


@dataclass(frozen=True)
class Support:
    lowest: Floats
    highest: Floats
    has_missing: Booleans
    sample_rows: Integers
    sample: Floats

    @classmethod
    def of(cls, X: Floats, scheme: Scheme, membership: Integers, rng: np.random.Generator) -> Self:
        count = max(SAMPLE_ROWS, math.ceil(SAMPLE_ROWS_A_TREE * len(X) / scheme.size))
        rows = rng.choice(len(X), min(count, len(X)), replace=False)
        if len(rows) > SAMPLE_ROWS:  # with small subsamples, most rows are in none
            rows = rows[membership.min(axis=0)[rows] < scheme.per_round]
        lowest, highest = np.fmin.reduce(X), np.fmax.reduce(X)
        return cls(lowest, highest, np.isnan(X.max(axis=0)), rows, X[rows])

    def to_arrays(self) -> dict[str, Array]:
        return {f"support.{field.name}": getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(*(arrays[f"support.{field.name}"] for field in fields(cls)))

    def flags(self, X: Floats, categorical: Booleans) -> dict[str, Booleans]:
        """For each flag, which cells raise it."""
        lowest, highest = self._allowed  # NaN for a column that was empty in training
        outside = ~((lowest <= X) & (highest >= X)) & ~np.isnan(X)
        return {
            "extrapolation": outside & ~categorical,
            "unseen_category": (X < 0) & categorical,
            "unseen_missing": np.isnan(X) & ~self.has_missing,
        }

    def describe(self, schema: Schema) -> list[dict[str, Any]]:
        described = []
        for index, feature in enumerate(schema.features):
            cells = self.present(index)
            entry: dict[str, Any] = feature.model_dump(include={"name", "type", "kind"})
            if feature.levels is None:
                typical = np.sort(cells)[len(cells) // 2] if len(cells) else self.lowest[index]
                entry["minimum"] = feature.display(self.lowest[index])
                entry["maximum"] = feature.display(self.highest[index])
            else:
                typical = np.bincount(cells.astype(int), minlength=1).argmax()
                entry["levels"] = feature.levels[:MOST_LISTED_LEVELS]
                entry["n_levels"] = len(feature.levels)
            described.append(entry | {"example": feature.display(typical)})
        return described

    def present(self, feature: int) -> Floats:
        """The sample's cells of one feature, less the missing ones."""
        cells = self.sample[:, feature]
        return cells[~np.isnan(cells)]

    @cached_property
    def _allowed(self) -> tuple[Floats, Floats]:
        margin = RANGE_MARGIN * self.highest - RANGE_MARGIN * self.lowest
        with np.errstate(over="ignore"):
            return self.lowest - margin, self.highest + margin
