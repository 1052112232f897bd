"""The ways of writing a missing value."""

from collections.abc import Sequence

from jackpine.tables.cells.columns import Cell
from jackpine.tables.cells.text import fold

# Missing in any column.
ALWAYS = frozenset({
    "", "?", "n/a", "nan", "-nan", "null", "<na>", "\\n", "#n/a", "#na", "#div/0!",
    "#value!", "#ref!", "#num!", "#name?", "#null!",
})  # fmt: skip
# Missing among numbers and dates, but perhaps a real level among words: Namibia, no garage.
AMBIGUOUS = frozenset(
    {"na", "n.a.", "none", "nil", "nat", "missing", "-", "--", "–", "—", ".", ".."}
)
BUILT_IN = ALWAYS | AMBIGUOUS


def spellings(na_values: Sequence[str]) -> frozenset[str]:
    """Every folded text that is missing in a numeric column."""
    return BUILT_IN.union(map(fold, na_values)) if na_values else BUILT_IN


def is_missing(cell: Cell, missing: frozenset[str] = BUILT_IN) -> bool:
    return fold(cell) in missing if isinstance(cell, str) else cell is None or cell != cell
