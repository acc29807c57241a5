"""Quantiles, with Woodruff's interval.

The interval of F, the share up to the quantile, is turned into values. Its width gives the slope of
the quantile against F, and so the quantile's linearised variable. The usual references are Woodruff
(1952), and Francisco and Fuller (1991).
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DesignError, shown
from ...frames.strata import finite_number
from ...numerics.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    group_of_each,
    offsets,
    quotient,
    search_groups,
)
from ...numerics.tolerances import ROUNDING
from ..domains import Domains
from ..driver import with_precision
from ..intervals import closed_where, standard_error, t_value
from ..statistic import Estimates, Statistic, Traits
from .ratios import Ratio

#: A running share that is this near to q has reached it.
_REACHED = 1e-13
#: Ties count as taking F past q if they do so by more than this many standard errors.
_PAST = 1 / 3


def quantiles(domains: Domains, y: object, q: object) -> Iterator["Quantiles"]:
    """Return the quantiles `q` of each variable."""
    levels = [finite_number(level, "q") for level in np.ravel(np.array(q, dtype=object)).tolist()]
    if not levels or not all(0 <= level <= 1 for level in levels):
        raise DesignError(f"q={shown(q)} is not a number from 0 to 1, or a list of them.")
    return (Quantiles(*variable, levels) for variable in domains.each_variable(y))


class Distribution:
    """The estimated distribution function of each domain."""

    def __init__(self, domains: Domains, value: FloatArray) -> None:
        rows = np.flatnonzero(domains.weight != 0)
        rows = rows[np.lexsort((value[rows], domains.domain[rows]))]
        domain = domains.domain[rows]
        share = pd.Series(quotient(domains.weight[rows], domains.size[domain]))
        # Negative weights could make the running share fall.
        self.reached = share.groupby(domain).cumsum().groupby(domain).cummax().to_numpy()
        self.count = np.bincount(domain, minlength=domains.count)
        self.sorted = np.append(value[rows], np.nan)

    def rows_at(self, values: FloatArray) -> IntArray:
        """Return how many rows of each domain have each of `values`. Both are (domains, k)."""
        domain, count = group_of_each(self.count), len(self.count)
        found = (domain[self.sorted[:-1] == value[domain]] for value in values.T)
        return np.column_stack([np.bincount(matches, minlength=count) for matches in found])

    def inverse(self, share: FloatArray) -> FloatArray:
        """Return the smallest values at which the function reaches shares, as (domains, k).

        It is NaN for a domain without rows, or a share outside 0 to 1. `sorted` ends in a NaN for
        that.
        """
        below = np.column_stack(
            [search_groups(self.reached, self.count, p - _REACHED) for p in share.T]
        )
        count = self.count[:, None]
        valid = (count > 0) & (share >= 0) & (share <= 1 + _REACHED)
        position = offsets(self.count)[:, None] + np.minimum(below, count - 1)
        return self.sorted[np.where(valid, position, -1)]


class Quantiles(Statistic):
    """Quantiles in each domain. It works out its own intervals, and keeps them in `finished`."""

    traits = Traits(may_have_no_variance=True)

    def __init__(self, name: Hashable, domains: Domains, y: FloatArray, q: list[float]) -> None:
        """Find each quantile, the interval of F at it, and from that its own interval and slope."""
        super().__init__(name, domains, q=pd.Index(q))
        distribution = Distribution(domains, y)
        self.estimate = distribution.inverse(np.tile(q, (domains.count, 1)))
        self.below = [self._share(y, k, 0) for k in range(len(q))]
        share = Estimates.beside(list(map(with_precision, self.below)))
        # Where ties take F well past q, the interval is that of the share which just reaches q.
        past = share.estimate - q
        tied = distribution.rows_at(self.estimate) > 1
        tied &= past > np.maximum(_PAST * standard_error(share.variance), ROUNDING)
        if tied.any():
            less = np.where(tied, past, 0).T
            self.below = [self._share(y, k, excess) for k, excess in enumerate(less)]
            share = Estimates.beside(list(map(with_precision, self.below)))
        # A share without variance, as at the largest value, says nothing about the quantile's.
        share_se = standard_error(np.where(share.estimate < 1, share.variance, np.nan))
        t = t_value(domains.options.confidence, share.dof)
        low, high = (distribution.inverse(share.estimate + side * t * share_se) for side in (-1, 1))
        low, high = closed_where(share.exact, self.estimate, (low, high))
        se = np.where(share.exact, 0, (high - low) / (2 * t))
        self.share = share.estimate
        self.slope = np.where(se == 0, 0, quotient(se, share_se))
        self.simple_variance = self.slope**2 * share.simple_variance
        known = replace(share, labels=self.labels, estimate=self.estimate, low=low, high=high)
        self.finished = replace(known, variance=se**2, simple_variance=self.simple_variance)

    def _share(self, y: FloatArray, k: int, less: FloatArray | float) -> Ratio:
        """Return F at quantile k: the mean of an indicator that y is at most the quantile.

        `less` lowers each domain's F by that much, by lowering the indicator of the rows that are
        tied at the quantile.
        """
        domains = self.domains
        value = self.domains.at_rows(self.estimate[:, k])
        below, equal = (y <= value).astype(float), (y == value).astype(float)
        if np.any(less):
            below -= equal * domains.at_rows(quotient(less * domains.size, domains.total(equal)))
        return Ratio(self.name, domains, below)

    def evaluate(self, weight: FloatArray) -> FloatArray:
        """Return the quantiles' linear approximation under these weights, as (domains, k).

        The quantile itself moves in jumps, which a jackknife misjudges.
        """
        share = np.hstack([below.evaluate(weight) for below in self.below])
        return self.estimate - np.nan_to_num(self.slope) * (share - self.share)

    def influence(self, k: int) -> FloatArray:
        """Return minus the slope times the linearised variable of F."""
        return -self.domains.at_rows(self.slope[:, k]) * self.below[k].influence(0)

    def varies(self, k: int) -> BoolArray:
        """Return a mask of the domains that have random rows on both sides of quantile k."""
        return self.below[k].varies(0)

    @property
    def has_variance(self) -> BoolArray:
        """Whether each quantile has a slope, which needs both bounds of its interval."""
        return ~np.isnan(self.slope)
