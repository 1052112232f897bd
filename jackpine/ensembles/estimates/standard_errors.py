"""From an ensemble's readings to one standard error for each quantity.

Each quantity is treated on its own: nothing is borrowed from the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from jackpine.arrays import Booleans, Floats
from jackpine.ensembles.estimates.record import Readings

# The share of a variance that Monte Carlo noise, or bias, may make up without a flag.
TOLERATED_SHARE = 1 / 3
# Below this share of its ceiling, an estimate is rounding error.
NEGLIGIBLE_SHARE = 1e-12
UNCORRECTED_METHODS = frozenset({"ij", "jackknife", "ols", "pseudo_ij_raw", "ij_u"})


@dataclass(frozen=True)
class Headline:
    sampling_variance: Floats  # Var(U)
    monte_carlo_variance: Floats  # of the ensemble's mean, given the rows
    degrees_of_freedom: Floats
    relative_noise: Floats
    by_chosen_method: Booleans  # otherwise the default gave it
    flags: dict[str, Booleans]

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self.sampling_variance + self.monte_carlo_variance)


def headline(readings: Readings, method: str | None, *, n_learners: int, n_rows: int) -> Headline:
    """`method` is a key of `readings.by_method`, or None for the stabilised default."""
    reading = readings.corrected if method is None else readings.by_method[method]
    usable = reading > NEGLIGIBLE_SHARE * readings.ceiling
    chosen = usable & (method is not None)
    stabilised = stabilise(readings)
    sampling = np.where(chosen, reading, stabilised)
    monte_carlo = _monte_carlo_variance(readings, sampling, n_learners)

    varied = readings.spread > 0
    total = np.where(varied, sampling + monte_carlo, 1)
    noise = readings.noise
    if method == "matched" and readings.matched_noise is not None:
        noise = np.where(chosen, readings.matched_noise, noise)
    biased = method in UNCORRECTED_METHODS and not readings.complete
    flags = {
        "unanimous_learners": ~varied,
        "no_linear_part" if readings.complete else "negative_variance": varied & ~usable,
        "monte_carlo_noise": noise > TOLERATED_SHARE * total,
        "monte_carlo_bias": biased & (sampling - stabilised > TOLERATED_SHARE * total),
    }
    # Satterthwaite's rule, over few rows, few learners, and how far noise may hide a larger value.
    doubt = np.clip(readings.ceiling - sampling, 0, noise) / total
    from_learners = 0 if readings.complete else 1 / (n_learners - 1)
    degrees = np.maximum(1 / (1 / (n_rows - 1) + from_learners + doubt**2 / 2), 1)
    return Headline(sampling, monte_carlo, degrees, noise / total, chosen, flags)


def stabilise(readings: Readings) -> Floats:
    """The mean of Var(U) given its noisy reading, under a flat prior on the positive line.

    It equals the reading when that is precise, and grows with the noise up to the ceiling. A
    negative reading counts as zero: far below zero it would argue for a tiny variance, when it
    only shows that the noise has heavy tails.
    """
    reading = np.maximum(readings.corrected, 0)
    if readings.complete:
        return np.where(reading > NEGLIGIBLE_SHARE * readings.ceiling, reading, readings.ceiling)
    noise = readings.noise
    z = np.divide(reading, noise, out=np.zeros_like(noise), where=noise > 0)
    mean = reading + noise * np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    capped: Floats = np.minimum(mean, readings.ceiling)
    return capped


def _monte_carlo_variance(readings: Readings, sampling: Floats, n_learners: int) -> Floats:
    if readings.complete:
        return np.zeros_like(sampling)
    if readings.n_rounds is None or readings.zeta_k is None:
        return readings.spread / n_learners
    # Var(ensemble) = (1 - 1/G)·Var(U) + zeta_k/N, and zeta_k is no less than the spread.
    zeta_k = np.maximum(readings.zeta_k, readings.spread)
    return np.maximum(zeta_k / n_learners - sampling / readings.n_rounds, 0)
