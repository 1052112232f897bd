"""Checks a request to fit, and settles every option that it left open."""

import math
import secrets
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jackpine.arrays import Floats
from jackpine.errors import InvalidInput, LimitExceeded, Notice
from jackpine.fitting.costs import (
    RoundCost,
    affordable_depth,
    check_memory,
    check_tree_size,
    fit_bytes,
)
from jackpine.fitting.shapes import inputs_per_split, tree_shape
from jackpine.fitting.subsamples import (
    DEFAULT_TREES,
    default_trees,
    grouping,
    sampling_warnings,
    subsample_size,
)
from jackpine.fitting.targets import monotone_directions, target_bounds
from jackpine.learners.groups import Groups
from jackpine.learners.losses import Loss, loss_of
from jackpine.learners.rounds import Design, Source
from jackpine.learners.time_blocks import FEWEST_BLOCKS, cut_blocks
from jackpine.learners.trees.native import TreeShape
from jackpine.limits import MOST_LEVELS, MOST_PER_ROUND, NO_LIMITS, TARGET_RANGE, Limits
from jackpine.options import FitOptions
from jackpine.results.summary import TargetBounds
from jackpine.tables import Schema, Table, TrainingData, prepare_training
from jackpine.tables.cells.text import quote

MOST_AUTO_TREES = 10_000
# Options that `learner: boosted` takes only at these values.
FOR_TREES_ONLY = {"sampling": "subsample", "honest": False, "engine": "native"}
# And `learner: tree` at these.
FOR_BOOSTED_ONLY = {"loss": "squared", "increasing": [], "decreasing": []}


@dataclass(frozen=True)
class FitPlan:
    options: FitOptions
    data: TrainingData
    limits: Limits
    bounds: TargetBounds
    loss: Loss
    groups: Groups | None
    design: Design
    # None for boosted learners, which choose their own.
    shape: TreeShape | None
    # The deepest that they may choose: `max_depth`, or less if the limits allow no more.
    boosted_depth: int
    # With `n_trees: "auto"`, growing stops somewhere from the first to the second.
    n_rounds: int
    most_rounds: int
    # The most that the limits allow.
    most_trees: int
    # The estimate of its peak memory.
    n_bytes: int
    warnings: list[Notice]


def training_data(table: Table, options: FitOptions, limits: Limits = NO_LIMITS) -> TrainingData:
    names = (
        "target",
        "task",
        "features",
        "exclude",
        "categorical",
        "groups",
        "sample_weight",
        "time",
        "exposure",
        "exclude_targets",
        "loss",
    )
    _check_combination(options)
    data = prepare_training(table, limits=limits, **{n: getattr(options, n) for n in names})
    for index in np.flatnonzero(monotone_directions(options, data.schema)):
        data.schema.features[index].calendar = []  # a weekday or a month comes round again
    return data


