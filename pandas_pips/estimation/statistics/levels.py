"""The share and the count of each level of a variable."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import DesignError, require_choice, shown
from ...frames.groups import Labels
from ...numerics.arrays import BoolArray, FloatArray, IntArray, quotient
from ...numerics.cell_values import CellValues
from ...numerics.least_squares import grouping
from ...variance.effective import dof_from_squares
from ...variance.variables import LinearisedVariables
from ..contrasts import are_averages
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
        """A 1 in each row, in the cell of its level and domain."""
        domains = self.domains
        cell = np.where(domains.inside, self.codes * domains.count + domains.domain, 0)
        return CellValues(cell, self.shape[0] * domains.count, [domains.inside.astype(float)])

    def of_totals(self, totals: FloatArray) -> FloatArray:
        """Return the cells' totals as (domains, levels)."""
        return totals.reshape(self.shape).T

    @property
    def cases(self) -> FloatArray:
        """The number of rows at each level, as (domains, levels)."""
        return self.by_cell(np.ones(len(self.codes)))

    def by_cell(self, values: FloatArray) -> FloatArray:
        """Return the sum of `values` over the rows of each cell, as (domains, levels)."""
        return self.summands.totals(values).reshape(self.shape).T

    def row_squares(self) -> tuple[FloatArray, FloatArray]:
        """Return Σ u and (Σ u)²/Σ u², where u = (w·z)², as (domains, levels).

        It is `Statistic.row_squares`, for all levels in two passes over the rows.
        """
        square = self.domains.weight**2
        second = self._sum_of_powers(square, 2)
        fourth = self._sum_of_powers(square**2, 4)
        return second, dof_from_squares(np.nan_to_num(quotient(fourth, second**2)))

    def _sum_of_powers(self, values: FloatArray, power: int) -> FloatArray:
        """Return Σ values·z^power as (domains, levels), where z is the level's indicator."""
        return self.by_cell(values)

    def influence(self, k: int) -> FloatArray:
        """Return the indicator of level k."""
        return (self.codes == k).astype(np.float64)

    @cached_property
    def simple_variance(self) -> FloatArray:
        """The variance of each count under simple random sampling, as (domains, levels)."""
        count, size = self.estimate, self.domains.size[:, None]
        return count * (1 - quotient(count, size)) * self.domains.srs_factor[:, None]

    def variables(self) -> LinearisedVariables:
        """Return the cells' indicators, as a sparse matrix."""
        return LinearisedVariables.of(self.summands.matrix.T)


class Proportions(Counts):
    """Each level's count over the sum of the counts, which is the mean of its indicator."""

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
        """Return the proportions, as (domains, levels)."""
        counts = super().of_totals(totals)
        return quotient(counts, counts.sum(axis=1, keepdims=True))

    @cached_property
    def _per_weight(self) -> FloatArray:
        """1/Σ w of each row's domain."""
        return self.domains.at_rows(quotient(np.ones(1), self.domains.size))

    def influence(self, k: int) -> FloatArray:
        """Return (indicator - p)/Σ w for level k."""
        return ((self.codes == k) - self.domains.at_rows(self.estimate[:, k])) * self._per_weight

    def _sum_of_powers(self, values: FloatArray, power: int) -> FloatArray:
        """Return Σ values·|z|^power. |z| is (1 - p)/Σ w within the level, and else p/Σ w."""
        inside = self.by_cell(values)
        p = self.estimate
        size = self.domains.size[:, None]
        outside = inside.sum(axis=1, keepdims=True) - inside
        return inside * quotient(1 - p, size) ** power + outside * quotient(p, size) ** power

    def bounds(self, estimates: Estimates, confidence: float) -> Bounds:
        """Return the bounds of the interval that `interval=` names."""
        return INTERVALS[self.interval](estimates, confidence)

    def bounds_of_contrast(self, estimates: Estimates, confidence: float) -> Bounds:
        """Return the t interval or, for a standardised share, the one that was asked for."""
        if self.interval == "logit":
            return super().bounds_of_contrast(estimates, confidence)
        if self.interval == "wilson":  # It does not cap the effective size at n by itself.
            least = estimates.estimate * (1 - estimates.estimate) / estimates.n.clip(1)
            variance = np.where(estimates.variance < 0, np.nan, estimates.variance)
            estimates = replace(estimates, variance=np.maximum(variance, least))
        return self.bounds(estimates, confidence)

    @cached_property
    def simple_variance(self) -> FloatArray:
        """The variance of each proportion under simple random sampling, as (domains, levels)."""
        p, domains = self.estimate, self.domains
        return p * (1 - p) * quotient(domains.srs_factor, domains.size)[:, None]

    def variables(self) -> LinearisedVariables:
        """Return all (indicator - p)/Σ w. The p are kept apart, so the indicators stay sparse."""
        domains = self.domains
        x = grouping(domains.domain.clip(0), domains.count, domains.inside.astype(float)).T
        b = np.hstack([np.diag(-p) for p in np.nan_to_num(self.estimate).T])
        return LinearisedVariables(self.summands.matrix.T, x, b).times(self._per_weight)


def _levels(domains: Domains, y: object) -> Iterator[tuple[Hashable, Domains, IntArray, pd.Index]]:
    """Yield each variable's name, its domains, each row's level, and the levels in order."""
    for name in variables(y):
        observed, labels = domains.labels(name, "y")
        if len(labels.values) > LEVEL_LIMIT:
            raise DesignError(
                f"{shown(name)} has {len(labels.values):,} levels, and the limit is "
                f"{LEVEL_LIMIT:,}. Group them with pd.cut, or use mean or quantile."
            )
        labels = _with_unseen_levels(labels, domains.table.column(name, "y").dtype)
        if domains.options.missing == "level":  # Then only the rows outside have no level.
            observed, labels = domains, _with_missing_level(labels, domains.inside)
        rank = labels.natural_ranks()
        yield name, observed, np.append(rank, -1)[labels.codes], labels.values[np.argsort(rank)]


def _with_missing_level(labels: Labels, inside: BoolArray) -> Labels:
    """Return the labels with a last level for the rows `inside` the domains that have none."""
    filled = replace(labels, codes=np.where(inside, labels.codes, 0)).with_missing_level()
    return replace(filled, codes=np.where(inside, filled.codes, -1))


def _with_unseen_levels(labels: Labels, dtype: object) -> Labels:
    """Return the labels with any level added that a flag or a categorical has, but no row does."""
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


def proportions(domains: Domains, y: object, interval: str) -> Iterator[Proportions]:
    """Yield the proportions of each variable's levels."""
    require_choice("interval", interval, INTERVALS)
    contrast = domains.options.contrast
    if contrast is not None and interval != "logit" and not are_averages(contrast):
        raise DesignError(
            "A contrast is no proportion, and has a t interval, unless its coefficients are not "
            "negative and add up to 1. Leave interval= out or, if they are rounded shares, "
            "divide them by their sum."
        )
    for name, observed, codes, levels in _levels(domains, y):
        yield Proportions(name, observed, codes, levels, interval)


def counts(domains: Domains, y: object) -> Iterator[Counts]:
    """Return the counts of each variable's levels."""
    return (Counts(*variable) for variable in _levels(domains, y))
