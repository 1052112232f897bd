"""Bounds on what one request may ask for. Each is a setting: `max_rows` is JACKPINE_MAX_ROWS."""

from typing import Any

from pydantic import PositiveInt

from jackpine.errors import JackpineError
from jackpine.limits import MIB, Limits
from service import resources

# What a process on two threads keeps once it has compiled its kernels, and for each further thread.
IDLE_BYTES, THREAD_BYTES = 320 * MIB, 50 * MIB
# Under a memory limit, these default to at most so much of the spare memory. Work may have it all,
# since the cache gives way, and estimates include the bodies. Importing takes twice a model's size.
SPARE_SHARES = {
    "max_memory_bytes": 1,
    "max_model_bytes": 1 / 2,
    "cache_bytes": 1 / 4,
    "max_pending_bytes": 1 / 12,
    "max_body_bytes": 1 / 12,
}


def affordable_threads(memory_limit: int) -> int:
    """As many as take a tenth of it."""
    return max(memory_limit // (10 * THREAD_BYTES), 2)


def spare_bytes(memory_limit: int, threads: int) -> int:
    """Never nothing, since a process that finds its kernels compiled keeps less."""
    return max(memory_limit - IDLE_BYTES - THREAD_BYTES * max(threads - 2, 0), THREAD_BYTES)


def error_record(error: JackpineError) -> dict[str, Any]:
    """Made in the process that failed, since a worker's memory limit need not be the server's."""
    record = error.to_record()
    if error.limit in SPARE_SHARES and (n_bytes := resources.memory_limit()):
        record["detail"] += (
            f" The default follows the container's memory limit, here {n_bytes / MIB:,.0f} MiB."
        )
    return record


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
    # for all the requests and fits in progress
    max_memory_bytes: PositiveInt = 12288 * MIB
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
