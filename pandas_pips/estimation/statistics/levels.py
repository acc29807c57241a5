"""The share and the count of each level of a variable."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import DesignError, require_choice, shown
from ...frames.groups import Labels
from ...numerics.arrays import FloatArray, IntArray, quotient
from ...numerics.cell_values import CellValues
from ...numerics.least_squares import grouping
from ...variance.effective import dof_from_squares
from ...variance.variables import LinearisedVariables
from ..domains import Domains
from ..intervals import INTERVALS
from ..options import variables
from ..statistic import Bounds, Estimates, OfTotals, Traits

LEVEL_LIMIT = 1_000


class Counts(OfTotals):
    """Σ w·[y = level]. `codes` is each row's level, and -1 outside the domains."""

    traits = Traits(linear=True)

    def __init__(self, name: Hashable, domains: Domains, codes: IntArray, levels: pd.Index) -> None:
        super().__init__(name, domains, level=levels)
        self.codes, self.shape = codes, (len(levels), domains.count)

    @cached_property
    def summands(self) -> CellValues:
        domains = self.domains
        cell = np.where(domains.inside, self.codes * domains.count + domains.domain, 0)
        return CellValues(cell, self.shape[0] * domains.count, [domains.inside.astype(float)])

    def of_totals(self, totals: FloatArray) -> FloatArray:
        return totals.reshape(self.shape).T

    def by_cell(self, values: FloatArray) -> FloatArray:
        return self.summands.totals(values).reshape(self.shape).T

    def row_squares(self) -> tuple[FloatArray, FloatArray]:
        square = self.domains.weight**2
        second, fourth = self._power(square, 2), self._power(square**2, 4)
        return second, dof_from_squares(np.nan_to_num(quotient(fourth, second**2)))

    def _power(self, values: FloatArray, power: int) -> FloatArray:
        """Return Σ values·z^power."""
        return self.by_cell(values)

    def influence(self, k: int) -> FloatArray:
        return (self.codes == k).astype(np.float64)

    @cached_property
    def simple_variance(self) -> FloatArray:
        count, size = self.estimate, self.domains.size[:, None]
        return count * (1 - quotient(count, size)) * self.domains.simple_factor[:, None]

    def variables(self) -> LinearisedVariables:
        return LinearisedVariables.of(self.summands.matrix.T)


class Shares(Counts):
    """The counts over their sum: the mean of each level's indicator."""

    traits = Traits(proportion=True)

    def __init__(
        self,
        name: Hashable,
        domains: Domains,
        codes: IntArray,
        levels: pd.Index,
        interval: str = "logit",
    ) -> None:
        super().__init__(name, domains, codes, levels)
        self.interval = interval

    def of_totals(self, totals: FloatArray) -> FloatArray:
        counts = super().of_totals(totals)
        return quotient(counts, counts.sum(axis=1, keepdims=True))

    @cached_property
    def _per_weight(self) -> FloatArray:
        return self.domains.at_rows(quotient(np.ones(1), self.domains.size))

    def influence(self, k: int) -> FloatArray:
        return ((self.codes == k) - self.domains.at_rows(self.estimate[:, k])) * self._per_weight

    def _power(self, values: FloatArray, power: int) -> FloatArray:
        inside, p, size = self.by_cell(values), self.estimate, self.domains.size[:, None]
        outside = inside.sum(axis=1, keepdims=True) - inside
        return inside * quotient(1 - p, size) ** power + outside * quotient(p, size) ** power

    def bounds(self, estimates: Estimates, confidence: float) -> Bounds:
        return INTERVALS[self.interval](estimates, confidence)

    @cached_property
    def simple_variance(self) -> FloatArray:
        p, domains = self.estimate, self.domains
        return p * (1 - p) * quotient(domains.simple_factor, domains.size)[:, None]

    def variables(self) -> LinearisedVariables:
        """The indicators stay sparse, with their means beside them."""
        domains = self.domains
        x = grouping(domains.domain.clip(0), domains.count, domains.inside.astype(float)).T
        b = np.hstack([np.diag(-p) for p in np.nan_to_num(self.estimate).T])
        return LinearisedVariables(self.summands.matrix.T, x, b).times(self._per_weight)


def _levels(domains: Domains, y: object) -> Iterator[tuple[Hashable, Domains, IntArray, pd.Index]]:
    """Yield each variable's levels in their natural order, and the rows that have one."""
    for name in variables(y):
        observed, labels = domains.labels(name, "y")
        if len(labels.values) > LEVEL_LIMIT:
            raise DesignError(
                f"{shown(name)} has {len(labels.values):,} levels, and the limit is "
                f"{LEVEL_LIMIT:,}. Group them with pd.cut, or use mean or quantile."
            )
        labels = _with_unseen(labels, domains.table.column(name, "y").dtype)
        rank = labels.natural_ranks()
        yield name, observed, np.append(rank, -1)[labels.codes], labels.values[np.argsort(rank)]


def _with_unseen(labels: Labels, dtype: object) -> Labels:
    """Add the levels that a flag or a categorical has, but no sampled row does."""
    seen = labels.values
    if isinstance(dtype, pd.CategoricalDtype) and len(dtype.categories) <= LEVEL_LIMIT:
        filled = [level for level in dtype.categories if str(level).strip()]
        possible = pd.CategoricalIndex(filled, dtype=dtype)
    elif seen.inferred_type == "boolean":
        possible = pd.Index([False, True], dtype=seen.dtype)
    else:
        return labels
    known = set(labels.texts)
    unseen = [text not in known for text in Labels(labels.name, labels.codes, possible).texts]
    return replace(labels, values=seen.append(possible[unseen])) if any(unseen) else labels


def shares(domains: Domains, y: object, interval: str) -> Iterator[Shares]:
    require_choice("interval", interval, INTERVALS)
    if domains.options.contrast is not None and interval != "logit":
        raise DesignError("A contrast is no proportion, and has a t interval. Leave interval= out.")
    for name, observed, codes, levels in _levels(domains, y):
        yield Shares(name, observed, codes, levels, interval)


def counts(domains: Domains, y: object) -> Iterator[Counts]:
    return (Counts(*own) for own in _levels(domains, y))
