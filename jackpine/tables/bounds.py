"""The limits on a table's size."""

from jackpine.errors import LimitExceeded, TooLarge
from jackpine.limits import Limits


def check_shape(n_rows: int, n_columns: int, limits: Limits) -> None:
    for count, limit, unit in (
        (n_columns, limits.max_columns, "columns"),
        (n_rows, limits.max_rows, "rows"),
        (n_rows * n_columns, limits.max_cells, "cells"),
    ):
        if count > limit:
            raise too_many(unit, limit)


def too_many(unit: str, limit: int) -> LimitExceeded:
    return LimitExceeded(
        f"The table has more {unit} than the limit of {limit:,}. Send a smaller table.",
        limit=f"max_{unit}",
    )


def check_unpacked_size(n_bytes: int, limits: Limits) -> None:
    if n_bytes > limits.max_body_bytes:
        raise TooLarge(
            f"Once decompressed, the file is larger than the limit of {limits.max_body_bytes:,} "
            "bytes. Send a smaller table.",
            limit="max_body_bytes",
        )
