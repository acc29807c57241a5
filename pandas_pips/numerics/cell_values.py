"""Values whose totals in some cells are wanted under many sets of weights."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .arrays import FloatArray, IntArray

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class CellValues:
    """Several variables, each (rows,), whose rows each lie in one of `count` cells."""

    def __init__(self, cell: IntArray, count: int, values: list[FloatArray]) -> None:
        self.cell, self.count, self.values = cell, count, values

    @cached_property
    def matrix(self) -> "csc_array":
        """The sparse (values × cells, rows) matrix."""
        from scipy.sparse import csc_array

        k, rows = len(self.values), len(self.cell)
        matrix_rows = self.cell[:, None] + self.count * np.arange(k)
        data = np.column_stack(self.values)
        shape = (max(k * self.count, 1), rows)
        return csc_array((data.ravel(), matrix_rows.ravel(), np.arange(rows + 1) * k), shape)

    def totals(self, weight: FloatArray) -> FloatArray:
        """Return the weighted total of each variable in each cell, as (values, cells)."""
        k = len(self.values)
        if self.count == 1:
            return np.array([[value @ weight] for value in self.values])
        return (self.matrix @ weight)[: k * self.count].reshape(k, self.count)
