"""A ratio of two totals. Totals and means are its special cases.

The usual reference for the linearisation is Särndal, Swensson and Wretman (1992).
"""

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import DesignError
from ...frames.strata import Strata
from ...numerics.arrays import FloatArray, quotient
from ...numerics.cell_values import CellValues
from ..domains import Domains
from ..options import variables
from ..statistic import OfTotals, Traits


class Total(OfTotals):
    """Σ w·y in each domain, divided by a known `divisor` if there is one."""

    traits = Traits(linear=True)

    def __init__(
        self, name: Hashable, domains: Domains, y: FloatArray, divisor: FloatArray | None = None
    ) -> None:
        super().__init__(name, domains)
        self.y = y
        self.divisor = np.ones(domains.count) if divisor is None else divisor

    @cached_property
    def summands(self) -> CellValues:
        """y, ready to be totalled in each domain."""
        return self.domains.totalling(self.y)

    @cached_property
    def estimate(self) -> FloatArray:
        """The total in each domain, as (domains, 1)."""
        return quotient(self.domains.total(self.y), self.divisor)[:, None]

    def of_totals(self, totals: FloatArray) -> FloatArray:
        """Return the totals over the divisor, as (domains, 1)."""
        return (totals / self.divisor).T

    @cached_property
    def _linearised(self) -> FloatArray:
        """y over its domain's divisor, for each row."""
        return self.y * self.domains.at_rows(1 / self.divisor)

    def influence(self, k: int) -> FloatArray:
        """Return the linearised variable, for each row."""
        return self._linearised


class Ratio(Total):
    """R = Σ w·y / Σ w·x, whose linearised variable is (y - R·x) / Σ w·x. For a mean, x is 1."""

    traits = Traits()

    def __init__(
        self, name: Hashable, domains: Domains, y: FloatArray, x: FloatArray | None = None
    ) -> None:
        self.x = domains.ones if x is None else x
        super().__init__(name, domains, y, domains.size if x is None else domains.total(x))

    @cached_property
    def summands(self) -> CellValues:
        """y and x, ready to be totalled in each domain."""
        return self.domains.totalling(self.y, self.x)

    def of_totals(self, totals: FloatArray) -> FloatArray:
        """Return the total of y over that of x, as (domains, 1)."""
        return quotient(*totals)[:, None]

    @cached_property
    def _linearised(self) -> FloatArray:
        """(y - R·x)/Σ w·x, for each row."""
        residual = self.y - self.domains.at_rows(self.estimate[:, 0]) * self.x
        residual *= self.domains.at_rows(quotient(np.ones(1), self.divisor))
        return residual


def totals(domains: Domains, y: object) -> Iterator[Total]:
    """Return the total of each variable."""
    return (Total(*variable) for variable in domains.each_variable(y))


def means(domains: Domains, y: object, population_size: object = None) -> Iterator[Total]:
    """Return the mean of each variable: a ratio to Σ w, or a total over a known population size."""
    if population_size is None:
        return (Ratio(*variable) for variable in domains.each_variable(y))
    if domains.groups.columns and domains.options.margins:
        raise DesignError(
            "population_size= gives no size for the margins. Leave one of the two out, and "
            "estimate each margin in a call of its own."
        )
    if domains.groups.columns and not isinstance(population_size, Mapping | pd.Series | str):
        raise DesignError("With by=, population_size= takes a mapping of each domain to its size.")
    named = Strata.of(domains.groups)
    table = domains.table.subset(domains.inside)
    size = named.numbers(population_size, "population_size", table, False)
    named.refuse(size <= 0, "population_size is not above 0", "Correct it.", size)
    return (Total(*variable, size) for variable in domains.each_variable(y))


def ratios(domains: Domains, numerator: object, denominator: object) -> Iterator[Ratio]:
    """Yield the ratios of two lists of columns, paired in order, or of one with each of many."""
    tops = variables(numerator, "numerator")
    bottoms = variables(denominator, "denominator")
    if len(tops) != len(bottoms) and 1 not in (len(tops), len(bottoms)):
        raise DesignError("Pass one denominator, or one for each numerator.")
    for k in range(max(len(tops), len(bottoms))):
        above, below = tops[k % len(tops)], bottoms[k % len(bottoms)]
        observed, values = domains.numbers([above, below], "column")
        yield Ratio(f"{above}/{below}", observed, *values)
