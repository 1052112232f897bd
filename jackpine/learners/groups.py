"""Rows that belong together. A group is then the paper's observation: samples take whole ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jackpine.arrays import Integers
from jackpine.learners.ranks import in_stable_order


@dataclass(frozen=True)
class Groups:
    rows: Integers  # group after group
    starts: Integers
    # A sample with more rows keeps this many of them, at random.
    most_rows: int

    @classmethod
    def of(cls, group_of_row: Integers, most_rows: int | None = None) -> Self:
        rows = in_stable_order(group_of_row)[0].astype(np.uint32)
        starts = np.concatenate([[0], np.cumsum(np.bincount(group_of_row))])
        return cls(rows, starts, most_rows or np.iinfo(np.int64).max)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def most_rows_of(self, n_groups: int, with_repeats: bool) -> int:
        sizes = np.sort(np.diff(self.starts))
        most = n_groups * sizes[-1] if with_repeats else sizes[-n_groups:].sum()
        return min(int(most), self.most_rows)

    def rows_of(self, groups: Integers, seed: int) -> Integers:
        sizes = self.starts[groups + 1] - self.starts[groups]
        ends = np.cumsum(sizes)
        offsets = self.starts[groups] - (ends - sizes)
        if ends[-1] <= self.most_rows:
            kept = np.arange(ends[-1])
        else:
            kept = np.random.default_rng(seed).choice(ends[-1], self.most_rows, replace=False)
            kept.sort()
        rows: Integers = self.rows[kept + offsets[np.searchsorted(ends, kept, side="right")]]
        return rows


def effective_count(group_of_row: Integers) -> float:
    """Kish's: the number of equal groups whose mean would vary as much."""
    sizes = np.bincount(group_of_row).astype(float)
    return float(sizes.sum() ** 2 / (sizes**2).sum())
