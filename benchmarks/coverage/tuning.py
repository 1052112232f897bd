"""The default estimator's constants.

A search from neutral values derives the constants, on settings that no other study uses. The
neighbourhood needs trees of its own, so it is given, and compared by the loss. Then each step of
the estimator as it ships is taken away in turn. Unless a leaf is named, trees have the smallest,
since the estimator is for a fixed learner. `coverage.leaf_size` has what choosing one costs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import astuple, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.coverage.simulation import LEAST_PROBABILITY, net_ratio_and_error
from benchmarks.coverage.tuning_fits import Simulated, simulated
from benchmarks.coverage.tuning_settings import TRIALS
from benchmarks.processes import on_every_core
from benchmarks.table import Table
from jackpine.arrays import Floats
from jackpine.calibration.intervals import critical_value
from jackpine.calibration.moderation import (
    EVEN_SCATTER,
    TUNED,
    Basis,
    Constants,
    Pooled,
    RatioEstimate,
    ij_excess_of,
    inverse_degrees_of,
    moderate,
    pool,
)

QUICK = {"only": "ordinary corner 60", "most_sets": 4}
LEVEL = 0.95
SUMS = ("two rows", "what if", "segment", "weighted")
START = Constants(0.25, 0.7, 0.2, 0.7, 0.8, 0.5, 1, 1, 1)
INVERSE_DEGREES = np.linspace(1e-9, 1, 201)
MULTIPLIERS = critical_value(LEVEL, 1 / INVERSE_DEGREES)


class Variant(NamedTuple):
    constants: Constants = TUNED
    change: Callable[[Pooled], Pooled] = lambda pooled: pooled
    students_t: bool = True


class Score(NamedTuple):
    coverage: float
    ratio: float
    error: float


def without(**constants: float) -> Variant:
    return Variant(replace(TUNED, **constants))


def with_even_scatter(pooled: Pooled) -> Pooled:
    gamma: Any = pooled.gamma * np.sqrt((1 + pooled.scatter) / (1 + EVEN_SCATTER))
    return replace(pooled, gamma=gamma, scatter=EVEN_SCATTER)


ABLATIONS = {
    "Nothing": Variant(),
    "The correction of IJ": without(pseudo_ij_excess=0, bootstrap_shortfall=1),
    "The pull to the trend": without(pull=0),
    "The smaller gap for probabilities": without(probability_gap=1),
    "The slope": Variant(change=lambda pooled: replace(pooled, slope=0)),
    "The measured scatter": Variant(change=with_even_scatter),
    "The widening for rows": without(row_widening=0),
    "The widening for sums": without(sum_widening=0),
    "The update with the ratio estimate": without(estimate_variance=1e9),
    "The prior": Variant(change=lambda pooled: replace(pooled, scatter=1e9)),
    "Degrees of freedom for the posterior variance": Variant(students_t=False),
}


class Bench:
    def __init__(self, data: Simulated) -> None:
        self.data, self.kind = data, data.trial.kind
        self.pooled = lru_cache(4)(self._pool)

    def _pool(self, ij_excess: float) -> Pooled:
        """With a column of training sets in place of each number."""
        first = self.data.samples[0].pooled
        each = [
            pool(
                sample.learner_variance,
                sample.estimate,
                sample.redundancy,
                first.ceiling,
                ij_excess,
                of_probabilities=first.of_probabilities,
            )
            for sample in self.data.samples
        ]
        names = ("gamma", "scatter", "slope", "variance")
        columns: Any = {name: np.array([[getattr(one, name)] for one in each]) for name in names}
        return replace(each[0], **columns)

    def scores(self, variant: Variant) -> dict[str, Score]:
        constants, scheme, found = variant.constants, self.data.scheme, self.data.found
        pooled = variant.change(self.pooled(ij_excess_of(scheme, constants)))
        moderated = moderate(
            pooled,
            Basis(*found[f"basis {constants.neighbourhood}"]),
            lambda closely: RatioEstimate(*np.where(closely, found["close"], found["quick"])),
            constants,
        )
        complete = moderated.ratio * found["learner_variance"]
        zeta_k = found["zeta_k"] + complete * (scheme.per_round == 1)
        sampling = (1 - scheme.per_round / scheme.n_learners) * complete
        variance = sampling + zeta_k / scheme.n_learners + 1e-300
        uncertainty = inverse_degrees_of(moderated.relative_variance, sampling / variance)
        inverse_degrees = 1 / found["degrees"] + variant.students_t * uncertainty
        columns = (
            found["estimate"],
            np.sqrt(variance),
            np.interp(inverse_degrees, INVERSE_DEGREES, MULTIPLIERS),
        )
        return {
            question: _score(
                *(column[:, self.data.questions == question] for column in columns),
                is_probability=pooled.of_probabilities and question in ("rows", "segment"),
            )
            for question in ("rows", *(() if self.kind == "rare rows" else SUMS))
        }


def _score(
    estimate: Floats, std_error: Floats, multiplier: Floats, *, is_probability: bool
) -> Score:
    """Coverage has a soft edge, for the search. The simulation's own noise is taken out."""
    n_sets, expected, deviation = len(estimate), estimate.mean(axis=0), estimate.std(axis=0, ddof=1)
    miss, reach, scored = np.abs(estimate - expected), multiplier * std_error, deviation > 1e-12
    if is_probability:  # as `probability_bounds` does
        share = np.clip(estimate, 1e-300, 1 - 1e-16)
        miss = np.abs(np.arcsin(np.sqrt(share)) - np.arcsin(np.sqrt(expected)))
        reach = np.where(std_error > 1e-100, reach / (2 * np.sqrt(share * (1 - share))), 0.15)
        scored &= expected > LEAST_PROBABILITY
    covered = 1 / (1 + np.minimum(miss / reach / math.sqrt(1 - 1 / n_sets), 9) ** 24)
    ratios = std_error[:, scored] / deviation[scored]
    return Score(covered.mean(), *net_ratio_and_error(ratios, n_sets))


