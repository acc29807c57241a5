"""Confidence intervals: the usual one, and those for a proportion p with the variance v."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import BoolArray, FloatArray, IntArray
from ..numerics.tolerances import LAST_BITS, ROUNDING
from .options import Options
from .statistic import Bounds, Estimates


def t_value(confidence: float, dof: FloatArray | IntArray) -> FloatArray:
    """Return the half-width of an interval in standard errors; NaN without degrees of freedom."""
    from scipy.special import ndtri, stdtrit

    level = (1 + confidence) / 2
    distinct, place = np.unique(np.asarray(dof, dtype=np.float64), return_inverse=True)
    finite = stdtrit(np.where((distinct > 0) & (distinct < np.inf), distinct, np.nan), level)
    return np.where(distinct == np.inf, ndtri(level), finite)[place].reshape(np.shape(dof))


def standard_error(variance: FloatArray) -> FloatArray:
    """Return the root of each variance; NaN for a negative one."""
    return np.sqrt(np.where(variance >= 0, variance, np.nan))


#: Fewer effective degrees of freedom than this mean that one unit is all there is.
_LEAST_EFFECTIVE_DOF = 0.5


def t_interval(
    estimate: FloatArray, variance: FloatArray, dof: FloatArray | IntArray, confidence: float
) -> Bounds:
    """Return the bounds estimate ± t·se."""
    margin = t_value(confidence, dof) * standard_error(variance)
    return estimate - margin, estimate + margin


def closed_where(exact: BoolArray, estimate: FloatArray, bounds: Bounds) -> Bounds:
    """Return the bounds, with both set to the estimate where it has no sampling error."""
    return np.where(exact, estimate, bounds[0]), np.where(exact, estimate, bounds[1])


def was_closed(dof: FloatArray, bounds: Bounds) -> BoolArray:
    """Return the rows of a finished table that `closed_where` must have marked as exact.

    Any other row without degrees of freedom has empty bounds.
    """
    return (dof == 0) & (bounds[0] == bounds[1])


def chosen_dof(options: Options, usual: ArrayLike, effective: FloatArray) -> np.ndarray:
    """Return the degrees of freedom that `dof=` asks for: the usual, the effective, or a number."""
    if options.dof is None or options.dof == "effective":
        return (
            np.asarray(usual)
            if options.dof is None
            else np.where(effective < _LEAST_EFFECTIVE_DOF, 0, effective)
        )
    return np.full(np.shape(usual), options.dof)


def ends_at_estimate(estimate: FloatArray, low: FloatArray, high: FloatArray) -> BoolArray:
    """Return where a quantile's interval has the estimate as one of its two ends.

    The quantile then moves in steps as wide as the interval, and is far from normal. On five-point
    scales a t test of two such medians rejects up to half of all true nulls.
    """
    return ((estimate == low) | (estimate == high)) & (high > low)


def logit(share: Estimates, confidence: float) -> Bounds:
    """Return the bounds logit p ± t·se/(p(1 - p)), turned back into proportions; NaN at 0 and 1."""
    p = np.where((share.estimate > 0) & (share.estimate < 1), share.estimate, np.nan)
    margin = t_value(confidence, share.dof) * standard_error(share.variance)
    stretch = np.exp(np.minimum(margin / (p * (1 - p)), 700))
    return p / (p + (1 - p) * stretch), p / (p + (1 - p) / stretch)


class Share(NamedTuple):
    """What the interval of a proportion needs, for those that come from a finished table."""

    estimate: FloatArray
    variance: FloatArray
    n: FloatArray
    dof: FloatArray


def effective_size(share: Estimates | Share) -> tuple[FloatArray, FloatArray]:
    """Return p, and the effective sample size p(1 - p)/v. At 0 and 1 that is the number of rows."""
    p = np.where(np.abs(share.estimate - 0.5) <= 0.5 + ROUNDING, share.estimate.clip(0, 1), np.nan)
    p = np.where(p > 1 - LAST_BITS, 1, p)  # Standard shares may add up to just below 1.
    size = p * (1 - p) / np.maximum(standard_error(share.variance) ** 2, 1e-100)
    return p, np.where((p == 0) | (p == 1), share.n, size)


def korn_graubard(share: Estimates | Share, confidence: float) -> Bounds:
    """Return Clopper and Pearson's bounds for n*·p of n*, with n* = p(1 - p)/v·(t_{n-1}/t_dof)².

    n* is at most n, as NCHS has it, and is n at 0 and 1.

    The usual reference is Korn and Graubard (1999).
    """
    from scipy.special import betaincinv

    p, size = effective_size(share)
    size *= (t_value(confidence, share.n - 1) / t_value(confidence, share.dof)) ** 2
    size = np.where((p == 0) | (p == 1), share.n, np.minimum(size, share.n))
    hits, tail = size * p, (1 - confidence) / 2
    low = np.where(p == 0, 0, betaincinv(hits, size - hits + 1, tail))
    return low, np.where(p == 1, 1, betaincinv(hits + 1, size - hits, 1 - tail))


def wilson(share: Estimates, confidence: float) -> Bounds:
    """Return Wilson's bounds: the values π with (p - π)² = t²·π(1 - π)/n*, for n* = p(1 - p)/v."""
    p, size = effective_size(share)
    k = t_value(confidence, share.dof) ** 2 / np.where(size > 0, size, np.nan)
    centre = (p + k / 2) / (1 + k)
    margin = np.sqrt(k * p * (1 - p) + k**2 / 4) / (1 + k)
    return np.where(p == 0, 0, centre - margin), np.where(p == 1, 1, centre + margin)


INTERVALS: dict[str, Callable[[Estimates, float], Bounds]] = {
    "logit": logit,
    "korn_graubard": korn_graubard,
    "wilson": wilson,
}
