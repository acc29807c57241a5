"""How many digits a figure is printed with. None is ever printed with an exponent."""

import math

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, positions_by_key

#: What stands in place of a figure that is missing.
EMPTY = "–"
#: The significant digits of a typical standard error, and of a figure that has none.
_OF_SE, _WITHOUT_SE = 2, 3
_SMALLEST_P = 0.001


def decimals_for(estimate: FloatArray, se: FloatArray, quantity: IntArray) -> IntArray:
    """Return each row's decimals, equal within each `quantity`; -3 rounds to thousands.

    They give the median standard error two significant digits, and the smallest at least one.
    Before the decimal point, where a digit takes no room, the smallest keeps two.
    """
    decimals = np.zeros(len(estimate), dtype=np.int64)
    for _, rows in positions_by_key(quantity):
        size, error = np.abs(estimate[rows]), se[rows]
        has_error = (error > 0) & (error < np.inf)
        needed = []
        if has_error.any():
            needed += [_decimals(np.median(error[has_error]), _OF_SE)]
            smallest = error[has_error].min()
            needed += [_decimals(smallest, 1), min(_decimals(smallest, _OF_SE), 0)]
        # Nothing warrants rounding away a digit of an exact total.
        if len(others := size[~has_error & (size > 0) & (size < np.inf)]):
            needed += [max(_decimals(others.max(), _WITHOUT_SE), 0) if (others % 1).any() else 0]
        decimals[rows] = max(needed, default=0)
    return decimals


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
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = max(_decimals(np.median(sizes), _WITHOUT_SE), 0) if (sizes % 1).any() else 0
    return [fixed(value, decimals) for value in values.tolist()]