def losses(benches: list[Bench], constants: Constants) -> Floats:
    """Coverage counts most. A rare row's standard error cannot be right, so it counts less."""
    terms = []
    for bench in benches:
        for question, (coverage, ratio, error) in bench.scores(Variant(constants)).items():
            weight = 1 if question == "rows" else 0.35
            accuracy = 0.25 if bench.kind.startswith("rare") else 0.7
            parts = 8 * (coverage - LEVEL), accuracy * math.sqrt(error), accuracy * (ratio - 1)
            terms += [weight * part for part in parts]
    return np.array(terms)


def search(benches: list[Bench], neighbourhood: float) -> tuple[float, Constants]:
    def constants(logarithms: Floats) -> Constants:
        return replace(Constants(*np.exp(logarithms).tolist()), neighbourhood=neighbourhood)

    found = least_squares(
        lambda x: losses(benches, constants(x)), np.log(astuple(START)), ftol=1e-3, max_nfev=12
    )
    return 2 * found.cost, constants(found.x)


def ablation(benches: list[Bench]) -> Iterator[Table]:
    means = {}
    for name, variant in ABLATIONS.items():
        by_kind = defaultdict(list)
        for bench in benches:
            for question, score in bench.scores(variant).items():
                by_kind[bench.kind if question == "rows" else "contrasts"].append(score)
        means[name] = Score(*np.transpose([np.mean(scores, axis=0) for scores in by_kind.values()]))
    for field, style in ("coverage", ".3f"), ("error", ".2f"):
        columns = {"Taken away": ""} | dict.fromkeys(map(str.capitalize, by_kind), style)
        rows = [[name, *getattr(mean, field)] for name, mean in means.items()]
        yield Table(columns, rows, f"The mean {field} over the settings of each kind.")


def measure(
    *, data: Path, neighbourhood: float = TUNED.neighbourhood, only: str = "", most_sets: int = 120
) -> Iterator[Table]:
    """`neighbourhood` is one of `tuning_fits.NEIGHBOURHOODS`."""
    trials = [replace(t, n_sets=min(t.n_sets, most_sets)) for t in TRIALS if only in t.name]
    benches = list(map(Bench, on_every_core(simulated, [(trial, data) for trial in trials])))
    loss, best = search(benches, neighbourhood)
    rows = [[f.name, getattr(best, f.name), getattr(TUNED, f.name)] for f in fields(best)]
    scatter = np.median([np.median(b.pooled(0).scatter) for b in benches if b.kind == "ordinary"])
    rows += [["EVEN_SCATTER", scatter, EVEN_SCATTER]]
    rows += [["Loss", loss, np.sum(losses(benches, TUNED) ** 2)]]
    yield Table({"Constant": "", "Found": ".3g", "Shipped": ".3g"}, rows)
    yield from ablation(benches)
