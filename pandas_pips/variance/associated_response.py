"""Response that is not independent: between the rows of a cluster, or a unit's waves.

Two respondents with the chances p and p' of responding, and p₁₂ of both doing so, add
(1 - p·p'/p₁₂)·t·t' to Horvitz and Thompson's variance, where t is a weighted residual. If their
responses have the correlation ρ, then p₁₂ = p·p' + ρ·√(p·q·p'·q'), with q = 1 - p. The use of an
estimated ρ in that formula is our own.
"""

import numpy as np

from ..numerics.arrays import FloatArray

#: An estimated correlation within this many standard errors of 0 is put down to chance.
_CHANCE = 2.0


def evident(correlation: float, pairs: float) -> float:
    """Return a correlation from so many independent pairs, less what chance could explain.

    It is multiplied by 1 - (2/t)², where t is its test statistic. So independent response
    nearly always gives 0, a perfect correlation stays 1, and there is no jump in between.
    """
    if not correlation > 0 or pairs <= 0:
        return 0.0
    correlation = min(correlation, 1.0)
    return correlation * max(1 - _CHANCE**2 * (1 - correlation**2) / (pairs * correlation**2), 0.0)


def common_share(correlation: float, rate: FloatArray, other_rate: FloatArray) -> FloatArray:
    """Return (1 - p·p'/p₁₂)/√(q·q'): 0 for independent response, and 1 for the same response."""
    both_refuse = np.sqrt((1 - rate) * (1 - other_rate))
    return correlation / (np.sqrt(rate * other_rate) + correlation * both_refuse)
