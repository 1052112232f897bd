"""A fitted ensemble with all that its intervals need, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from jackpine.arrays import Array, Booleans, Floats, Integers
from jackpine.calibration.priors import Calibration
from jackpine.calibration.residuals import Residuals
from jackpine.calibration.schemes import Scheme, scheme_of
from jackpine.calibration.variances import degrees_of_freedom
from jackpine.errors import Conflict, Notice
from jackpine.inference.regimes import Regime, detect_regime
from jackpine.learners.trees.nodes import Trees
from jackpine.learners.trees.traversal import Forest
from jackpine.model.support import Support
from jackpine.results.summary import ModelSummary
from jackpine.tables import Schema

FORMAT_VERSION = 1
# The fit's warnings that bear on every interval.
INTERVAL_WARNINGS = ("too_few_trees", "no_disjoint_subsamples", "no_splits")


@dataclass(frozen=True)
class Model:
    summary: ModelSummary
    schema: Schema
    learners: Forest
    scheme: Scheme
    calibration: Calibration
    support: Support
    residuals: Residuals | None

    @property
    def regime(self) -> Regime:
        return detect_regime(self.scheme.n_learners, self.scheme.size, self.scheme.n_rows)

    @cached_property
    def degrees_of_freedom(self) -> float:
        return degrees_of_freedom(self.scheme, self.calibration.gamma, self.calibration.gamma_noise)

    @cached_property
    def interval_warnings(self) -> list[Notice]:
        return [notice for notice in self.summary.warnings if notice.code in INTERVAL_WARNINGS]

    def cell_flags(self, X: Floats) -> dict[str, Booleans]:
        return self.support.flags(X, self.learners.level_counts > 0)

    @property
    def nbytes(self) -> int:
        stored = sum(array.nbytes for array in self.to_parts()[1].values())
        derived = self.learners.trees.leaf_starts.nbytes
        derived += self.scheme.nbytes - self.scheme.membership.nbytes
        return int(stored + derived + 200 * self.learners.level_counts.sum())

    def to_parts(self) -> tuple[dict[str, Any], dict[str, Array]]:
        numbers, arrays = self.calibration.to_parts()
        arrays |= self.learners.trees.to_arrays("trees") | self.support.to_arrays()
        arrays |= self.residuals.to_arrays() if self.residuals else {}
        metadata = {
            "format_version": FORMAT_VERSION,
            "summary": self.summary.to_dict(),
            "schema": self.schema.model_dump(mode="json"),
            "calibration": numbers,
        }
        return metadata, arrays | {"membership": self.scheme.membership}

    @classmethod
    def from_parts(cls, metadata: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        """Trusts its input. `file.from_bytes` is for parts that came from outside."""
        check_version(metadata["format_version"])
        summary = ModelSummary.model_validate(metadata["summary"])
        schema = Schema.model_validate(metadata["schema"])
        forest = forest_of(Trees.from_arrays("trees", arrays), schema)
        has_residuals = "residual_scores" in arrays
        return cls(
            summary=summary,
            schema=schema,
            learners=forest,
            scheme=scheme_of(
                arrays["membership"],
                bootstrap=summary.sampling == "bootstrap",
                size=summary.subsample_size,
                n_learners=summary.n_trees,
            ),
            calibration=Calibration.from_parts(metadata["calibration"], arrays, forest),
            support=Support.from_arrays(arrays),
            residuals=Residuals.from_arrays(arrays, forest.level_counts) if has_residuals else None,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # As its stored form, so that a pickle holds no cache and outlives a change of layout.
        return type(self).from_parts, self.to_parts()


def check_version(format_version: int) -> None:
    if format_version > FORMAT_VERSION:
        raise Conflict(
            f"This model is in format {format_version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade Jackpine."
        )


def level_counts(schema: Schema) -> Integers:
    return np.array([len(feature.levels or ()) for feature in schema.features], np.int64)


def forest_of(trees: Trees, schema: Schema) -> Forest:
    return Forest(trees, level_counts(schema), len(schema.classes or ()))
