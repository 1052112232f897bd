"""Numbers as people write them: 1,234.5, 1.234,5, (12), $5, 12 %."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jackpine.arrays import Floats, Integers
from jackpine.read_options import Mark
from jackpine.tables.cells.columns import Cell, Column, distinct, sample, texts_matching
from jackpine.tables.cells.missing import is_missing, spellings
from jackpine.tables.cells.text import tidy

MARKS: tuple[Mark, Mark] = (".", ",")
_SAMPLE_CELLS = 5000
_LONGEST_NUMBER = 1000

_PLAIN = {
    mark: rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    for mark in MARKS
}
_IS_PLAIN = {mark: re.compile(pattern).fullmatch for mark, pattern in _PLAIN.items()}
# Groups of three, or the Indian 12,34,567.
_IS_GROUPED = {
    mark: re.compile(
        rf"(?:[1-9][0-9]{{0,2}}([{other} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}(?![,]))(?:[{mark}][0-9]*)?"
    ).fullmatch
    for mark, other in (MARKS, MARKS[::-1])
}
_CURRENCY = r"(?:US|R|A|C|NZ|HK)?\$|[€£¥₹₩₽₺₪₫฿¢]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč"
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[+(-]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,'’ ]*[0-9.,])?(?:[eE][+-]?[0-9]+)?)"
    rf"(?P<close>\)?) ?(?P<after>%|{_CURRENCY})?(?P<minus>-?)"
)
_BARE_AMBIGUOUS = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_DASHES = str.maketrans("−–", "--")


class Number(NamedTuple):
    value: float
    unit: str = ""


def parse_number(text: str, mark: Mark) -> Number | None:
    if _IS_PLAIN[mark](text):
        return Number(float(text.replace(",", ".")))
    text = tidy(text)
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():
        # Widths and spaces only: full compatibility folding would read 10² as 102.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        ).translate(_DASHES)
    if _INFINITY.fullmatch(text):
        return Number(-math.inf if text[0] == "-" else math.inf)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    return _undress(text, mark)


def _undress(text: str, mark: Mark) -> Number | None:
    parts = _DRESSED.fullmatch(text)
    if parts is None or (parts["before"] and parts["after"]):
        return None
    sign, digits = parts["sign"] + parts["inner"] + parts["close"] + parts["minus"], parts["digits"]
    if sign not in ("", "+", "-", "()"):
        return None
    if _IS_GROUPED[mark](digits):
        digits = re.sub(f"[^0-9{mark}]", "", digits)
    if not _IS_PLAIN[mark](digits):
        return None
    digits, unit = digits.replace(",", "."), parts["before"] or parts["after"] or ""
    if unit != "%":
        value = float(digits)
    else:  # Shifting the exponent makes 1.1% exactly 0.011; dividing does not.
        value = float(digits) / 100 if "e" in digits.lower() else float(digits + "e-2")
    return Number(-value if sign in ("-", "()") else value, unit)


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return any(parse_number(cell, mark) for mark in MARKS)
    return cell is not None and not isinstance(cell, bool)


def _mark_shown(cell: Cell) -> Mark | None:
    """The only decimal mark under which the cell is a number."""
    if not isinstance(cell, str) or (cell.isascii() and "." not in cell and "," not in cell):
        return None
    fitting = [mark for mark in MARKS if parse_number(cell, mark)]
    return fitting[0] if len(fitting) == 1 else None


def _commonest_mark(cells: Iterable[Cell]) -> Mark | None:
    votes = Counter(map(_mark_shown, cells))
    if not votes["."] and not votes[","]:
        return None
    return "," if votes[","] > votes["."] else "."


def mark_of_column(column: Column) -> Mark | None:
    """The decimal mark that the column's own cells show, if any does."""
    return _commonest_mark(sample(column, 50)) or _commonest_mark(
        texts_matching(column, "[.,]", unless=_BARE_AMBIGUOUS)
    )


