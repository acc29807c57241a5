"""Large-N approximations to π_ij and to the variance of a total.

The expansions are those of Asok and Sukhatme, who give one for Sampford's procedure, and Hartley
and Rao's for Goodman and Kish's. The two differ only in a constant, `a`. It is 2 - n for Sampford's
design and 2 for randomized systematic sampling. `share` is p = x/Σx, as (strata, units).
"""

import numpy as np

from .arrays import FloatArray, IntArray
from .tolerances import TINY


def expanded_joint(
    share: FloatArray, n: IntArray, a: FloatArray, first: FloatArray, second: FloatArray
) -> FloatArray:
    """Return π_ij to O(N⁻⁴) for the shares `first` and `second`, as (strata, first, second).

    This is their equation (28), of which (25) and (26) are the two cases.
    """
    s2, s3 = ((share**power).sum(axis=1)[:, None, None] for power in (2, 3))
    p, q, a = first[:, :, None], second[:, None, :], a[:, None, None]
    bracket = 1 + (p + q - s2) + 2 * (p**2 + q**2 - s3) + a * p * q - (a + 1) * s2 * (p + q - s2)
    result: FloatArray = (n * (n - 1))[:, None, None] * p * q * bracket
    return result


def expanded_variance(
    share: FloatArray, n: IntArray, a: FloatArray, y: FloatArray, order: int
) -> FloatArray:
    """Return the variance of each stratum's Horvitz–Thompson total, correct to O(N^order).

    Order 2 is the variance with replacement, and orders 1 and 0 each take a further term from it.

    Order 0 is their equation (29).
    """
    residual = y - share * y.sum(axis=1, keepdims=True)
    variance: FloatArray = (residual**2 / np.where(share > 0, share, 1)).sum(axis=1) / n
    squares = (residual**2).sum(axis=1)
    if order <= 1:
        variance -= (n - 1) / n * squares
    if order == 0:
        third = 2 * (share * residual**2).sum(axis=1) - (share**2).sum(axis=1) * squares
        variance -= (n - 1) / n * (third - a * (share * residual).sum(axis=1) ** 2)
    return variance


def hajek_variance(prob: FloatArray, y: FloatArray) -> FloatArray:
    """Return Hájek's approximate variance of each stratum's total, as (strata,).

    It is N/(N - 1) · Σ π(1 - π)·(y/π - A)², where A is the mean of y/π under the weights π(1 - π).
    It suits a fixed-size design of high entropy. The usual reference is Hájek (1964).
    """
    units = np.count_nonzero(prob, axis=1)
    weight = prob * (1 - prob)
    value = y / np.where(prob > 0, prob, 1)
    centre = (weight * value).sum(axis=1) / np.maximum(weight.sum(axis=1), TINY)
    squares = (weight * (value - centre[:, None]) ** 2).sum(axis=1)
    result: FloatArray = squares * units / np.maximum(units - 1, 1)
    return result
