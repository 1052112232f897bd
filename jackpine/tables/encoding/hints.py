"""What a column's name suggests that it holds."""

import re

_IDENTIFIER = re.compile(r"(?i:(?:^|[ _.-])(?:p?id|key|index|row ?names?)$)|[a-z]I[dD]$")


def _ending_in(words: str) -> re.Pattern[str]:
    """The word may be followed by a tag, as in `site_no` and `ZipCode`."""
    start = r"(?:^|[ _.-]|(?<=[a-z])(?=[A-Z]))"
    return re.compile(rf"{start}(?i:(?:{words.replace(' ', '|')})[ _.-]?(?:id|no|code|name)?)$")


_GROUP = _ending_in(
    "group cluster site plot subject patient participant person individual user customer "
    "household school clinic hospital station sensor device batch session"
)
_TIME = _ending_in(
    "t time timestamp date datetime second minute hour day week month year period step"
)
_CODE = _ending_in("zip postcode postal plz fips sku code")


def names_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.search(name))


def names_group(name: str) -> bool:
    is_key = names_identifier(name) and not name.lower().endswith("index")  # as in heat index
    return is_key or bool(_GROUP.search(name))


def names_time(name: str) -> bool:
    return bool(_TIME.search(name))


def names_code(name: str) -> bool:
    return bool(_CODE.search(name))
