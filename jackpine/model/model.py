"""A fitted forest with all that its intervals need, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from jackpine.arrays import Array, Booleans, Floats, Integers
from jackpine.calibration.priors import Calibration
from jackpine.calibration.residuals import Residuals
from jackpine.calibration.schemes import BootstrapScheme, Scheme, SubsampleScheme
from jackpine.calibration.variances import degrees_of_freedom
from jackpine.errors import Conflict, Notice
from jackpine.inference.membership import Subsamples
from jackpine.learners.trees.nodes import Trees
from jackpine.learners.trees.traversal import Forest
from jackpine.model.support import Support
from jackpine.tables import Schema

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Model:
    summary: dict[str, Any]
    schema: Schema
    forest: Forest
    membership: Integers
    scheme: Scheme
    calibration: Calibration
    support: Support
    residuals: Residuals | None

    @cached_property
    def degrees_of_freedom(self) -> float:
        return degrees_of_freedom(self.scheme, self.calibration.gamma, self.calibration.gamma_noise)

    @cached_property
    def interval_warnings(self) -> list[Notice]:
        """The fit's warnings that bear on every interval."""
        codes = ("too_few_trees", "no_disjoint_subsamples", "no_splits")
        return [Notice(**entry) for entry in self.summary["warnings"] if entry["code"] in codes]

    def cell_flags(self, X: Floats) -> dict[str, Booleans]:
        return self.support.flags(X, self.forest.level_counts > 0)

    @property
    def nbytes(self) -> int:
        stored = sum(array.nbytes for array in self.to_parts()[1].values())
        derived = self.forest.trees.leaf_starts.nbytes + self.scheme.nbytes - self.membership.nbytes
        return int(stored + derived + 200 * self.forest.level_counts.sum())

    def to_parts(self) -> tuple[dict[str, Any], dict[str, Array]]:
        numbers, arrays = self.calibration.to_parts()
        arrays |= self.forest.trees.to_arrays("trees") | self.support.to_arrays()
        arrays |= self.residuals.to_arrays() if self.residuals else {}
        metadata = {
            "format_version": FORMAT_VERSION,
            "summary": self.summary,
            "schema": self.schema.model_dump(mode="json"),
            "calibration": numbers,
        }
        return metadata, arrays | {"membership": self.membership}

    @classmethod
    def from_parts(cls, metadata: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        if metadata["format_version"] > FORMAT_VERSION:
            raise Conflict(
                f"This model is in format {metadata['format_version']}, and this release reads up "
                f"to {FORMAT_VERSION}. Upgrade Jackpine."
            )
        summary, schema = metadata["summary"], Schema.model_validate(metadata["schema"])
        forest = forest_of(Trees.from_arrays("trees", arrays), schema)
        scheme = scheme_of(
            arrays["membership"],
            bootstrap=summary["sampling"] == "bootstrap",
            size=summary["subsample_size"],
            n_trees=summary["n_trees"],
        )
        has_residuals = "residual_scores" in arrays
        return cls(
            summary=summary,
            schema=schema,
            forest=forest,
            membership=arrays["membership"],
            scheme=scheme,
            calibration=Calibration.from_parts(metadata["calibration"], arrays, forest),
            support=Support.from_arrays(arrays),
            residuals=Residuals.from_arrays(arrays, forest.level_counts) if has_residuals else None,
        )


def level_counts(schema: Schema) -> Integers:
    return np.array([len(feature.levels or ()) for feature in schema.features], np.int64)


def forest_of(trees: Trees, schema: Schema) -> Forest:
    return Forest(trees, level_counts(schema), len(schema.classes or ()))


def scheme_of(membership: Integers, *, bootstrap: bool, size: int, n_trees: int) -> Scheme:
    if bootstrap:
        return BootstrapScheme(membership)
    return SubsampleScheme(Subsamples(membership, size, n_trees // len(membership)))
