"""Multiply weights by factors of the user's own, which the variance takes as fixed."""

from decimal import Decimal
from numbers import Real

import numpy as np

from ..errors import DesignError, shown
from ..frames.cells import read_numbers
from ..frames.conditions import aligned
from ..frames.table import Table
from ..numerics.arrays import FloatArray
from ..numerics.tolerances import FILE_DIGITS, LARGEST_VALUE
from ..stored.steps.stored_step import FACTOR, Auxiliaries
from .adjustment import Adjustment, NewStep


def by_factor(table: Table, weight: FloatArray, factor: object) -> NewStep:
    """Return the step that multiplies each weight by its factor."""
    values = _read_factors(table, factor)
    table.refuse(
        ~((values > 0) & (np.abs(values * weight) <= LARGEST_VALUE)),
        "The factor is missing, not above 0 or far too large",
        "Give 1 to a row that keeps its weight. To take a row's weight away, call "
        "adjust_nonresponse, with eligible= if nobody should receive it.",
        values,
    )
    return NewStep(FACTOR, weight * values, Auxiliaries([], []))


def _read_factors(table: Table, factor: object) -> FloatArray:
    """Return each row's factor, from a number, a column's name, a Series or a function."""
    if isinstance(factor, bool) or factor is None:
        raise DesignError(f"factor= takes a number, a column or a Series, not {shown(factor)}.")
    if isinstance(factor, Real | Decimal):
        return np.full(len(table), float(factor))
    if isinstance(factor, str | tuple):
        return table.numbers(factor, "factor")
    given = factor(table.frame) if callable(factor) else factor
    column = aligned(given, table.frame.index, "factor", "a number")
    return table.read(read_numbers, column.take(table.positions()), "factor")


class OwnFactors(Adjustment):
    """A stored step of `adjust_weights`. Its factors are the ratios of its weights."""

    @property
    def common_factor(self) -> float:
        """The factor, if all rows have the same one, which only changes the unit; else 1."""
        factors = self.factor[self.step.before != 0]
        return (
            float(factors[0])
            if len(factors) and np.allclose(factors, factors[0], FILE_DIGITS, 0)
            else 1.0
        )
