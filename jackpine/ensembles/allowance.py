"""Which of several limits binds."""

from typing import NamedTuple


class Allowance(NamedTuple):
    most: int
    limit: str


def tightest(**most_by_limit: int) -> Allowance:
    return min(Allowance(most, limit) for limit, most in most_by_limit.items())
