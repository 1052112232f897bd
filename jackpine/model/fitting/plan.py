"""Checks a request to fit, and settles every option that it left open."""

import math
import secrets
from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Floats
from jackpine.errors import InvalidInput, LimitExceeded, Notice
from jackpine.learners.trees.growing import Recipe
from jackpine.learners.trees.native import TreeShape
from jackpine.learners.trees.nodes import most_nodes
from jackpine.learners.trees.splits import POSITION_MASK
from jackpine.limits import MIB, NO_LIMITS, Limits
from jackpine.options import FitOptions
from jackpine.tables import Schema, Table, TrainingData, prepare_training
from jackpine.tables.cells.text import quote

DEFAULT_TREES = 2_000
DEFAULT_LEAF = {"regression": 2, "classification": 3}
LARGEST_DEFAULT_SUBSAMPLE = 10_000
MOST_AUTO_TREES = 10_000
# Slots and level ranks are stored in 16 bits.
MOST_PER_ROUND = MOST_LEVELS = 65_000
# Beyond these, variances (squares, and squares of those) leave the range of a float.
TARGET_RANGE = (1e-60, 1e60)


@dataclass(frozen=True)
class FitPlan:
    options: FitOptions
    data: TrainingData
    recipe: Recipe
    # With `n_trees: "auto"`, growing stops somewhere from the first to the second.
    n_rounds: int
    most_rounds: int
    # The most that the caller's limits allow.
    most_trees: int
    warnings: list[Notice]


def training_data(table: Table, options: FitOptions, limits: Limits = NO_LIMITS) -> TrainingData:
    return prepare_training(
        table,
        target=options.target,
        task=options.task,
        features=options.features,
        exclude=options.exclude,
        categorical=options.categorical,
        limits=limits,
    )


