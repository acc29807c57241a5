"""Find the factors that calibrate weights to known totals.

The usual reference is Deville and Särndal (1992).
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, compact, first_positions, sums
from ...numerics.least_squares import Matrix, cluster_means, generalized_inverse, gram, model_matrix
from ...numerics.tolerances import RELATIVE_TOLERANCE, TINY
from ...stored.steps.stored_step import Auxiliaries

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ITERATIONS = 100
#: The relative gap between a total and its target at which the iteration stops.
_TOLERANCE = 1e-12
#: Raking's Newton step is linear, so far from the solution it overshoots by orders of magnitude.
_LONGEST_STEP = 5.0
#: A target that lies further than this share from all that the columns can reach is contradicted.
_CONTRADICTED = 1e-7
#: A trace of slope at the bounds lets a row come away from them again.
_SLOPE_AT_BOUND = 1e-6
#: The most times that a step is halved.
_HALVINGS = 40


@dataclass(frozen=True)
class Solution:
    """The factors that the solver found, and how far they miss each total."""

    factor: FloatArray  # by row: the new weight over the old
    lack: FloatArray  # by total: what is still missing
    error: FloatArray  # by total: that, as a share

    @property
    def unmet(self) -> BoolArray:
        """A mask of the totals that were not met."""
        return ~(self.error < RELATIVE_TOLERANCE)


class Calibrator:
    """Calibrates any weights on given classes and numbers.

    The rows of a cell get one factor. With `cluster=`, a cell is a cluster, and has its rows' means
    of the columns; the usual reference is Lemaître and Dufour (1987). Otherwise a cell is the rows
    that are alike in all classes, or a single row.
    """

    def __init__(self, used: Auxiliaries) -> None:
        """Build the model matrix. With classes alone, it has a row for each occupied cell."""
        classes, values, self.fixed = used.classes, used.values, used.fixed
        self.cell, self.clustered = used.cluster, used.cluster is not None
        if not values and not self.clustered:
            cell, cells = classes[0], int(classes[0].max()) + 1
            for codes in classes[1:]:
                levels = int(codes.max()) + 1
                occupied, cell = compact(cell * levels + codes, cells * levels)
                cells = len(occupied)
            self.cell, first = cell, first_positions(cell, cells)
            classes = [codes[first] for codes in classes]
        self._matrix: csr_array = model_matrix(classes, values, used.domains)

    def _by_cell(self, weight: FloatArray) -> tuple[Matrix, FloatArray]:
        """Return the cells' model matrix, as (cells, totals), and their sums of weights."""
        if self.cell is None:
            return self._matrix, weight
        matrix = cluster_means(self._matrix, self.cell, weight) if self.clustered else self._matrix
        return matrix, sums(self.cell, weight, matrix.shape[0])

    def totals(self, weight: FloatArray) -> FloatArray:
        """Return the weighted total of each column, as (totals,)."""
        matrix, weight = (self._matrix, weight) if self.clustered else self._by_cell(weight)
        return matrix.T @ weight

    def _free_cells(
        self, weight: FloatArray, target: FloatArray
    ) -> tuple[Matrix, FloatArray, FloatArray]:
        """Return `_by_cell` of the rows that are not fixed, and the totals left to them."""
        if self.fixed is not None:
            weight, target = weight * ~self.fixed, target - self.totals(weight * self.fixed)
        return *self._by_cell(weight), target

    def contradicted(self, weight: FloatArray, target: FloatArray) -> BoolArray:
        """Return a mask of the totals that no weights can meet, as their columns are dependent."""
        matrix, weight, left = self._free_cells(weight, target)
        square = gram(matrix, np.abs(weight))
        gap = np.abs(square @ (generalized_inverse(square) @ left) - left)
        return gap > _CONTRADICTED * (np.abs(target) + np.sqrt(np.diag(square)))

    def solve(
        self, weight: FloatArray, target: FloatArray, raking: bool, bounds: tuple[float, float]
    ) -> Solution:
        """Return the factors that meet `target`: 1 + x'λ, or exp(x'λ) for raking, within `bounds`.

        λ is found by Newton's method on the convex dual problem. `tilt` is each cell's x'λ.
        """
        whole = np.abs(target)
        matrix, weight, target = self._free_cells(weight, target)
        magnitude = abs(matrix).T

        def error(factor: FloatArray, lack: FloatArray) -> FloatArray:
            """Return what each total still lacks, relative to its size."""
            scale = np.maximum(magnitude @ np.abs(weight * factor), whole)
            return np.abs(lack) / scale.clip(TINY)

        def state(tilt: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            """Return the factors, their slopes, and what the totals still lack."""
            free = np.exp(np.minimum(tilt, 200)) if raking else 1 + tilt
            factor = np.clip(free, *bounds)
            slope = (factor if raking else 1) * np.where(factor == free, 1, _SLOPE_AT_BOUND)
            return factor, slope, target - matrix.T @ (weight * factor)

        tilt = np.zeros(len(weight))
        factor, slope, lack = state(tilt)
        for _ in range(_ITERATIONS):
            if error(factor, lack).max() < _TOLERANCE:
                break
            direction = generalized_inverse(gram(matrix, weight * slope)) @ lack
            change, rise = matrix @ direction, direction @ lack
            if raking and np.isinf(bounds[1]) and change.max() > _LONGEST_STEP:
                change *= _LONGEST_STEP / change.max()
            for _ in range(_HALVINGS):  # halve the step until it does not overshoot by much
                factor, slope, lack = state(tilt + change)
                if direction @ lack > -0.5 * rise:
                    break
                change /= 2
            tilt += change
        by_row = factor if self.cell is None else factor[self.cell]
        if self.fixed is not None:
            by_row = np.where(self.fixed, 1, by_row)
        return Solution(by_row, lack, error(factor, lack))
