"""The server's messages about pieces, as messages about the whole table."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from jackpine.errors import JackpineError, Notice

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
# Users' text is matched too, so that it is passed over.
_PLACE = re.compile(rf"{_QUOTED}|\b(?P<unit>[Rr]ow|[Ll]ine) (?P<numbers>\d+(?:, \d+)*)")
# Later pieces are sent with the encoding that was guessed for the lead.
_LEAD_ONLY = "encoding_guessed"


class Places(NamedTuple):
    """From a piece's numbers to the table's."""

    row: Callable[[int], int]
    line: Callable[[int], int]

    def in_text(self, message: str) -> str:
        def moved(found: re.Match[str]) -> str:
            if not found["unit"]:
                return found[0]
            move = self.row if found["unit"].lower() == "row" else self.line
            numbers = (str(move(int(number))) for number in found["numbers"].split(", "))
            return f"{found['unit']} {', '.join(numbers)}"

        return _PLACE.sub(moved, message)

    def in_warnings(self, warnings: Sequence[Notice]) -> list[Notice]:
        return [replace(notice, message=self.in_text(notice.message)) for notice in warnings]

    def in_error(self, error: JackpineError) -> JackpineError:
        row = error.row and self.row(error.row)
        return type(error)(self.in_text(error.detail), row=row, column=error.column)


def merge_warnings(lead: Sequence[Notice], pieces: Sequence[Sequence[Notice]]) -> list[Notice]:
    """Each kind once. One that may count only a piece's rows says so."""
    kinds: dict[tuple[object, ...], list[Notice]] = {}
    for warnings in pieces:
        seen: Counter[object] = Counter()
        for notice in warnings:
            subject = re.search(_QUOTED, notice.message)
            kind = notice.code, subject and subject[0]
            seen[kind] += 1
            kinds.setdefault((kind, seen[kind]), []).append(notice)
    merged = [notice for notice in lead if notice.code == _LEAD_ONLY]
    for notices in kinds.values():
        first = notices[0]
        is_about_all = first in lead and notices.count(first) == len(pieces)
        if not (is_about_all or first.message.startswith("Row ")):
            scope = (
                f"This is about one piece of the table; {len(notices):,} of {len(pieces):,} "
                "pieces gave such a warning."
            )
            first = replace(first, message=f"{first.message} {scope}")
        merged.append(first)
    return merged