def plan_fit(data: TrainingData, options: FitOptions, limits: Limits = NO_LIMITS) -> FitPlan:
    """For a series the plan has provisional blocks, until `train` has measured their length."""
    _check_columns(data.y, data.schema)
    if data.exposures is not None:  # `y` then holds rates
        _check_columns(data.targets, data.schema)
    _check_combination(options)
    if data.time is not None and data.groups is None:
        data = replace(data, groups=cut_blocks(data.time, len(data.y) // FEWEST_BLOCKS))
    bounds = target_bounds(options, data)
    loss = loss_of(data.schema.classes, bounds.ends, options.loss, options.tweedie_power)
    groups = grouping(data, options)
    noun = "rows" if groups is None else "groups" if data.schema.groups else "blocks of time"
    count = len(data.y) if groups is None else len(groups)
    size = subsample_size(options, count, noun)
    n_trees = _learner_count(options, len(data.y), limits)
    seed = secrets.randbelow(2**31) if options.seed is None else options.seed
    per_round = min(count // size, n_trees, MOST_PER_ROUND)
    design = Design(count, size, per_round, seed, options.sampling == "bootstrap")
    warnings = [*data.warnings, *sampling_warnings(design, data, noun)]

    rows, shape = Source(None, groups).rows_a_learner(design), None
    if options.learner == "tree":
        most_rows = size if groups is None else groups.most_rows_of(size, design.bootstrap)
        shape = tree_shape(options, data.schema, rows, most_rows)
        check_tree_size(most_rows, len(data.schema.input_levels()), shape)
    else:
        inputs_per_split(options.max_features, data.schema)  # refuses a bad one now
    warnings += _split_warnings(options, rows, shape)

    n_rounds = most_rounds = math.ceil(n_trees / per_round)
    cost_of = partial(RoundCost.of, design, rows, data.schema.input_levels(), loss)
    depth = 0 if shape else affordable_depth(cost_of, options.max_depth, n_rounds, limits)
    cost = cost_of(shape or depth)
    peak = partial(fit_bytes, data, cost, per_round)
    allowed = range(1, cost.affordable_rounds(limits) + 1)
    at_once = bisect_right(allowed, limits.max_memory_bytes, key=lambda n: peak(n, n))
    most_trees = min(limits.max_trees, per_round * at_once)
    if options.n_trees == "auto" and shape:
        cap = math.ceil(min(MOST_AUTO_TREES, limits.max_trees) / per_round)
        in_stages = bisect_right(allowed, limits.max_memory_bytes, key=partial(peak, 0))
        most_rounds = max(min(cap, in_stages), 2)
        n_rounds = min(n_rounds, most_rounds)
    check_memory(peak(n_rounds, most_rounds), cost, limits)
    cost.check(n_rounds, limits)
    options = options.model_copy(update={"seed": seed})
    return FitPlan(
        options,
        data,
        limits,
        bounds,
        loss,
        groups,
        design,
        shape,
        depth,
        n_rounds,
        most_rounds,
        most_trees,
        peak(n_rounds, most_rounds),
        warnings,
    )


def boosting_mend(plan: FitPlan) -> dict[str, Any] | None:
    """The changes of options that would boost a forest, unless that could not help.

    They also undo the options that boosting refuses, and a count that was meant for trees.
    """
    options, design = plan.options, plan.design
    if options.learner != "tree" or any(notice.code == "no_splits" for notice in plan.warnings):
        return None
    mend: dict[str, Any] = {"learner": "boosted"}
    mend |= {
        name: value for name, value in FOR_TREES_ONLY.items() if getattr(options, name) != value
    }
    if isinstance(options.n_trees, int):
        mend["n_trees"] = "auto"
    if 2 * design.size > design.n_observations and not design.bootstrap:
        mend["subsample_size" if options.subsample_size else "subsample_fraction"] = None
    return mend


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


def _check_combination(options: FitOptions) -> None:
    for name, value in FOR_TREES_ONLY.items():
        if options.learner == "boosted" and getattr(options, name) != value:
            raise InvalidInput(
                f"`{name}: {str(getattr(options, name)).lower()}` is for `learner: tree`. "
                "Leave it out for `learner: boosted`."
            )
    for name, usual in FOR_BOOSTED_ONLY.items():
        if options.learner == "tree" and getattr(options, name) != usual:
            raise InvalidInput(f"`{name}` is for `learner: boosted`. Set that, or leave it out.")
    if options.tweedie_power and options.loss != "tweedie":
        raise InvalidInput("`tweedie_power` is for `loss: tweedie`. Set that, or leave it out.")
    if options.subsample_size and options.time is not None and options.groups is None:
        raise InvalidInput(
            "With `time`, a subsample takes whole blocks whose number is not known beforehand. "
            "Give `subsample_fraction` in place of `subsample_size`."
        )


def _learner_count(options: FitOptions, n_rows: int, limits: Limits) -> int:
    if options.n_trees is None or (options.n_trees, options.learner) == ("auto", "boosted"):
        return min(default_trees(options, n_rows), limits.max_trees)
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


def _split_warnings(options: FitOptions, rows: int, shape: TreeShape | None) -> list[Notice]:
    min_leaf = shape.min_leaf if shape else options.named_leaf or 1
    if rows // (1 + options.honest) >= 2 * min_leaf:
        return []
    message = (
        "No tree has rows enough to split, so every row gets the same prediction. Lower "
        "`min_samples_leaf` or raise the subsample size."
    )
    return [Notice("no_splits", message)]
