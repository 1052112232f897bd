"""Warns where a table misleads. The checks only read the fit, and draw with fixed seeds."""

from jackpine.errors import Notice
from jackpine.model.fitting.checks.baseline import baseline_warnings
from jackpine.model.fitting.checks.classes import binary_target_warnings, rare_class_warnings
from jackpine.model.fitting.checks.evidence import Evidence
from jackpine.model.fitting.checks.leaks import leak_warnings

__all__ = ["Evidence", "check_fit"]


def check_fit(fit: Evidence) -> list[Notice]:
    return (
        binary_target_warnings(fit)
        + rare_class_warnings(fit)
        + leak_warnings(fit.data)
        + baseline_warnings(fit)
    )
