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
        shape = (max(k * self.count, 1), rows)
        # A product reads all the indices, so short ones make it quicker.
        index = np.int32 if max(k * (rows + 1), shape[0]) < 2**31 else np.int64
        matrix_rows = np.empty((rows, k), dtype=index)
        for j in range(k):
            matrix_rows[:, j] = self.cell + self.count * j
        data, starts = np.column_stack(self.values), np.arange(0, k * rows + 1, k, dtype=index)
        return csc_array((data.ravel(), matrix_rows.ravel(), starts), shape)

    def totals(self, weight: FloatArray) -> FloatArray:
        """Return the weighted total of each variable in each cell, as (values, cells)."""
        k = len(self.values)
        if self.count == 1:
            return np.array([[value @ weight] for value in self.values])
        return (self.matrix @ weight)[: k * self.count].reshape(k, self.count)
