"""Turns JSON lists into arrays of numbers, and names the first cell that will not do."""

import numpy as np

from jackpine.arrays import Array, Booleans, Floats
from jackpine.errors import InvalidInput, LimitExceeded
from jackpine.limits import Limits

# Variances are squares times large factors, and must stay well inside float64.
LARGEST_VALUE = 1e100
JSON_KINDS = {
    type(None): "null, which stands for a missing or non-finite value",
    bool: "true or false",
    str: "text",
    list: "a list",
    dict: "an object",
}


def from_json(value: object, name: str, limits: Limits, *, booleans: bool = False) -> Array:
    """A list of numbers, or a list of equally long lists of numbers."""
    if not isinstance(value, list) or not value or value[0] == []:
        raise InvalidInput(f"`{name}` must be a list that holds numbers, and not be empty.")
    nested = isinstance(value[0], list)
    rows = value if nested else [value]
    if len(rows) * len(rows[0]) > limits.max_cells:
        raise LimitExceeded(
            f"`{name}` has more than {limits.max_cells:,} cells, the limit.", limit="max_cells"
        )
    allowed = {int, float, bool} if booleans else {int, float}
    for index, row in enumerate(rows):
        label = f"{name}[{index}]" if nested else name
        if not isinstance(row, list) or len(row) != len(rows[0]):
            raise InvalidInput(
                f"`{label}` must be a list of {len(rows[0]):,} numbers, like `{name}[0]`: "
                "every learner's row has the same length.",
                row=index,
            )
        if not allowed.issuperset(map(type, row)):
            at = next(at for at, cell in enumerate(row) if type(cell) not in allowed)
            raise InvalidInput(
                f"`{label}[{at}]` is {JSON_KINDS[type(row[at])]}. Send finite numbers only.",
                row=index if nested else at,
            )
    try:
        return np.array(value, np.float64)
    except OverflowError:
        raise InvalidInput(f"`{name}` holds a number too large to read. Rescale it.") from None


def as_measurements(array: Array, name: str, *, largest: float = LARGEST_VALUE) -> Floats:
    refuse_where(~np.isfinite(array), array, name, "Send finite numbers only.")
    with np.errstate(over="ignore"):
        numbers = array.astype(np.float64, copy=False)
    advice = f"Beyond ±{largest:g} a variance would overflow: rescale the values."
    refuse_where(np.abs(numbers) > largest, array, name, advice)
    return numbers


def refuse_where(wrong: Booleans, array: Array, name: str, advice: str) -> None:
    if wrong.any():
        place = np.unravel_index(wrong.argmax(), wrong.shape)
        cell = name + "".join(f"[{index}]" for index in place)
        raise InvalidInput(f"`{cell}` is {float(array[place]):.15g}. {advice}", row=int(place[0]))
