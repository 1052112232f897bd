"""The rows that an ensemble's learners drew."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jackpine.arrays import Integers
from jackpine.ensembles.estimates.subsamples import SubsampleDesign
from jackpine.options import Sampling


@dataclass(frozen=True)
class Ensemble:
    counts: Integers  # (learners, rows)
    sampling: Sampling
    all_multisets: bool = False  # each distinct bootstrap resample is listed once

    @property
    def size(self) -> int:
        return int(self.counts[0].sum(dtype=np.int64))

    @cached_property
    def design(self) -> SubsampleDesign:
        return SubsampleDesign(self.counts)
