"""One point's own estimate of the ratio Var(U)/V."""

from dataclasses import dataclass

import numpy as np

from jackpine.arrays import Floats


@dataclass(frozen=True)
class Reading:
    ratio: Floats
    noise: Floats  # its Monte Carlo standard deviation
    ij_weight: Floats  # the rest is `matched`, which has no bias

    def bias(self, ratio: Floats | float, ceiling: float, ij_excess: float) -> Floats:
        """The factor by which it is off, near `ratio`. At the ceiling a statistic is linear."""
        return 1 + self.ij_weight * ij_excess * np.maximum(1 - ratio / ceiling, 0)
