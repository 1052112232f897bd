"""What any model must stay within, and the bounds that a caller may put on the work for it."""

from pydantic import BaseModel, PositiveInt

MIB = 2**20
# Beyond any machine, yet small multiples of it still fit in 64 bits.
UNBOUNDED = 2**52

# Slots and level ranks are stored in 16 bits.
MOST_PER_ROUND = MOST_LEVELS = 65_000
# Beyond these, variances (squares, and squares of those) leave the range of a float.
TARGET_RANGE = (1e-60, 1e60)
FEWEST_GROUPS = 4
# With fewer, a t multiplier is 7% or more above the normal one, and rests on normal group effects.
ENOUGH_GROUPS = 20


class Limits(BaseModel):
    max_body_bytes: PositiveInt = UNBOUNDED
    max_rows: PositiveInt = UNBOUNDED
    max_columns: PositiveInt = UNBOUNDED
    max_cells: PositiveInt = UNBOUNDED
    max_json_depth: PositiveInt = UNBOUNDED
    max_classes: PositiveInt = UNBOUNDED
    max_trees: PositiveInt = UNBOUNDED
    max_model_bytes: PositiveInt = UNBOUNDED
    max_memory_bytes: PositiveInt = UNBOUNDED
    max_fit_work: PositiveInt = UNBOUNDED
    max_predict_work: PositiveInt = UNBOUNDED
    max_results: PositiveInt = UNBOUNDED
    max_resamples: PositiveInt = UNBOUNDED
    max_variance_work: PositiveInt = UNBOUNDED


NO_LIMITS = Limits()
