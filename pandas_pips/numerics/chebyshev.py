"""Factor a large symmetric matrix whose entry (i, j) is a smooth function of x_i and x_j.

The function is approximated by products of Chebyshev polynomials. A quadratic form in n units then
takes time in proportion to n, and not to n².
"""

from collections.abc import Callable

import numpy as np

from .arrays import FloatArray, IntArray
from .tolerances import TINY

#: The number of polynomials, which is the rank of the approximation.
TERMS = 13
#: The error allowed: a share of the largest entry, and the rounding in a ratio near 1.
_RELATIVE, _ROUNDING = 1e-10, 2e-14


def factored(
    x: FloatArray, block: Callable[[IntArray, IntArray], FloatArray]
) -> tuple[FloatArray, FloatArray] | None:
    """Return L and R, each (n, TERMS), such that L·R' is the matrix off its diagonal.

    `block(rows, columns)` gives exact entries. The fit is checked against six whole rows, and the
    result is None if it is not close enough.
    """
    scaled = 2 * (x - x.min()) / max(np.ptp(x), TINY) - 1
    basis = np.cos(np.outer(np.arccos(scaled), range(TERMS)))
    nodes = _nodes(scaled)
    left = basis @ _coefficients(basis[nodes], block(nodes, nodes))
    checked_rows = nodes[np.linspace(0, len(nodes) - 1, 6).astype(np.int64)]
    all_columns = np.arange(len(x))
    off_diagonal = checked_rows[:, None] != all_columns
    exact = block(checked_rows, all_columns)[off_diagonal]
    fitted = (left[checked_rows] @ basis.T)[off_diagonal]
    fits = np.abs(fitted - exact).max() <= _RELATIVE * np.abs(exact).max() + _ROUNDING
    return (left, basis) if fits else None


def _nodes(x: FloatArray) -> IntArray:
    """Return the units at which the polynomials are fitted, in order of x.

    They are the units next to Chebyshev's points in [-1, 1], and those at evenly spaced quantiles.
    """
    order = np.argsort(x)
    points = np.cos(np.linspace(0, np.pi, 2 * TERMS))
    near = np.searchsorted(x[order], points)[:, None] + np.arange(-1, 2)
    quantiles = np.linspace(0, len(x) - 1, TERMS).astype(np.int64)
    return order[np.union1d(near.clip(0, len(x) - 1), quantiles)]


def _coefficients(basis: FloatArray, entries: FloatArray) -> FloatArray:
    """Return the symmetric C for which basis·C·basis' comes closest to the entries.

    `basis` is (nodes, TERMS), `entries` is (nodes, nodes) and C is (TERMS, TERMS). The diagonal of
    the entries is not used.
    """
    (i, j), (k, m) = np.triu_indices(len(basis), 1), np.triu_indices(TERMS)
    products = basis[i][:, k] * basis[j][:, m] + basis[i][:, m] * basis[j][:, k]
    half = np.zeros((TERMS, TERMS))
    half[k, m] = np.linalg.lstsq(products, entries[i, j], rcond=1e-11)[0]
    return half + half.T
