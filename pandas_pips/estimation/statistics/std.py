"""The standard deviation s = √(c·Σ w·(y - ȳ)² / Σ w), where c = n/(n - 1) for a domain's n rows.

Its linearised variable follows by the chain rule from that of a mean.
"""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, first_positions, quotient
from ...numerics.cell_values import CellValues
from ..domains import Domains
from ..statistic import OfTotals


class StandardDeviation(OfTotals):
    def __init__(self, name: Hashable, domains: Domains, y: FloatArray) -> None:
        super().__init__(name, domains)
        # About one of its own values, a domain's squares keep their digits.
        self.y = y - domains.at_rows(y[first_positions(domains.domain + 1, domains.count + 1)[1:]])
        self.c = quotient(domains.n.astype(float), domains.n.astype(float) - 1)

    @cached_property
    def summands(self) -> CellValues:
        """1, y and y², whose totals give the variance."""
        return self.domains.totalling(np.ones(len(self.y)), self.y, self.y**2)

    def of_totals(self, totals: FloatArray) -> FloatArray:
        """Return s in each domain, as (domains, 1)."""
        size, total, squares = totals
        variance = self.c * (quotient(squares, size) - quotient(total, size) ** 2)
        return np.sqrt(np.where(variance >= 0, variance, np.nan))[:, None]

    def influence(self, k: int) -> FloatArray:
        """Return (c·(y - ȳ)² - s²) / (2·s·Σ w) for each row."""
        domains, s = self.domains, self.estimate[:, 0]
        deviation = self.y - domains.at_rows(quotient(domains.total(self.y), domains.size))
        excess = domains.at_rows(self.c) * deviation**2 - domains.at_rows(s**2)
        return excess * domains.at_rows(quotient(np.ones(1), 2 * s * domains.size))
