"""Whether coverage on some rows holds, falls short, or cannot be told from so few."""

from scipy import special

from jackpine.calibration.intervals import Share
from jackpine.results.evaluation import Verdict

# The chances of calling coverage short when it is at its level, and near when it is a margin below.
FALSE_ALARM, FALSE_COMFORT = 0.01, 0.025
# Coverage is near its level within this, and within twice the promised share of misses.
WIDEST_MARGIN = 0.05


def is_below(share: Share, level: float, n_tests: int = 1) -> bool:
    """By an exact binomial test, since Wilson's interval would condemn one miss in three rows."""
    hits = share.value * share.n_effective
    misses = share.n_effective - hits
    return misses > 0 and special.betainc(misses, hits + 1, 1 - level) <= FALSE_ALARM / n_tests


def judge(share: Share, level: float, *, n_tests: int = 1, is_warned: bool = False) -> Verdict:
    """No sign of a shortfall is not enough to hold: the rows must also rule out a large one.

    A small one is what calibration on finitely many rows leaves, unless `coverage_short` was warned
    of. Weighted or grouped rows count as `n_effective` independent ones.
    """
    hits = share.value * share.n_effective
    misses, least = share.n_effective - hits, max(level - min(1 - level, WIDEST_MARGIN), 0)
    is_near = hits > 0 and special.betainc(hits, misses + 1, least) <= FALSE_COMFORT
    if is_below(share, level, n_tests) and (is_warned or not is_near):
        return "short"
    return "holds" if is_near and not is_warned else "too_few_rows"
