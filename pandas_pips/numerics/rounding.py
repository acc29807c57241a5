"""Tell how far a file may have rounded stored numbers, and whether it shows."""

import numpy as np

from .arrays import FloatArray
from .tolerances import LAST_BITS, TINY

#: The relative change in a variance that deserves a warning.
VISIBLE_CHANGE = 0.002
#: The relative error of a number that has been through float32, with some to spare.
SINGLE_PRECISION = 2e-7
#: A number with more significant digits than this counts as not rounded.
_DIGITS = 12
#: The most decimals that a file format keeps.
_DECIMALS = 15
#: About so many values are tried first, before all are.
_LOOKED_AT = 4096


def rounding_error(values: FloatArray) -> FloatArray:
    """Return how far each value may be from the one that was saved; 0 if they were not rounded.

    That is half of the last place that any value fills, in decimals or in significant digits.
    """
    size = np.abs(values)
    filled = (size > 0) & (size < np.inf)
    seen = size[filled]
    error = np.zeros(values.shape)
    if len(seen) == 0:
        return error
    most = min(_DECIMALS, _DIGITS - 1 - int(np.floor(np.log10(seen.min()))))
    if (decimals := _fewest_places(seen, most)) is not None:
        error += 0.5 * 10.0**-decimals
    if (digits := _fewest_places(seen, _DIGITS - 1, significant=True)) is not None:
        by_digits = 0.5 * 10.0**-digits * _magnitude(np.where(filled, size, TINY))
        error = np.maximum(error, by_digits)
    return error


def _magnitude(values: FloatArray) -> FloatArray:
    """Return the power of 10 of each value's first digit."""
    return 10.0 ** np.floor(np.log10(values))


def _fewest_places(values: FloatArray, most: int, significant: bool = False) -> int | None:
    """Return the fewest decimal places that hold all values, or None if `most` do not.

    With `significant`, places are counted after a value's first digit.
    """

    def are_held_by(places: int, numbers: FloatArray) -> bool:
        """Return whether rounding to so many places would leave all the numbers as they are."""
        scaled = (numbers / _magnitude(numbers) if significant else numbers) * 10.0**places
        return bool((np.abs(scaled - np.rint(scaled)) <= LAST_BITS * scaled).all())

    # A few values can rule a length out quickly, but only all of them can confirm it.
    few = values[:: len(values) // _LOOKED_AT + 1]
    if not are_held_by(most, few):
        return None
    return next(
        (k for k in range(most + 1) if are_held_by(k, few) and are_held_by(k, values)), None
    )