def mark_of_columns(columns: Sequence[Column]) -> Mark | None:
    """The decimal mark on which a sample of the numeric columns agrees."""
    size = min(100, max(5, _SAMPLE_CELLS // max(len(columns), 1)))
    marks = set()
    for column in columns:
        if isinstance(column, np.ndarray):
            continue
        cells = [cell for cell in sample(column, size) if not is_missing(cell)]
        mark = _commonest_mark(cells)
        if mark and 2 * sum(map(is_number, cells)) > len(cells):
            marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def ambiguous_texts(column: Column) -> dict[Mark, str]:
    """For each separator, the first cell like 1,234 whose value depends on the decimal mark."""
    found: dict[Mark, str] = {}
    for text in texts_matching(column, r"[.,][0-9]{3}([^0-9]|$)"):
        separator: Mark = "," if "," in text else "."
        if separator not in found and separator in text:
            point, comma = parse_number(text, "."), parse_number(text, ",")
            if point and comma and point != comma:
                found[separator] = text
    return found


@dataclass
class Numbers:
    values: Floats  # NaN where missing or unread
    unread: Integers  # rows that hold something else
    units: dict[str, int] = field(default_factory=dict)  # the first row of each, "" for none


def read_numbers(column: Column, marks: Sequence[Mark], na_values: Sequence[str]) -> Numbers:
    """Read each cell under the first of `marks` that fits it."""
    missing, codes = spellings(na_values), _missing_codes(na_values)
    if isinstance(column, np.ndarray):
        numbers = Numbers(_without(codes, column), np.empty(0, dtype=np.intp))
    elif isinstance(column, list):
        numbers = read_cells(column, partial(_read_cell, marks, codes), missing)
    else:
        numbers = _read_long_text(column, marks, missing, codes)
    bare = (numbers.values != 0) & ~np.isnan(numbers.values)
    if not numbers.units and bare.any():
        numbers.units[""] = int(bare.argmax())
    return numbers


def _missing_codes(na_values: Sequence[str]) -> list[float]:
    """By value, so that -200 also covers -200,0. An ambiguous 9,999 matches only as written."""
    clear = [text for text in na_values if "," not in ambiguous_texts([text])]
    numbers = (parse_number(text, ".") or parse_number(text, ",") for text in clear)
    return [number.value for number in numbers if number]


def _without(codes: list[float], values: Floats) -> Floats:
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def read_cells(
    column: Column, read: Callable[[str | float], Number | None], missing: frozenset[str]
) -> Numbers:
    """Each distinct cell once. `read` gives None for one that holds something else."""
    cells, codes = distinct(column)
    gap = Number(math.nan)
    found = [gap if cell is None or is_missing(cell, missing) else read(cell) for cell in cells]
    values = np.array([number.value if number else math.nan for number in found])
    unread = np.array([number is None for number in found], dtype=np.bool_)
    first_codes: dict[str, int] = {}
    for code, number in enumerate(found):
        if number and abs(number.value) > 0:  # zero is the same in any unit
            first_codes.setdefault(number.unit, code)
    units = {unit: int((codes == code).argmax()) for unit, code in first_codes.items()}
    return Numbers(values[codes], np.flatnonzero(unread[codes]), units)


def _read_cell(marks: Sequence[Mark], codes: list[float], cell: str | float) -> Number | None:
    """A code for a missing value is a gap, and so has no unit."""
    if isinstance(cell, str):
        number = next(filter(None, (parse_number(cell, mark) for mark in marks)), None)
    else:
        number = None if isinstance(cell, bool) else Number(float(cell))
    return Number(math.nan) if number and number.value in codes else number


def _all_plain(column: pa.ChunkedArray) -> Floats | None:
    try:
        values: Floats = column.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def _read_long_text(
    column: pa.ChunkedArray, marks: Sequence[Mark], missing: frozenset[str], codes: list[float]
) -> Numbers:
    """Arrow converts the plain numbers, and the rules for single cells take the rest."""
    coded = [text for text in missing if _IS_PLAIN[marks[0]](text)]
    if marks[0] == "." and not coded and (values := _all_plain(column)) is not None:
        return Numbers(_without(codes, values), np.empty(0, dtype=np.intp))
    column = pc.ascii_trim_whitespace(column)
    plain = pc.match_substring_regex(column, f"^{_PLAIN[marks[0]]}$").fill_null(False)
    if coded:
        plain = pc.and_not(plain, pc.is_in(column, pa.array(coded)))
    digits = column.filter(plain)
    if marks[0] == ",":
        digits = pc.replace_substring(digits, ",", ".")
    is_plain = plain.to_numpy(zero_copy_only=False)
    values = np.zeros(len(column))
    values[is_plain] = _without(codes, digits.cast(pa.float64()).to_numpy())
    bare = np.abs(values) > 0
    other_rows = np.flatnonzero(~is_plain)
    others = read_cells(column.take(other_rows), partial(_read_cell, marks, codes), missing)
    values[other_rows] = others.values
    units = {unit: int(other_rows[row]) for unit, row in others.units.items()}
    if bare.any():
        units[""] = min(int(bare.argmax()), units.get("", len(column)))
    return Numbers(values, other_rows[others.unread], units)
