"""A fitted ensemble with all that its intervals need, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from jackpine.arrays import Array, Booleans, Floats, Integers
from jackpine.calibration import moderation
from jackpine.calibration.distances import Distances, Metric
from jackpine.calibration.labelled import Labelled
from jackpine.calibration.moderation import Calibration, Pooled
from jackpine.calibration.out_of_bag import OutOfBag, predict_out_of_bag
from jackpine.calibration.ranges.class_sets import ClassSets
from jackpine.calibration.ranges.exposures import ExposureSpan
from jackpine.calibration.ranges.recalibrated import RecalibratedRanges
from jackpine.calibration.ranges.regions import HeldOutRegions
from jackpine.calibration.ranges.residuals import Residuals, stored_ranges
from jackpine.calibration.ranges.symmetric import SymmetricRanges
from jackpine.calibration.ranges.unseen_cells import UnseenCells
from jackpine.calibration.schemes import Scheme, scheme_of
from jackpine.calibration.small_forests import Smoother
from jackpine.errors import Conflict, Notice
from jackpine.inference.regimes import detect_regime
from jackpine.learners import ensemble
from jackpine.learners.boosting import Boosters
from jackpine.learners.ensemble import Ensemble, ensemble_of
from jackpine.learners.executor import SERIAL
from jackpine.learners.losses import Loss, loss_of
from jackpine.learners.trees.nodes import Trees
from jackpine.learners.trees.traversal import Forest
from jackpine.model.collinearity import Collinearity, Combinations
from jackpine.model.support import Support
from jackpine.options import Regime
from jackpine.results.summary import ModelSummary
from jackpine.tables import Schema
from jackpine.tables.encoding.labelled import LabelledRows

FORMAT_VERSION = 4
# With leaves up to this size, a rare level's own rows show in its standard error.
LARGEST_SMALL_LEAF = 3
CALIBRATION_NUMBERS = ("gamma", "gamma_noise", "scatter", "slope", "variance")
# The fit's warnings that bear on every interval.
INTERVAL_WARNINGS = (
    "too_few_trees",
    "no_disjoint_subsamples",
    "no_splits",
    "few_groups",
    "short_series",
    "shifted_target",
)


@dataclass(frozen=True)
class Model:
    summary: ModelSummary
    schema: Schema
    loss: Loss
    learners: Ensemble
    scheme: Scheme
    calibration: Calibration
    support: Support
    # For new observations. Each has `n_effective`, the count of the observations behind it.
    residuals: Residuals | SymmetricRanges | None
    class_sets: ClassSets | None
    # Of each training row: its group, or its block of time.
    groups: Integers | None
    # Models of format 3 or before have none, and fit it when they first need it.
    stored_metric: Metric | None
    # Moves and ranks the quantiles of `residuals` again. Sets are simply replaced.
    recalibrated: RecalibratedRanges | None = None

    @property
    def regime(self) -> Regime:
        return detect_regime(self.scheme.n_learners, self.scheme.size, self.scheme.n_rows)

    @cached_property
    def degrees_of_freedom(self) -> float:
        return self.degrees_of_freedom_with(self.calibration.pooled)

    def degrees_of_freedom_with(self, pooled: Pooled) -> float:
        degrees = moderation.degrees_of_freedom(self.scheme, pooled.gamma, pooled.gamma_noise)
        if self.groups is None:
            return degrees
        return 1 / (1 / degrees + 1 / (self.scheme.n_rows - 1))

    @cached_property
    def interval_warnings(self) -> list[Notice]:
        """Without any `mend`, which is for a fit and not for the question that repeats them."""
        found = (notice for notice in self.summary.warnings if notice.code in INTERVAL_WARNINGS)
        return [Notice.from_record(vars(notice)) for notice in found]

    @property
    def sample_warnings(self) -> list[Notice]:
        """Those of them that more learners would not mend."""
        codes = "few_groups", "short_series", "shifted_target"
        return [w for w in self.interval_warnings if w.code in codes]

    def observations_of(self, sent: LabelledRows) -> Integers:
        """New rows' groups; for a series, runs of rows as long as the model's blocks."""
        if sent.groups is not None:
            return sent.groups
        n_blocks = max(round(len(sent.y) / (self.summary.block_length or 1)), min(len(sent.y), 2))
        in_time = np.arange(len(sent.y))
        for index, feature in enumerate(self.schema.features):
            if feature.name == self.schema.time:
                in_time = np.argsort(np.argsort(sent.X[:, index], kind="stable"))
        blocks: Integers = in_time * n_blocks // len(sent.y)
        return blocks

    def cell_flags(self, X: Floats) -> dict[str, Booleans]:
        """For each flag, which cells raise it."""
        lowest, highest = self._allowed_range  # NaN for a column that was empty in training
        outside = ~((lowest <= X) & (highest >= X)) & ~np.isnan(X)
        categorical = self.learners.level_counts[: X.shape[1]] > 0
        return {
            "extrapolation": outside & ~categorical,
            "unseen_category": (X < 0) & categorical,
            "unseen_missing": np.isnan(X) & ~self.support.has_missing,
        }

    def training_row_warnings(self, X: Floats) -> list[Notice]:
        return self.support.training_row_warnings(X, self.summary.n_rows)

    @cached_property
    def exposure_span(self) -> ExposureSpan | None:
        exposures = self.support.sample_exposures
        return None if exposures is None else ExposureSpan.of(exposures)

    @cached_property
    def unseen_cells(self) -> UnseenCells | None:
        """Lets the ranges try the stored sample with a cell unknown."""
        schema, learners, scheme = self.schema, self.learners, self.scheme
        if (sample := self.support.labelled) is None:
            return None

        def predict(rows: Labelled) -> OutOfBag:
            inputs = replace(rows, X=schema.inputs(rows.X))
            return predict_out_of_bag(learners, scheme, inputs, np.arange(len(rows)), SERIAL)

        return UnseenCells(sample, predict)

    def row_flags(self, X: Floats, cell_flags: dict[str, Booleans]) -> dict[str, Booleans]:
        """For each flag, which rows raise it: by a cell, or by a combination of cells."""
        flags = {name: cells.max(axis=1) for name, cells in cell_flags.items()}
        flags["extrapolation"] |= self._combinations.unusual(X)
        return flags

    def feature_flags(self, X: Floats) -> dict[str, Booleans]:
        """Those of a prediction's flags that the row alone decides."""
        is_far = self.distances.excess(self.schema.inputs(X)) > 0
        return self.row_flags(X, self.cell_flags(X)) | {"far_from_training": is_far}

    @cached_property
    def _metric(self) -> Metric:
        return self.stored_metric or self.support.metric(self.schema, self.learners, self.scheme)

    @cached_property
    def distances(self) -> Distances:
        inputs, levels = self.schema.inputs(self.support.sample), self.learners.level_counts
        return Distances(self._metric, inputs, self.support.sample_rows, levels)

    @cached_property
    def held_out_regions(self) -> HeldOutRegions | None:
        if (sample := self.support.labelled) is None:
            return None
        rows = replace(sample, X=self.schema.inputs(sample.X))
        return HeldOutRegions.fit(rows, self._metric, self.learners.level_counts)

    @cached_property
    def explainers(self) -> dict[tuple[int, int], Any]:
        """Where `questions/shapley.py` keeps what it has prepared."""
        return {}

    def has_scarce_level(self, X: Floats) -> Booleans:
        """Rows of a level that is too rare to fill a large leaf, so that trees blend it in."""
        is_scarce = np.zeros(len(X), bool)
        for feature, levels in self._scarce_levels.items():
            is_scarce |= np.isin(X[:, feature], levels)
        return is_scarce

    @cached_property
    def _scarce_levels(self) -> dict[int, Integers]:
        summary = self.summary
        if summary.learner != "tree" or summary.min_samples_leaf <= LARGEST_SMALL_LEAF:
            return {}
        rows_a_tree = summary.n_rows * self.scheme.size / self.scheme.n_rows
        fewest = summary.min_samples_leaf * len(self.support.sample) / rows_a_tree
        found: dict[int, Integers] = {}
        for index, feature in enumerate(self.schema.features):
            if feature.levels:
                cells = self.support.present(index).astype(np.intp)
                counts = np.bincount(cells[cells >= 0], minlength=len(feature.levels))
                found[index] = np.flatnonzero(counts < fewest)
        return found

    def flag_features(self, X: Floats, observations: Integers | None) -> list[dict[str, list[str]]]:
        """For each row, the names of the features behind each of its `feature_flags`."""
        flags = self.cell_flags(X)
        # A cell that is out of range by itself does not put its partner at fault.
        within = np.where(flags["extrapolation"], np.nan, X)
        flags["extrapolation"] |= self._combinations.unusual_cells(within)
        rows, inputs = self.distances.far_cells(self.schema.inputs(X), observations).nonzero()
        flags["far_from_training"] = np.zeros(X.shape, np.bool_)
        flags["far_from_training"][rows, self.schema.input_features()[inputs]] = True
        named: list[dict[str, list[str]]] = [{} for _ in X]
        for flag, cells in flags.items():
            for row, feature in np.argwhere(cells).tolist():
                named[row].setdefault(flag, []).append(self.schema.features[feature].name)
        return named

    @cached_property
    def _combinations(self) -> Combinations:
        return Combinations.of(self.support.sample, self.support.sample_rows, self._is_number)

    @cached_property
    def collinearity(self) -> Collinearity:
        return Collinearity.of(self.support.sample, self._is_number)

    @property
    def _is_number(self) -> Booleans:
        is_number: Booleans = self.learners.level_counts[: len(self.schema.features)] == 0
        return is_number

    @cached_property
    def _allowed_range(self) -> tuple[Floats, Floats]:
        return self.support.allowed_range(self.schema)

    @property
    def nbytes(self) -> int:
        stored = sum(array.nbytes for array in self.to_parts()[1].values())
        derived = self.learners.trees.leaf_starts.nbytes if isinstance(self.learners, Forest) else 0
        derived += self.scheme.nbytes - self.scheme.membership.nbytes
        return int(stored + derived + 200 * self.learners.level_counts.sum())

    def to_parts(self) -> tuple[dict[str, Any], dict[str, Array]]:
        numbers = {name: getattr(self.calibration.pooled, name) for name in CALIBRATION_NUMBERS}
        arrays = self.calibration.trend.trees.to_arrays("trend")
        arrays |= ensemble.to_arrays(self.learners) | self.support.to_arrays("support")
        arrays |= self.residuals.to_arrays() if self.residuals else {}
        arrays |= self.recalibrated.to_arrays() if self.recalibrated else {}
        arrays |= self.class_sets.to_arrays() if self.class_sets else {}
        arrays |= self.stored_metric.to_arrays("metric") if self.stored_metric else {}
        arrays |= {} if self.groups is None else {"groups": self.groups}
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
        stored = (
            Boosters.from_arrays("boosters", arrays)
            if summary.learner == "boosted"
            else Trees.from_arrays("trees", arrays)
        )
        loss = loss_of(schema.classes, summary.target_ends, summary.loss, summary.tweedie_power)
        learners = ensemble_of(stored, schema.input_levels(), loss)
        scheme = scheme_of(
            arrays["membership"],
            bootstrap=summary.sampling == "bootstrap",
            size=summary.subsample_size,
            n_learners=summary.n_trees,
        )
        numbers, trend = metadata["calibration"], arrays
        if is_of_format_1(numbers):
            numbers, trend = _from_format_1(numbers, arrays)
        pooled = Pooled(
            **{name: numbers[name] for name in CALIBRATION_NUMBERS},
            ceiling=scheme.ceiling,
            ij_excess=moderation.ij_excess_of(scheme),
            of_probabilities=bool(schema.classes),
        )
        levels = moderation.trend_levels(learners.level_counts, learners.n_outputs)
        has_metric = "metric.limit" in arrays
        bounds = summary.recalibration.bounds if summary.recalibration else None
        return cls(
            summary=summary,
            schema=schema,
            loss=loss,
            learners=learners,
            scheme=scheme,
            calibration=Calibration(pooled, Smoother(Trees.from_arrays("trend", trend), levels)),
            support=Support.from_arrays("support", arrays),
            residuals=stored_ranges(arrays, learners.level_counts, loss.ends),
            class_sets=ClassSets.from_arrays(arrays),
            groups=arrays.get("groups"),
            recalibrated=RecalibratedRanges.from_arrays(arrays, bounds.ends) if bounds else None,
            stored_metric=Metric.from_arrays("metric", arrays) if has_metric else None,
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


def is_of_format_1(numbers: Mapping[str, Any]) -> bool:
    return "unevenness" in numbers


def _from_format_1(
    numbers: Mapping[str, Any], arrays: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Its calibration smoothed log V, kept the scatter above even rows', and had no slope."""
    old = "log_spread_nearby."
    trend = {f"trend.{name[len(old) :]}": a for name, a in arrays.items() if name.startswith(old)}
    values, is_leaf = trend["trend.values"].copy(), trend["trend.links"] == 0
    values[is_leaf] = np.exp(values[is_leaf] / 2)
    trend["trend.values"] = values
    scatter = moderation.EVEN_SCATTER + numbers["unevenness"]
    return {**numbers, "scatter": scatter, "slope": 0.0, "variance": 1.0}, trend
