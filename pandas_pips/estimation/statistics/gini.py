"""The Gini coefficient G = Σ Σ w_i·w_j·|y_i - y_j| / (2·N·T), where N = Σ w and T = Σ w·y.

That is Eurostat's (2·Σ w·y·W - Σ w²·y)/(N·T) - 1, with W the running sum of w in order of y.

The usual reference for its linearisation is Osier (2009).
"""

from collections.abc import Hashable

import numpy as np

from ...errors import shown
from ...numerics.arrays import FloatArray, offsets, quotient, sums
from ..domains import Domains
from ..statistic import Statistic


class Gini(Statistic):
    """The Gini coefficient in each domain. Its arrays have the domains' rows, sorted by y."""

    def __init__(self, name: Hashable, domains: Domains, y: FloatArray) -> None:
        super().__init__(name, domains)
        rows = np.flatnonzero(domains.inside)
        self.rows = rows[np.lexsort((y[rows], domains.domain[rows]))]
        self.y, self.domain = y[self.rows], domains.domain[self.rows]
        self.first = offsets(domains.n)[self.domain]

    def remarks(self) -> list[str]:
        """Return a warning if negative values or weights put a coefficient outside 0 to 1."""
        if not ((self.estimate > 1) | (self.estimate < 0)).any():
            return []
        return [
            f"Negative values of {shown(self.name)}, or negative weights, put its Gini coefficient "
            "outside 0 to 1. Clip the values at 0, or leave them out with where=."
        ]

    def _sum(self, values: FloatArray) -> FloatArray:
        """Return each domain's sum of values that are by sorted row."""
        return sums(self.domain, values, self.domains.count)

    def _distances(self, w: FloatArray) -> FloatArray:
        """Return each row's Σ_j w_j·|y - y_j|, from the sums below it and above it."""
        y = self.y - self.y[self.first]  # so that equal values are exactly 0 apart
        running = np.pad(np.cumsum([w, w * y], axis=1), ((0, 0), (1, 0)))
        weight_below, total_below = running[:, 1:] - running[:, self.first]
        size, total = self._sum(w)[self.domain], self._sum(w * y)[self.domain]
        return y * (2 * weight_below - size) + total - 2 * total_below

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return G under these weights, as (domains, 1)."""
        w = weight[self.rows]
        divisor = 2 * self._sum(w) * self._sum(w * self.y)
        return quotient(self._sum(w * self._distances(w)), divisor)[:, None]

    def influence(self, k: int) -> FloatArray:
        """Return (Σ_j w_j·|y - y_j| - G·(T + N·y)) / (N·T) for each row."""
        w = self.domains.weight[self.rows]
        z = np.zeros(len(self.domains.domain))
        size = self._sum(w)[self.domain]
        total = self._sum(w * self.y)[self.domain]
        change = self._distances(w) - self.estimate[self.domain, 0] * (total + size * self.y)
        z[self.rows] = np.nan_to_num(quotient(change, size * total))
        return z
