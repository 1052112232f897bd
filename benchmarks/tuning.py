"""Derives the default estimator's constants: `python -m benchmarks.tuning FOLDER [--ablate]`.

It searches from neutral values, and prints the constants. The neighbourhood needs trees of its own,
so it is given, and compared by the loss. With `--ablate` it instead takes away each step of the
estimator as it ships. The first run fits the models; later runs read a cache.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import astuple, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.study import LEAST_PROBABILITY, net_ratio_and_error
from benchmarks.tuning_cache import NEIGHBOURHOODS, Simulated, simulated
from benchmarks.tuning_settings import TRIALS
from jackpine.arrays import Floats
from jackpine.calibration.constants import EVEN_SCATTER, TUNED, Constants
from jackpine.calibration.intervals import critical_value
from jackpine.calibration.moderation import Basis, moderate
from jackpine.calibration.pooling import Pooled, pool
from jackpine.calibration.reading import Reading
from jackpine.calibration.variances import inverse_degrees_of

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
    "The update with the reading": without(reading_variance=1e9),
    "The prior": Variant(change=lambda pooled: replace(pooled, scatter=1e9)),
    "Degrees of freedom for the doubt": Variant(students_t=False),
}


class Bench:
    def __init__(self, data: Simulated) -> None:
        self.data, self.kind = data, data.trial.kind
        self.pooled = lru_cache(4)(self._pool)

    def _pool(self, ij_excess: float) -> Pooled:
        """With a column of training sets in place of each number."""
        first = self.data.surveys[0].pooled
        each = [
            pool(
                survey.learner_variance,
                survey.reading,
                survey.redundancy,
                first.ceiling,
                ij_excess,
                of_probabilities=first.of_probabilities,
            )
            for survey in self.data.surveys
        ]
        names = ("gamma", "scatter", "slope", "variance")
        columns: Any = {name: np.array([[getattr(one, name)] for one in each]) for name in names}
        return replace(each[0], **columns)

    def scores(self, variant: Variant) -> dict[str, Score]:
        constants, scheme, found = variant.constants, self.data.scheme, self.data.found
        pooled = variant.change(self.pooled(scheme.ij_excess(constants)))
        moderated = moderate(
            pooled,
            Basis(*found[f"basis {constants.neighbourhood}"]),
            lambda closely: Reading(*np.where(closely, found["close"], found["quick"])),
            constants,
        )
        complete = moderated.ratio * found["learner_variance"]
        zeta_k = found["zeta_k"] + complete * (scheme.per_round == 1)
        sampling = (1 - scheme.per_round / scheme.n_learners) * complete
        variance = sampling + zeta_k / scheme.n_learners + 1e-300
        doubt = inverse_degrees_of(moderated.relative_variance, sampling / variance)
        inverse_degrees = 1 / found["degrees"] + variant.students_t * doubt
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


def print_ablation(benches: list[Bench]) -> None:
    print("Each cell is coverage at 0.95 / error, as means over the settings of its kind.\n")
    for position, (name, variant) in enumerate(ABLATIONS.items()):
        by_kind = defaultdict(list)
        for bench in benches:
            for question, score in bench.scores(variant).items():
                by_kind[bench.kind if question == "rows" else "contrasts"].append(score)
        if position == 0:
            print("| Taken away |", " | ".join(map(str.capitalize, by_kind)), "|")
            print("|---" * (len(by_kind) + 1) + "|")
        means = (np.mean(scores, axis=0) for scores in by_kind.values())
        print(f"| {name} |", " | ".join(f"{mean[0]:.3f} / {mean[2]:.2f}" for mean in means), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="real tables with a manifest.json")
    parser.add_argument("--ablate", action="store_true")
    parser.add_argument(
        "--neighbourhood", type=float, choices=NEIGHBOURHOODS, default=TUNED.neighbourhood
    )
    arguments = parser.parse_args()
    benches = [Bench(simulated(trial, arguments.folder)) for trial in TRIALS]
    if arguments.ablate:
        print_ablation(benches)
        return
    loss, best = search(benches, arguments.neighbourhood)
    print("| Constant | Found | Shipped |\n|---|---|---|")
    for field in fields(best):
        print(f"| {field.name} | {getattr(best, field.name):.2f} | {getattr(TUNED, field.name)} |")
    scatter = np.median([np.median(b.pooled(0).scatter) for b in benches if b.kind == "ordinary"])
    print(f"| EVEN_SCATTER | {scatter:.2f} | {EVEN_SCATTER} |")
    print(f"| Loss | {loss:.3f} | {np.sum(losses(benches, TUNED) ** 2):.3f} |")


if __name__ == "__main__":
    main()
