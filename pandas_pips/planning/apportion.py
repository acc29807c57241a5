"""Share a whole number among strata, within bounds. Arrays only; ties go to the earlier stratum."""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import FloatArray, IntArray
from ..numerics.tolerances import RELATIVE_TOLERANCE, ROUNDING


def _level(reach: Callable[[float], float], total: int) -> float:
    """Return the greatest λ for which `reach(λ)` is at most `total`, by bisection on log λ."""
    low, high = -700.0, 700.0  # the range of floating point
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if reach(np.exp(middle)) <= total else (low, middle)
    return float(np.exp(low))


def _scaled(weight: FloatArray) -> FloatArray:
    """Return the weights scaled to at most 1. A weight of 0 gets a trace, and so fills up last."""
    return np.maximum(weight / (weight.max() or 1), 1e-100)


def largest_remainders(weight: FloatArray, total: int, low: IntArray, high: IntArray) -> IntArray:
    """Return whole numbers within the bounds that add up to `total`, in proportion to `weight`.

    Each quota is rounded down, and the largest remainders get the units left (Hamilton's method).
    """
    weight = _scaled(weight)
    level = _level(lambda level: float(np.clip(level * weight, low, high).sum()), total)
    quota = np.clip(level * weight, low, high).round(9)
    n = np.floor(quota).astype(np.int64)
    remainder = np.where(n < high, (quota - n).round(9), -1)
    n[np.argsort(-remainder, kind="stable")[: total - n.sum()]] += 1
    return n


def least_variance(weight: FloatArray, total: int, low: IntArray, high: IntArray) -> IntArray:
    """Return the whole numbers that minimise Σ weight²/n.

    Unit k + 1 of a stratum lowers that sum by weight²/(k(k + 1)), less each time. So taking
    the largest gains first is the true optimum, and a threshold finds them all at once.

    The usual reference is Wright (2012).
    """
    weight = _scaled(weight)

    def taken(level: float) -> IntArray:
        """Return each stratum's n if every unit whose gain is at least 1/level² is taken."""
        units = np.floor(0.5 + np.hypot(0.5, np.minimum(level * weight, 1e18)))
        result: IntArray = np.clip(units, low, high).astype(np.int64)
        return result

    n = taken(_level(lambda level: float(taken(level).sum()), total))
    if n.sum() > total:  # not even one unit for each stratum
        n = low.copy()
    while (left := total - n.sum()) > 0:
        gain = np.where(
            n < high, weight / np.sqrt(np.maximum(n * (n + 1.0), RELATIVE_TOLERANCE)), -1
        )
        n[np.flatnonzero(gain >= gain.max() * (1 - ROUNDING))[:left]] += 1
    return n
