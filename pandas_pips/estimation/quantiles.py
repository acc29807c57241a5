"""Quantiles, with Woodruff's interval."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import DesignError, shown
from ..numerics.arrays import FloatArray, offsets, quotient, search_groups
from ..tables.strata import number
from .domains import Domains
from .options import Options, variables
from .ratios import Ratio
from .results import Estimates, Variable, standard_error, t_value, tidy


def quantile(frame: pd.DataFrame, y: object, q: object, options: Options) -> pd.DataFrame:
    given = np.ravel(np.array(q, dtype=object)).tolist()
    levels = [number(level, "q") for level in given]
    if not levels or not all(0 <= level <= 1 for level in levels):
        raise DesignError(f"q={shown(q)} is not a number from 0 to 1, or a list of them.")
    domains, results = Domains.read(frame, options), []
    for name in variables(y):
        observed, (value,) = domains.numbers([name], "y")
        distribution = Distribution(observed, value)
        quantiles = [distribution.woodruff(level) for level in levels]
        results.append(Variable(name, quantiles, {"q": pd.Index(levels)}))
    return tidy(results, domains.groups, options.confidence)


class Distribution:
    """The estimated distribution function of each domain."""

    def __init__(self, domains: Domains, value: FloatArray) -> None:
        self.domains, self.value = domains, value
        rows = np.flatnonzero(domains.weight != 0)
        rows = rows[np.lexsort((value[rows], domains.domain[rows]))]
        domain = domains.domain[rows]
        share = pd.Series(quotient(domains.weight[rows], domains.size[domain]))
        # Negative weights could make the running share fall.
        self.reached = share.groupby(domain).cumsum().groupby(domain).cummax().to_numpy()
        self.count = np.bincount(domain, minlength=domains.count)
        self.sorted = np.append(value[rows], np.nan)

    def inverse(self, share: FloatArray) -> FloatArray:
        """Return each domain's smallest value at which the function reaches `share`."""
        below = search_groups(self.reached, self.count, share - 1e-13)
        valid = (self.count > 0) & (share >= 0) & (share <= 1 + 1e-13)
        at = offsets(self.count) + np.minimum(below, self.count - 1)
        return self.sorted[np.where(valid, at, -1)]

    def woodruff(self, level: float) -> Estimates:
        """Return a quantile, with the interval of the share below it turned into values."""
        domains = self.domains
        estimate = self.inverse(np.full(domains.count, level))
        is_below = (self.value <= domains.at_rows(estimate)).astype(np.float64)
        below = Ratio.mean(domains, is_below).estimates()
        t = t_value(domains.options.confidence, below.dof)
        # A share without variance, as at the largest value, says nothing about the quantile's.
        margin = t * standard_error(np.where(below.estimate < 1, below.variance, np.nan))
        low, high = self.inverse(below.estimate - margin), self.inverse(below.estimate + margin)
        variance = ((high - low) / (2 * t)) ** 2
        simple = variance * quotient(below.simple_variance, below.variance)
        return replace(
            below, estimate=estimate, variance=variance, simple_variance=simple, bounds=(low, high)
        )
