"""Bounds that a caller may put on the work done for it. The library itself sets none."""

from pydantic import BaseModel, PositiveInt

MIB = 2**20
# Beyond any machine, yet small multiples of it still fit in 64 bits.
UNBOUNDED = 2**52


class Limits(BaseModel):
    max_body_bytes: PositiveInt = UNBOUNDED
    max_rows: PositiveInt = UNBOUNDED
    max_columns: PositiveInt = UNBOUNDED
    max_cells: PositiveInt = UNBOUNDED
    max_json_depth: PositiveInt = UNBOUNDED
    max_classes: PositiveInt = UNBOUNDED
    max_trees: PositiveInt = UNBOUNDED
    max_model_bytes: PositiveInt = UNBOUNDED
    max_fit_work: PositiveInt = UNBOUNDED
    max_predict_work: PositiveInt = UNBOUNDED
    max_results: PositiveInt = UNBOUNDED
    max_resamples: PositiveInt = UNBOUNDED
    max_variance_work: PositiveInt = UNBOUNDED


NO_LIMITS = Limits()
