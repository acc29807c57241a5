"""The variance of an estimate that spans waves, with the covariances of those that are linked.

To first order such an estimate is Σ c_s·t_s, where t_s is a linearised total in wave s. Its
variance is Σ c_s²·V_s + 2·Σ c_s·c_t·C_st, over the linked pairs s < t. V_s is the variance that
wave s would have alone. The usual reference for this setting is Tam (1984).

The estimator of C_st is ours. For each pair, `pair.py` gives three `Moments`, such that the
variance of the change is old + new - 2·across. We solve V(t_t - t_s) = V_s + V_t - 2·C_st for C_st:

    C_st = across - (old + new)/2 + (V_s + V_t)/2

So a wave alone keeps its usual variance, and a change gets the steady estimate from the units' own
changes. That suits a linearised variable that is alike in both waves. A model's may change its sign
or its scale between them, and there C_st = across · (V_s + V_t)/(old + new) instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray
from .moments import Moments


@dataclass(frozen=True)
class WaveFormula:
    """The formula at the head of this file, for some estimates."""

    #: The coefficients c, as (waves, estimates).
    c: FloatArray
    #: Whether all covariances between the estimates are wanted, or only their variances.
    full: bool
    #: Whether the linearised variables are alike in the waves, so that C_st has its first form.
    alike_in_waves: bool
    #: Whether the estimators may allow for the order, balance or spread of the waves.
    with_arrangement: bool
    all_links: list[tuple[int, int]]

    def _product(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Return left·right for each estimate or, if `full`, for each pair of estimates."""
        return np.outer(left, right) if self.full else left * right

    def _is_needed(self, left: FloatArray, right: FloatArray) -> bool:
        """Return whether `_product` has any entry other than 0."""
        return bool(left.any() and right.any() if self.full else (left * right).any())

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        """The pairs of waves whose covariance counts."""
        return [(s, t) for s, t in self.all_links if self._is_needed(self.c[s], self.c[t])]

    @cached_property
    def _d(self) -> FloatArray:
        """d_s = c_s + Σ c_t over the waves t that are linked with s, as (waves, estimates).

        Each C_st holds (V_s + V_t)/2. Collecting the terms in V_s gives it the factor c_s·d_s. With
        the second form of C_st there is nothing to collect, and d = c.
        """
        d = self.c.copy()
        if self.alike_in_waves:
            for s, t in self.links:
                d[s] += self.c[t]
                d[t] += self.c[s]
        return d

    @cached_property
    def counted_waves(self) -> list[int]:
        """The waves whose V_s has a factor other than 0. In a plain change it cancels."""
        return [s for s in range(len(self.c)) if self._is_needed(self.c[s], self._d[s])]

    def evaluate(
        self,
        variance_of: Callable[[int], FloatArray],
        moments_of: Callable[[int, int], Moments],
        column: IntArray,
    ) -> FloatArray:
        """Return the variances as (estimates,), or if `full` the covariance matrix.

        `variance_of(s)` gives V_s, and `moments_of(s, t)` the moments of a pair. Both cover the
        linearised totals, and `column` says which of those each estimate is made of.
        """
        index = np.ix_(column, column) if self.full else column
        result = np.zeros((len(column),) * (2 if self.full else 1))
        for s, t in self.links:
            pair = moments_of(s, t)
            if self.alike_in_waves:  # The rest of C_st is in d.
                between = pair.across - (pair.old + pair.new) / 2
            else:
                between = pair.across_scaled_to(variance_of(s) + variance_of(t))
            result += 2 * self._product(self.c[s], self.c[t]) * between[index]
        for s in self.counted_waves:
            result += self._product(self.c[s], self._d[s]) * variance_of(s)[index]
        return (result + result.T) / 2
