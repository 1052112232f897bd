"""Grows the planned learners, and surveys them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from jackpine.calibration.labelled import Labelled
from jackpine.calibration.schemes import Scheme, scheme_of
from jackpine.calibration.survey import Survey, take_survey
from jackpine.learners.boosting import BoostShape
from jackpine.learners.ensemble import Ensemble, ensemble_of
from jackpine.learners.executor import Executor
from jackpine.learners.ranks import RankedRows
from jackpine.learners.rounds import Design, Recipe, Rounds, Source, grow_rounds
from jackpine.learners.trees.growing import TreeRecipe
from jackpine.learners.trees.native import TreeShape
from jackpine.model.fitting.boosting import prepare_boosting
from jackpine.model.fitting.diagnostics import AUTO_NOISE_TOLERANCE, trees_needed
from jackpine.model.fitting.plan import FitPlan

TUNING_SHARE_OF_PROGRESS = 0.25


@dataclass(frozen=True)
class Grown:
    learners: Ensemble
    scheme: Scheme
    shape: TreeShape | BoostShape
    _take_survey: Callable[[Ensemble, Scheme], Survey]

    @cached_property
    def survey(self) -> Survey:
        """Unless it decides whether more learners grow, it waits to share the threads."""
        return self._take_survey(self.learners, self.scheme)


def grow(
    plan: FitPlan,
    training: Labelled,
    ranked: RankedRows,
    threads: Executor,
    growers: Executor,
    progress: Callable[[float], None],
) -> Grown:
    """Grow the planned rounds, then more while the plan allows and the noise calls for them."""
    design, done = plan.design, 0.0
    recipe: Recipe[Any]
    shape: TreeShape | BoostShape
    if plan.shape:
        source, shape = Source(ranked, plan.groups), plan.shape
        recipe = TreeRecipe(shape, plan.options.honest, plan.options.engine)
    else:
        done = TUNING_SHARE_OF_PROGRESS
        source, boosting = prepare_boosting(plan, ranked, growers, lambda p: progress(done * p))
        recipe, shape = boosting, boosting.shape

    def report(n_rounds: int) -> None:
        progress(done + (1 - done) * n_rounds / plan.most_rounds)

    survey = partial(
        take_survey,
        data=ranked,
        observations=training.observations,
        executor=threads,
        of_probabilities=bool(plan.data.schema.classes),
    )
    stage = range(plan.n_rounds)
    rounds = grow_rounds(source, design, recipe, stage, growers, report)
    while True:
        grown = Grown(*assemble(rounds, design, plan), shape, survey)
        if stage.stop >= plan.most_rounds:
            return grown
        n_learners = trees_needed(grown.scheme, grown.survey, AUTO_NOISE_TOLERANCE)
        if (wanted := math.ceil(n_learners / design.per_round)) <= stage.stop:
            return grown
        stage = range(stage.stop, min(wanted, 4 * stage.stop, plan.most_rounds))
        more = grow_rounds(source, design, recipe, stage, growers, report)
        rounds = Rounds.concatenate([rounds, more])


def assemble(rounds: Rounds[Any], design: Design, plan: FitPlan) -> tuple[Ensemble, Scheme]:
    schema, n_learners = plan.data.schema, len(rounds.learners)
    learners = ensemble_of(
        rounds.learners, schema.input_levels(), len(schema.classes or ()), plan.bounds.ends
    )
    scheme = scheme_of(
        rounds.membership, bootstrap=design.bootstrap, size=design.size, n_learners=n_learners
    )
    return learners, scheme
