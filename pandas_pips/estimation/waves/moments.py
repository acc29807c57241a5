"""What two linked waves show of their totals' variances and covariance."""

from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import FloatArray, quotient


@dataclass
class Moments:
    """Three estimates for the same linearised totals in two waves.

    Each is (estimates, estimates), or only its diagonal. The variance of the change is old + new -
    2·across. The first two are not the waves' usual variances: they are estimated so that they err
    together with `across`, and the errors cancel.
    """

    old: FloatArray
    new: FloatArray
    across: FloatArray

    @classmethod
    def zeros(cls, columns: int, full: bool) -> "Moments":
        """Return moments of 0 for so many estimates."""
        return cls(*np.zeros((3, columns, columns) if full else (3, columns)))

    @property
    def full(self) -> bool:
        """Whether they are matrices, and not only diagonals."""
        return self.old.ndim == 2

    def add(self, other: "Moments", factor: FloatArray | float = 1) -> None:
        """Add other moments, times a factor, in place."""
        self.old += factor * other.old
        self.new += factor * other.new
        self.across += factor * other.across

    def across_scaled_to(self, variances: FloatArray) -> FloatArray:
        """Return across · (V_s + V_t)/(old + new), given the sum of the waves' own `variances`.

        For a matrix, entry (a, b) is scaled by the geometric mean of the ratios of a and of b.
        """
        wanted, held = variances, self.old + self.new
        if self.full:
            wanted, held = np.diag(wanted), np.diag(held)
        ratio = np.nan_to_num(quotient(wanted, held)).clip(0)
        return self.across * (np.outer(np.sqrt(ratio), np.sqrt(ratio)) if self.full else ratio)
