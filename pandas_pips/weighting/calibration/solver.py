"""Find the factors that calibrate weights to known totals (Deville and Särndal)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, compact, first_positions, sums
from ...numerics.least_squares import cluster_means, generalized_inverse, gram, model_matrix
from ...numerics.tolerances import RELATIVE_TOLERANCE, TINY
from ...stored.steps.stored_step import Auxiliaries

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ITERATIONS = 100
_TOLERANCE = 1e-12
#: Raking's Newton step is linear, so far from the solution it overshoots by orders of magnitude.
_LONGEST_STEP = 5.0


@dataclass(frozen=True)
class Solution:
    factor: FloatArray  # by row: the new weight over the old
    lack: FloatArray  # by total: what is still missing
    error: FloatArray  # by total: that, as a share

    @property
    def unmet(self) -> BoolArray:
        return ~(self.error < RELATIVE_TOLERANCE)


class Calibrator:
    """Calibrates on given classes and numbers.

    The rows of a cell get one factor. A cell is a cluster, with its means of the columns (Lemaître
    and Dufour, 1987), or else the rows that are alike in all columns.
    """

    def __init__(self, used: Auxiliaries) -> None:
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

    def _by_cell(self, weight: FloatArray) -> tuple[Any, FloatArray]:
        """Return the cells' matrix, and their weights."""
        if self.cell is None:
            return self._matrix, weight
        matrix = cluster_means(self._matrix, self.cell, weight) if self.clustered else self._matrix
        return matrix, sums(self.cell, weight, matrix.shape[0])

    def totals(self, weight: FloatArray) -> FloatArray:
        matrix, weight = (self._matrix, weight) if self.clustered else self._by_cell(weight)
        return matrix.T @ weight

    def _free_cells(
        self, weight: FloatArray, target: FloatArray
    ) -> tuple[Any, FloatArray, FloatArray]:
        """Return the matrix and weights of the rows that are not fixed, and their target."""
        if self.fixed is not None:
            weight, target = weight * ~self.fixed, target - self.totals(weight * self.fixed)
        return *self._by_cell(weight), target

    def contradicted(self, weight: FloatArray, target: FloatArray) -> BoolArray:
        """Return the totals that no weights at all can meet, since their columns are dependent."""
        matrix, weight, left = self._free_cells(weight, target)
        square = gram(matrix, np.abs(weight))
        gap = np.abs(square @ (generalized_inverse(square) @ left) - left)
        return gap > 1e-7 * (np.abs(target) + np.sqrt(np.diag(square)))

    def solve(
        self, weight: FloatArray, target: FloatArray, raking: bool, bounds: tuple[float, float]
    ) -> Solution:
        """Use Newton's method on the convex dual. The factor is 1 + x'λ, or exp(x'λ) for raking."""
        whole = np.abs(target)
        matrix, weight, target = self._free_cells(weight, target)
        magnitude = abs(matrix).T

        def error(factor: FloatArray, lack: FloatArray) -> FloatArray:
            scale = np.maximum(magnitude @ np.abs(weight * factor), whole)
            return np.abs(lack) / scale.clip(TINY)

        def state(tilt: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            """Return the factors, their slopes, and what the totals still lack."""
            free = np.exp(np.minimum(tilt, 200)) if raking else 1 + tilt
            factor = np.clip(free, *bounds)
            # A trace of slope at the bounds lets a row come away from them again.
            slope = (factor if raking else 1) * np.where(factor == free, 1, 1e-6)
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
            for _ in range(40):  # halve the step until it does not overshoot by much
                factor, slope, lack = state(tilt + change)
                if direction @ lack > -0.5 * rise:
                    break
                change /= 2
            tilt += change
        by_row = factor if self.cell is None else factor[self.cell]
        if self.fixed is not None:
            by_row = np.where(self.fixed, 1, by_row)
        return Solution(by_row, lack, error(factor, lack))
