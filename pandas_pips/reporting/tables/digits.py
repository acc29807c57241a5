"""How many digits a figure is printed with. None is ever printed with an exponent."""

import math

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, positions_by_key

#: What stands in place of a figure that is missing.
EMPTY = "–"
#: The significant digits of a typical standard error, and of a figure that has none.
_DIGITS_OF_SE, _DIGITS_WITHOUT_SE = 2, 3
#: Journals print a p-value with three decimals, and a smaller one as "<0.001".
_SMALLEST_P = 0.001


def decimals_for(estimate: FloatArray, se: FloatArray, quantity: IntArray) -> IntArray:
    """Return each row's decimals, which are alike within a `quantity`; -3 rounds to thousands."""
    decimals, has_se = np.zeros(len(estimate), dtype=np.int64), (se > 0) & (se < np.inf)
    for _, rows in positions_by_key(quantity):
        errors = se[rows[has_se[rows]]]
        decimals[rows] = _by_errors(errors) if len(errors) else _by_size(estimate[rows])
    # Nothing warrants rounding away a digit of an exact total.
    return np.where(has_se, decimals, np.maximum(decimals, 0))


def _by_errors(se: FloatArray) -> int:
    """Return the decimals that give the median se two significant digits, and each at least one.

    Rounding to tens or more saves no room, so that is done only if each se keeps two digits.
    """
    smallest = se.min()
    return max(
        _decimals(np.median(se), _DIGITS_OF_SE),
        _decimals(smallest, 1),
        min(_decimals(smallest, _DIGITS_OF_SE), 0),
    )


def _by_size(values: FloatArray) -> int:
    """Return the decimals of figures that have no standard error: none if they are whole."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return max(_decimals(np.median(sizes), _DIGITS_WITHOUT_SE), 0) if (sizes % 1).any() else 0


def _decimals(value: float, digits: int) -> int:
    """Return the decimals that show a positive value with so many significant digits."""
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return digits - 1 - exponent


def fixed(value: float, decimals: int) -> str:
    """Return a number with so many decimals, and commas between its thousands."""
    if math.isnan(value):
        return EMPTY
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}"


def plain_texts(name: str, values: FloatArray) -> list[str]:
    """Return a column of figures that are not in the variable's unit, such as `n` or `deff`."""
    if name == "p_value":
        return [f"<{_SMALLEST_P}" if p < _SMALLEST_P else fixed(p, 3) for p in values.tolist()]
    if name == "statistic":
        return [fixed(value, 2) for value in values.tolist()]
    decimals = _by_size(values)
    return [fixed(value, decimals) for value in values.tolist()]
