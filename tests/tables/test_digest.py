"""The digest behind an idempotency key follows the cells, and nothing that a release may change."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from jackpine.errors import Notice
from jackpine.tables import table_digest, table_to_bytes
from tests.tables.support import read

ROWS = [[1.5, "é", True], [None, None, 2**60], [2, "ab", "x"]]
TABLE = read(ROWS)


def with_column(index, column):
    return replace(TABLE, columns=[*TABLE.columns[:index], column, *TABLE.columns[index + 1 :]])


def test_it_is_the_digest_that_stored_keys_hold():
    assert table_digest(TABLE).hex()[:32] == "6783906195b27d47fb254ae78dbed0da"


def test_layout_and_wording_change_the_stored_bytes_but_not_the_digest():
    for same in (
        with_column(1, pa.chunked_array([["é"], [], [None, "ab"]], pa.string())),
        with_column(1, pa.chunked_array([["z", "é", None, "ab"]])[1:]),
        with_column(0, np.array([1.5, -np.nan, 2])),
        replace(TABLE, warnings=[Notice("absent_keys", "Reworded.")]),
    ):
        assert table_to_bytes(same) != table_to_bytes(TABLE)
        assert table_digest(same) == table_digest(TABLE)


def test_any_other_table_has_another_digest():
    tables = [
        TABLE,
        read(ROWS[::-1]),
        read(ROWS, na_values=["2"]),
        replace(TABLE, column_names=list("abc")),
        with_column(0, np.array([1.5, 0, 2])),
        *(
            with_column(1, cells)
            for cells in (["é", "", "ab"], ["éa", None, "b"], ["é", None, "ac"])
        ),
        *(with_column(2, [first, 2**60, "x"]) for first in (1, "true")),
    ]
    assert len(set(map(table_digest, tables))) == len(tables)
