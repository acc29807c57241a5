"""Response that is not independent: between the rows of a cluster, or a unit's waves.

Two respondents with the chances p and p' of responding, and p₁₂ of both doing so, add
(1 - p·p'/p₁₂)·t·t' to Horvitz and Thompson's variance, where t is a weighted residual. We write

    p₁₂ = p·p' + ρ·(min(p, p') - p·p')

so that ρ runs from 0 for independent response to 1 for the closest that p and p' allow. If p = p',
ρ is the correlation. The use of an estimated ρ in that formula is our own.
"""

import numpy as np

from ..numerics.arrays import BoolArray, FloatArray
from ..numerics.tolerances import TINY

#: An estimate within this many standard errors of what was expected is put down to chance.
_CHANCE_STANDARD_ERRORS = 2.0
#: A class needs this many refusals, and as many responses, for a correlation of its own.
_LEAST_PER_CLASS = 5


def has_enough_of_both(fewer: FloatArray) -> BoolArray:
    """Return a mask of the classes that are large enough for a correlation of their own.

    `fewer` is each class's number of refusals or of responses, whichever is less.
    """
    return np.round(fewer) >= _LEAST_PER_CLASS


def shrunk_correlation(
    estimate: FloatArray | float, pairs: FloatArray | float, expected: float = 0.0
) -> FloatArray:
    """Return correlations that are shrunk towards the `expected` one, and are at least 0.

    `pairs` is the number of independent pairs behind each estimate. Its gap from the expected value
    is multiplied by 1 - (2/T)², where T is the gap's test statistic. So chance alone nearly always
    gives the expected correlation, a perfect one stays 1, and there is no jump in between.
    """
    estimate = np.clip(estimate, -1, 1)
    gap = estimate - expected
    variance = (1 - estimate**2) / np.maximum(pairs, 1)
    kept = (1 - _CHANCE_STANDARD_ERRORS**2 * variance / np.maximum(gap**2, TINY)).clip(0)
    return np.where(kept == 1, estimate, expected + kept * gap).clip(0)


def joint_fraction(correlation: FloatArray, rate: FloatArray) -> FloatArray:
    """Return κ = (1 - p²/p₁₂)/(1 - p) for two rows that have the same response rate p.

    It is 0 if they respond independently, and 1 if they always respond together.
    """
    return correlation / (rate + correlation * (1 - rate))
