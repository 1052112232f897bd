"""Carries out a plan: grows the forest, calibrates it and scores it."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jackpine.calibration.out_of_bag import predict_out_of_bag, score
from jackpine.calibration.priors import Calibration, calibrate
from jackpine.calibration.residuals import Residuals
from jackpine.calibration.schemes import Scheme
from jackpine.calibration.survey import take_survey
from jackpine.calibration.variances import detect_regime
from jackpine.learners.executor import Executor
from jackpine.learners.ranks import rank_rows
from jackpine.learners.trees.growing import Rounds, grow_rounds
from jackpine.learners.trees.traversal import Forest
from jackpine.model.fitting.diagnostics import (
    AUTO_NOISE_TOLERANCE,
    Diagnostics,
    diagnose,
    trees_needed,
)
from jackpine.model.fitting.plan import FitPlan
from jackpine.model.model import Model, forest_of, level_counts, scheme_of
from jackpine.model.support import Support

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
    threads: Executor,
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
    summary = _summarise(plan, grown) | {
        "features": support.describe(data.schema),
        "oob": score(out_of_bag, data),
    }
    return Model(
        summary,
        data.schema,
        forest,
        membership,
        grown.scheme,
        grown.calibration,
        support,
        residuals,
    )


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
            n_trees=len(rounds.trees),
        )
        survey = take_survey(forest, scheme, ranked, threads)
        wanted = math.ceil(trees_needed(scheme, survey, AUTO_NOISE_TOLERANCE) / recipe.per_round)
        if min(wanted, plan.most_rounds) <= stage.stop:
            calibration = calibrate(forest, survey, threads)
            return _Grown(rounds, forest, scheme, calibration, diagnose(scheme, survey))
        stage = range(stage.stop, min(wanted, 4 * stage.stop, plan.most_rounds))


def _summarise(plan: FitPlan, grown: _Grown) -> dict[str, Any]:
    options, recipe, schema = plan.options, plan.recipe, plan.data.schema
    warnings = plan.warnings + grown.diagnostics.warnings(plan.most_trees)
    return {
        "task": schema.task,
        "name": options.name,
        "target": schema.target,
        "classes": schema.classes,
        "n_rows": grown.scheme.n_rows,
        "n_trees": grown.scheme.n_learners,
        "subsample_size": recipe.size,
        "min_samples_leaf": recipe.shape.min_leaf,
        "max_features": recipe.shape.max_features,
        "max_depth": options.max_depth,
        "sampling": options.sampling,
        "honest": recipe.honest,
        "engine": recipe.engine,
        "seed": recipe.seed,
        "regime": detect_regime(grown.scheme),
        "methods": grown.scheme.methods,
        "diagnostics": asdict(grown.diagnostics),
        "warnings": [asdict(notice) for notice in warnings],
    }
