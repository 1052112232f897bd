"""The values that a target cannot pass, and so no interval should."""

import math
from typing import Literal

import numpy as np

from jackpine.arrays import Floats
from jackpine.errors import InvalidInput
from jackpine.results.summary import TargetBounds

Choice = float | Literal["auto", "none"]

# A target that never passes 0 or 1, yet comes within this many standard deviations, stops there.
REACH = 2
# A new row passes all of n others once in n + 1 times, so with fewer rows the sign shows little.
FEWEST_ROWS = 20


def settle_bounds(y: Floats, lower: Choice, upper: Choice) -> TargetBounds:
    lowest, highest, reach = float(y.min()), float(y.max()), REACH * float(y.std())
    has_floor = len(y) >= FEWEST_ROWS and 0 <= lowest <= reach
    is_share = len(y) >= FEWEST_ROWS and lowest >= 0 and 0 <= 1 - highest <= reach
    bounds = TargetBounds(
        lower=_chosen(lower, 0.0 if has_floor else None),
        upper=_chosen(upper, 1.0 if is_share else None),
    )
    floor, ceiling = bounds.ends
    for name, is_passed in ("lower_bound", lowest < floor), ("upper_bound", highest > ceiling):
        if is_passed:
            raise InvalidInput(
                f"The target runs from {lowest:g} to {highest:g}, which passes `{name}`. "
                "Correct those rows, or the bound."
            )
    return bounds


def bounds_of_sum(ends: tuple[float, float], weights: Floats) -> tuple[float, float]:
    """The least and the most that a weighted sum of values between the `ends` can be."""
    gains, losses = float(weights[weights > 0].sum()), float(weights[weights < 0].sum())

    def total(at_gains: float, at_losses: float) -> float:
        return (gains * at_gains if gains else 0) + (losses * at_losses if losses else 0)

    return total(*ends), total(*ends[::-1])


def within(
    ends: tuple[float, float], estimate: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Rounding can put an estimate just past an end, and its interval still holds it."""
    if ends == (-math.inf, math.inf):
        return lower, upper
    lower, upper = np.maximum(lower, ends[0]), np.minimum(upper, ends[1])
    return np.minimum(lower, estimate), np.maximum(upper, estimate)


def _chosen(choice: Choice, assumed: float | None) -> float | None:
    return assumed if choice == "auto" else None if choice == "none" else choice
