"""Messages for options that are unknown or invalid. They never repeat the value sent."""

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from jackpine.errors import InvalidInput, quoted

MAX_REPORTED = 3

# Other libraries' names for our options, too unlike them for a spelling match.
SYNONYMS = {
    "n_estimators": "n_trees",
    "random_state": "seed",
    "mtry": "max_features",
    "max_samples": "subsample_size",
    "confidence": "level",
    "confidence_level": "level",
    "alpha": "level",
    "sep": "delimiter",
}


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InvalidInput(f"Unknown option {quoted(name)}. {_advice(name, known)}")


def _advice(name: str, known: Collection[str]) -> str:
    by_lower_case = {option.lower(): option for option in known}
    wanted = name[:60].lower()
    for candidate in (SYNONYMS.get(wanted, wanted), wanted):
        if nearest := difflib.get_close_matches(candidate, by_lower_case, n=1):
            return f"Did you mean `{by_lower_case[nearest[0]]}`?"
    return f"The options are: {', '.join(sorted(known))}." if known else "This route takes none."


def describe_errors(details: Sequence[Mapping[str, Any]]) -> str:
    """One sentence for each of the first few fields that pydantic refused."""
    reasons: dict[str, list[str]] = {}
    for detail in details:
        place = _place(detail["loc"])
        if place not in reasons and len(reasons) == MAX_REPORTED:
            break
        # A union fails once for each of its members.
        reasons.setdefault(place, []).append(_reason(detail))
    return " ".join(
        f"{place}: {', or '.join(dict.fromkeys(found))}." for place, found in reasons.items()
    )


def _place(location: Sequence[str | int]) -> str:
    if not location:
        return "The request"
    positions = "".join(f"[{part}]" for part in location[1:] if isinstance(part, int))
    return f"`{location[0]}{positions}`"


def _reason(detail: Mapping[str, Any]) -> str:
    if detail["type"] == "missing":
        return "this is required; add it to the request"
    message: str = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return message.rstrip(".")
