"""Bounds on what one request may ask for. Each is a setting: `max_rows` is JACKPINE_MAX_ROWS."""

from pydantic import PositiveInt

from jackpine.limits import MIB, Limits


class ServerLimits(Limits):
    max_body_bytes: PositiveInt = 256 * MIB
    max_rows: PositiveInt = 5_000_000
    max_columns: PositiveInt = 5_000
    max_cells: PositiveInt = 100_000_000
    max_json_depth: PositiveInt = 16
    max_form_parts: PositiveInt = 20_000
    max_classes: PositiveInt = 200
    max_trees: PositiveInt = 50_000
    max_model_bytes: PositiveInt = 2048 * MIB
    # trees × rows per tree × features × log2(rows per tree)
    max_fit_work: PositiveInt = 10**12
    # rows × trees × outputs, where an output is a class or a grid point
    max_predict_work: PositiveInt = 2 * 10**10
    # rows × outputs in one answer
    max_results: PositiveInt = 5_000_000
    # learners in /ensemble-variance, resamples in /statistic-interval
    max_resamples: PositiveInt = 500_000
    # multiply-adds in those two routes: learners × rows × queries, `ols`, higher orders
    max_variance_work: PositiveInt = 10**11
