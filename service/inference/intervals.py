"""From a variance to an interval."""

from scipy import special

from service.arrays import Floats


def critical_value(level: float, degrees_of_freedom: Floats | float) -> Floats:
    """The two-sided t quantile; infinite degrees of freedom give the normal one."""
    # The lower tail keeps its precision for a level within 1e-16 of 1.
    quantile: Floats = -special.stdtrit(degrees_of_freedom, (1 - level) / 2)
    return quantile
