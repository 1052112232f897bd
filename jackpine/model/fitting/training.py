"""Carries out a plan: grows the forest, calibrates it and scores it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jackpine.calibration.out_of_bag import predict_out_of_bag, score
from jackpine.calibration.priors import Calibration, calibrate
from jackpine.calibration.residuals import Residuals
from jackpine.calibration.schemes import Scheme, scheme_of
from jackpine.calibration.survey import take_survey
from jackpine.inference.regimes import detect_regime
from jackpine.learners.executor import SERIAL, Executor
from jackpine.learners.ranks import rank_rows
from jackpine.learners.trees.growing import Rounds, grow_rounds
from jackpine.learners.trees.traversal import Forest
from jackpine.model.fitting.diagnostics import (
    AUTO_NOISE_TOLERANCE,
    diagnose,
    tree_count_warnings,
    trees_needed,
)
from jackpine.model.fitting.plan import FitPlan
from jackpine.model.model import Model, forest_of, level_counts
from jackpine.model.support import Support
from jackpine.results.summary import Diagnostics, ModelSummary

GROWING_SHARE_OF_PROGRESS = 0.9


@dataclass(frozen=True)
class _Grown:
    rounds: Rounds
    forest: Forest
    scheme: Scheme
    calibration: Calibration
    diagnostics: Diagnostics


def train(
    plan: FitPlan,
    *,
    threads: Executor = SERIAL,
    growers: Executor | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Model:
    """`growers` may be a cluster. `progress` may raise, to cancel."""
    data = plan.data
    # Only the trees follow the user's seed, so that more trees always mean less chance.
    rng = np.random.default_rng(0)
    grown = _grow(plan, threads, growers or threads, progress)
    forest, membership = grown.forest, grown.rounds.membership
    progress(0.95)
    out_of_bag = predict_out_of_bag(forest, grown.scheme, data.X, rng, threads)
    residuals = None
    if data.schema.classes is None and len(out_of_bag.rows):
        residuals = Residuals.fit(out_of_bag, data, forest.level_counts, threads)
    support = Support.of(data.X, grown.scheme, membership, rng)
    summary = _summarise(plan, grown, support.describe(data.schema), score(out_of_bag, data))
    return Model(summary, data.schema, forest, grown.scheme, grown.calibration, support, residuals)


def _grow(
    plan: FitPlan, threads: Executor, growers: Executor, progress: Callable[[float], None]
) -> _Grown:
    """Grow the planned rounds, then more while the plan allows and the noise calls for them."""
    recipe, schema = plan.recipe, plan.data.schema
    n_classes = len(schema.classes or ())
    ranked = rank_rows(plan.data.X, plan.data.y, level_counts(schema), n_classes, threads)

    def report(n_rounds: int) -> None:
        progress(GROWING_SHARE_OF_PROGRESS * n_rounds / plan.most_rounds)

    parts: list[Rounds] = []
    stage = range(plan.n_rounds)
    while True:
        parts = [Rounds.concatenate(parts + grow_rounds(ranked, recipe, stage, growers, report))]
        rounds = parts[0]
        forest = forest_of(rounds.trees, schema)
        scheme = scheme_of(
            rounds.membership,
            bootstrap=recipe.bootstrap,
            size=recipe.size,
            n_learners=len(rounds.trees),
        )
        survey = take_survey(forest, scheme, ranked, threads)
        wanted = math.ceil(trees_needed(scheme, survey, AUTO_NOISE_TOLERANCE) / recipe.per_round)
        if min(wanted, plan.most_rounds) <= stage.stop:
            calibration = calibrate(forest, survey, threads)
            return _Grown(rounds, forest, scheme, calibration, diagnose(scheme, survey))
        stage = range(stage.stop, min(wanted, 4 * stage.stop, plan.most_rounds))


def _summarise(
    plan: FitPlan, grown: _Grown, features: list[dict[str, Any]], oob: dict[str, float | None]
) -> ModelSummary:
    options, recipe, schema, scheme = plan.options, plan.recipe, plan.data.schema, grown.scheme
    return ModelSummary(
        task=schema.task,
        name=options.name,
        target=schema.target,
        classes=schema.classes,
        n_rows=scheme.n_rows,
        n_trees=scheme.n_learners,
        subsample_size=recipe.size,
        min_samples_leaf=recipe.shape.min_leaf,
        max_features=recipe.shape.max_features,
        max_depth=options.max_depth,
        sampling=options.sampling,
        honest=recipe.honest,
        engine=options.engine,
        seed=recipe.seed,
        regime=detect_regime(scheme.n_learners, scheme.size, scheme.n_rows),
        methods=scheme.methods,
        features=features,
        oob=oob,
        diagnostics=grown.diagnostics,
        warnings=plan.warnings + tree_count_warnings(grown.diagnostics, plan.most_trees),
    )
