"""Runs work on rows a block at a time, so that memory never grows with rows × trees."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from jackpine.learners.executor import Executor

Result = TypeVar("Result")

# Tree values a block: 4 MiB. Smaller blocks reread the forest too often; larger ones idle a core.
BLOCK_VALUES = 2**19


def in_blocks(
    work: Callable[[slice], Result], n_rows: int, values_a_row: int, executor: Executor
) -> Iterator[Result]:
    """The blocks do not depend on the number of threads, so neither does any sum over them."""
    n_blocks = math.ceil(n_rows / max(BLOCK_VALUES // values_a_row, 1))
    if n_rows * values_a_row > BLOCK_VALUES / 4:  # enough to be worth a second core
        n_blocks = max(n_blocks, 2)
    step = math.ceil(n_rows / n_blocks) if n_rows else 1  # equal blocks end together
    blocks = [slice(start, start + step) for start in range(0, max(n_rows, 1), step)]
    return executor.map(lambda _, block: work(block), None, blocks)
