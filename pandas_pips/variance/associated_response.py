"""Response that is not independent: between the rows of a cluster, or a unit's waves.

Two respondents with the chances p and p' of responding, and p₁₂ of both doing so, add
(1 - p·p'/p₁₂)·t·t' to Horvitz and Thompson's variance, where t is a weighted residual. If their
responses have the correlation ρ, then p₁₂ = p·p' + ρ·√(p·q·p'·q'), with q = 1 - p. The use of an
estimated ρ in that formula is our own.
"""

import numpy as np

from ..numerics.arrays import FloatArray
from ..numerics.tolerances import TINY

#: An estimate within this many standard errors of what was expected is put down to chance.
_CHANCE = 2.0
#: A class needs this many refusals, and as many responses, for a correlation of its own.
ENOUGH = 5


def shrunk_correlation(
    estimate: FloatArray | float, pairs: FloatArray | float, expected: float = 0.0
) -> FloatArray:
    """Move correlations from so many independent pairs towards an expected one, and keep them ≥ 0.

    The gap is multiplied by 1 - (2/T)², where T is its test statistic. So chance alone nearly
    always gives the expected correlation, a perfect one stays 1, and there is no jump in between.
    """
    estimate = np.clip(estimate, -1, 1)
    gap, variance = estimate - expected, (1 - estimate**2) / np.maximum(pairs, 1)
    kept = (1 - _CHANCE**2 * variance / np.maximum(gap**2, TINY)).clip(0)
    return np.where(kept == 1, estimate, expected + kept * gap).clip(0)


def joint_fraction(correlation: FloatArray, rate: FloatArray, other_rate: FloatArray) -> FloatArray:
    """Return κ = (1 - p·p'/p₁₂)/√(q·q'): 0 for independent response, 1 for the same response.

    ρ is held so low that p₁₂ is at most the lesser of p and p'.
    """
    p, larger = np.minimum(rate, other_rate), np.maximum(rate, other_rate)
    most = np.where(p < larger, np.sqrt(p * (1 - larger) / (larger * (1 - p)).clip(TINY)), 1)
    rho = np.minimum(correlation, most)
    return rho / (np.sqrt(p * larger) + rho * np.sqrt((1 - p) * (1 - larger)))
