"""Choosing an answer's format by the Accept header (RFC 9110, section 12.5.1)."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"?')
_WEIGHT = re.compile(r";\s*q\s*=\s*([01]\.?[0-9]*|\.[0-9]+)\s*(?:;|$)")


class _Range(NamedTuple):
    pattern: str
    weight: float


def preferred(accept_lines: Iterable[str], offers: Sequence[str]) -> str:
    """The offer of most weight. Of equals, the one named most exactly, and then earliest.

    If none is acceptable, the header is disregarded and the first offer is chosen.
    """
    items = (item for line in accept_lines for item in _QUOTED.sub("", line.lower()).split(","))
    ranges = list(map(_read_range, items))
    best = max(offers, key=lambda offer: _rank(offer, ranges))
    return best if _rank(best, ranges)[0] > 0 else offers[0]


def _read_range(item: str) -> _Range:
    weight = _WEIGHT.search(item)
    return _Range(item.partition(";")[0].strip(), min(float(weight[1]), 1) if weight else 1)


def _rank(offer: str, ranges: list[_Range]) -> tuple[float, int, int]:
    """The most exact range that matches gives an offer its weight."""
    for vagueness, pattern in enumerate((offer, f"{offer.partition('/')[0]}/*", "*/*")):
        matches = [
            (found.weight, -vagueness, -position)
            for position, found in enumerate(ranges)
            if found.pattern == pattern
        ]
        if matches:
            return max(matches)
    return 0, 0, 0
