"""Find the units whose probability proportional to size would reach 1."""

import numpy as np

from .arrays import BoolArray, FloatArray, IntArray, sums
from .tolerances import ROUNDING


def proportional_probs(size: FloatArray, stratum: IntArray, n: IntArray) -> FloatArray:
    """Return n·x/Σx within each stratum, uncapped."""
    total = sums(stratum, size, len(n))
    return size * (n / np.where(total > 0, total, 1))[stratum]


def capped_units(size: FloatArray, stratum: IntArray, n: IntArray) -> BoolArray:
    """Return a mask of the certainty units, which are those with n·x/Σx ≥ 1.

    Taking them out raises the others' probabilities, so the test is repeated until no further unit
    reaches 1. `size` and `stratum` are (units,), and `n` is (strata,).
    """
    capped = np.zeros(len(size), dtype=bool)
    unit = np.arange(len(size))
    while (reaches_one := proportional_probs(size, stratum, n) >= 1 - ROUNDING).any():
        capped[unit[reaches_one]] = True
        taken = np.bincount(stratum[reaches_one], minlength=len(n))
        n = n - taken
        in_play = (taken > 0)[stratum] & ~reaches_one
        unit, size, stratum = unit[in_play], size[in_play], stratum[in_play]
    return capped