def plan_fit(data: TrainingData, options: FitOptions, limits: Limits = NO_LIMITS) -> FitPlan:
    _check_columns(data.y, data.schema)
    n_rows, n_features = data.X.shape
    seed = secrets.randbelow(2**31) if options.seed is None else options.seed
    size = _subsample_size(options, n_rows)
    n_trees = _tree_count(options, limits)
    shape = TreeShape(
        min_leaf=options.min_samples_leaf or _default_leaf(data.schema.task, size, options.honest),
        max_features=_features_per_split(options.max_features, n_features),
        max_depth=options.max_depth or size,
    )
    per_round = min(n_rows // size, n_trees, MOST_PER_ROUND)
    bootstrap = options.sampling == "bootstrap"
    recipe = Recipe(size, per_round, shape, seed, bootstrap, options.honest, options.engine)

    n_rounds = most_rounds = math.ceil(n_trees / per_round)
    cost = _RoundCost.of(recipe, data)
    most_trees = min(limits.max_trees, per_round * cost.affordable_rounds(limits))
    if options.n_trees == "auto":
        cap = math.ceil(min(MOST_AUTO_TREES, limits.max_trees) / per_round)
        most_rounds = max(min(cap, cost.affordable_rounds(limits)), 2)
        n_rounds = min(n_rounds, most_rounds)
    cost.check(n_rounds, limits)
    warnings = data.warnings + _design_warnings(recipe, n_rows) + _target_warnings(options, data)
    options = options.model_copy(update={"seed": seed})
    return FitPlan(options, data, recipe, n_rounds, most_rounds, most_trees, warnings)


def _check_columns(y: Floats, schema: Schema) -> None:
    smallest, largest = TARGET_RANGE
    if np.abs(y).max() > largest or 0 < np.ptp(y) < smallest:
        raise InvalidInput(
            f"Column {quote(schema.target)} runs from {y.min():g} to {y.max():g}. Variances can be "
            f"computed for a target within ±{largest:g} that varies by {smallest:g} or more. "
            "Rescale it, or list a placeholder value in `na_values`.",
            column=schema.target,
        )
    named = [(feature.name, feature.levels) for feature in schema.features]
    for name, levels in (*named, (schema.target, schema.classes)):
        if len(levels or ()) > MOST_LEVELS:
            raise LimitExceeded(
                f"Column {quote(name)} has more than the limit of {MOST_LEVELS:,} levels. "
                "Group them, or leave the column out with `exclude`.",
                column=name,
            )


def _subsample_size(options: FitOptions, n_rows: int) -> int:
    size, fraction = options.subsample_size, options.subsample_fraction
    if options.sampling == "bootstrap":
        if size or fraction or options.honest:
            raise InvalidInput(
                "A bootstrap sample has as many rows as the table, some of them repeated, so "
                "`subsample_size`, `subsample_fraction` and `honest` need `sampling: subsample`."
            )
        return n_rows
    if size and fraction:
        raise InvalidInput("Give `subsample_size` or `subsample_fraction`, not both.")
    name = "subsample_fraction" if fraction else "subsample_size"
    if fraction:
        size = math.floor(min(fraction, 1) * n_rows + 1e-9)
    elif size is None:
        size = min(n_rows // 2, LARGEST_DEFAULT_SUBSAMPLE)
    if size >= n_rows:
        raise InvalidInput(
            f"`{name}` takes all {n_rows:,} rows for every tree, which leaves no way to estimate a "
            f"variance. Take half of them or fewer: at most {n_rows // 2:,}, a fraction of 0.5."
        )
    if size < 1 + options.honest:
        raise InvalidInput(
            f"`{name}` leaves {size} of the {n_rows:,} rows for each tree. A tree needs one row, "
            "and an honest tree two."
        )
    return size


def _tree_count(options: FitOptions, limits: Limits) -> int:
    if options.n_trees is None:
        return min(DEFAULT_TREES, limits.max_trees)
    if options.n_trees == "auto":
        return min(DEFAULT_TREES // 4, limits.max_trees)
    if options.n_trees < 2:
        raise InvalidInput(
            f"One tree gives no variance. `n_trees` must be at least 2; {DEFAULT_TREES:,} is usual."
        )
    if options.n_trees > limits.max_trees:
        raise LimitExceeded(
            f"`n_trees` is {options.n_trees:,}, above the limit of {limits.max_trees:,}. "
            "Ask for fewer.",
            limit="max_trees",
        )
    return options.n_trees


def _default_leaf(task: str, size: int, honest: bool) -> int:
    """Smaller for a handful of rows, so that the trees can still split."""
    return max(min(DEFAULT_LEAF[task], size // (8 if honest else 4)), 1)


def _features_per_split(choice: int | float | str | None, n_features: int) -> int:
    if choice is None:
        return math.ceil(n_features / 2)
    if isinstance(choice, str):
        named = {"sqrt": math.sqrt(n_features), "log2": math.log2(n_features), "all": n_features}
        return max(int(named[choice]), 1)
    is_count = isinstance(choice, int) or (choice > 1 and choice.is_integer())
    if is_count and 1 <= choice <= n_features:
        return int(choice)
    if 0 < choice <= 1:
        return max(int(choice * n_features), 1)
    raise InvalidInput(
        f"`max_features` must be a whole number from 1 to the table's {n_features} features, "
        "or a share above 0 and up to 1.0."
    )


def _design_warnings(recipe: Recipe, n_rows: int) -> list[Notice]:
    warnings = []
    if not recipe.bootstrap and 2 * recipe.size > n_rows:
        message = (
            f"Subsamples of {recipe.size:,} out of {n_rows:,} rows are never disjoint, so zeta_k "
            "is taken as the trees' variance plus the estimate of Var(U), and standard errors are "
            "less reliable. Use a `subsample_fraction` of 0.5 or less."
        )
        warnings.append(Notice("no_disjoint_subsamples", message))
    if recipe.size // (1 + recipe.honest) < 2 * recipe.shape.min_leaf:
        message = (
            "No tree has rows enough to split, so every row gets the same prediction. Lower "
            "`min_samples_leaf` or raise the subsample size."
        )
        warnings.append(Notice("no_splits", message))
    return warnings


def _target_warnings(options: FitOptions, data: TrainingData) -> list[Notice]:
    is_guess = options.task == "auto" and data.schema.task == "regression"
    if not (is_guess and np.ptp(data.y) == 1 and ((data.y == 0) | (data.y == 1)).all()):
        return []
    message = (
        f"{quote(data.schema.target)} holds only 0 and 1, and was taken as a number, so intervals "
        "may pass those ends. Set `task` to classification for probabilities."
    )
    return [Notice("binary_target", message)]


@dataclass(frozen=True)
class _RoundCost:
    """Upper estimates for one round of trees."""

    n_bytes: int
    work: int

    @classmethod
    def of(cls, recipe: Recipe, data: TrainingData) -> "_RoundCost":
        n_rows, n_features = data.X.shape
        size, shape = recipe.size, recipe.shape
        leaves = max(min(size // shape.min_leaf, 2 ** min(shape.max_depth, 40)), 1)
        if size > POSITION_MASK or 2 * leaves > most_nodes(n_features):
            raise LimitExceeded(
                f"A tree on {size:,} rows of {n_features:,} features is beyond the limit of the "
                "model format. Lower `subsample_size` or raise `min_samples_leaf`."
            )
        n_classes = len(data.schema.classes or ())
        shares = 10 * (leaves + min(size, leaves * n_classes)) if n_classes > 2 else 0
        levels = sum(len(feature.levels or ()) for feature in data.schema.features)
        tree_bytes = 24 * leaves + shares + 2 * levels
        tree_work = size * n_features * max(math.log2(size), 1)
        return cls(recipe.per_round * tree_bytes + n_rows, int(recipe.per_round * tree_work))

    def affordable_rounds(self, limits: Limits) -> int:
        return min(limits.max_model_bytes // self.n_bytes, limits.max_fit_work // self.work)

    def check(self, n_rounds: int, limits: Limits) -> None:
        if n_rounds * self.n_bytes > limits.max_model_bytes:
            raise LimitExceeded(
                f"The model could take {n_rounds * self.n_bytes / MIB:,.1f} MiB, above the limit "
                f"of {limits.max_model_bytes:,} bytes. Lower `n_trees` "
                "or `subsample_size`, or raise `min_samples_leaf`.",
                limit="max_model_bytes",
            )
        if n_rounds * self.work > limits.max_fit_work:
            raise LimitExceeded(
                f"The fit would take {n_rounds * self.work:,} steps (trees × rows a tree × "
                f"features × depth), above the limit of {limits.max_fit_work:,}. "
                "Lower `n_trees` or `subsample_size`, or use fewer features.",
                limit="max_fit_work",
            )
