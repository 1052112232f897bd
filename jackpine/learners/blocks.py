"""Runs work on rows a block at a time, so that memory never grows with rows × trees."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from jackpine.learners.executor import Executor

Result = TypeVar("Result")

# A block has at least 4 MiB of tree values, to hide the hand-over. It has up to 12 MiB, if that is
# what it takes to have rows enough to pay for reading each tree from memory.
FEWEST_VALUES, MOST_VALUES, ENOUGH_ROWS = 2**19, 3 * 2**19, 1_500


def in_blocks(
    work: Callable[[slice], Result], n_rows: int, values_a_row: int, executor: Executor
) -> Iterator[Result]:
    """The blocks do not depend on the number of threads, so neither does any sum over them."""
    n_values = min(max(ENOUGH_ROWS * values_a_row, FEWEST_VALUES), MOST_VALUES)
    n_blocks = math.ceil(n_rows / max(n_values // values_a_row, 1))
    if n_rows * values_a_row > FEWEST_VALUES / 4:  # enough to be worth a second core
        n_blocks += n_blocks % 2
    step = math.ceil(n_rows / n_blocks) if n_rows else 1  # equal blocks end together
    blocks = [slice(start, start + step) for start in range(0, max(n_rows, 1), step)]
    return executor.map(lambda _, block: work(block), None, blocks)
