"""The p-values of t and F statistics, whose degrees of freedom may be 0 or infinite."""

import numpy as np

from ..numerics.arrays import FloatArray


def t_test_p_value(estimate: FloatArray, se: FloatArray, dof: FloatArray) -> FloatArray:
    """Return the two-sided p-value of the t test that each true value is 0."""
    from scipy.special import ndtr, stdtr

    with np.errstate(divide="ignore", invalid="ignore"):
        t = -np.abs(estimate) / se
    finite = stdtr(np.where((dof > 0) & (dof < np.inf), dof, np.nan), t)
    return 2 * np.where(dof == np.inf, ndtr(t), finite)


def f_test_p_value(
    f: FloatArray | float, numerator: FloatArray | float, denominator: FloatArray | float
) -> FloatArray:
    """Return the upper tail of F on these degrees of freedom; NaN if the denominator has none."""
    from scipy.special import chdtrc, fdtrc

    finite = fdtrc(numerator, np.where(denominator > 0, denominator, np.nan), f)
    return np.where(denominator == np.inf, chdtrc(numerator, numerator * f), finite)
