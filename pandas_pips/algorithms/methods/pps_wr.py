"""Probability proportional to size with replacement, by cumulative totals.

The usual reference is Hansen and Hurwitz (1943).
"""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, search_rows
from ...numerics.streams import Streams
from ...numerics.tolerances import TINY
from ..method import CLOSED_FORM, Method, Pairs
from ..promise import PPS_REPEATS
from ..scheme import Picks, Scheme, at_pairs, picks_of


def ever_drawn(share: FloatArray, n: IntArray) -> FloatArray:
    """Return 1 - (1 - share)^n, accurately for small shares."""
    with np.errstate(divide="ignore"):
        result: FloatArray = -np.expm1(n * np.log1p(-np.minimum(share, 1)))
    return result


def both_drawn(p: FloatArray, q: FloatArray, n: IntArray) -> FloatArray:
    """Return the chance that n draws hold each of two different units, of shares p and q."""
    # As π_i·π_j less a correction, which does not cancel when the shares are small.
    neither = np.maximum((1 - p) * (1 - q), TINY)
    both = ever_drawn(p, n) * ever_drawn(q, n) - neither**n * ever_drawn(p * q / neither, n)
    return np.where(n > 1, both, 0.0)


class WithReplacement(Scheme):
    @cached_property
    def inclusion(self) -> FloatArray:
        """The probability that a unit is drawn at least once, as (strata, units)."""
        return ever_drawn(self.share, self.n[:, None])

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Drop n independent points on the cumulated sizes, and return the units that they hit."""
        ends = np.cumsum(self.size, axis=1)
        points = streams.uniform(self.draws) * ends[rows, -1:]
        return picks_of(search_rows(ends, rows[:, None], points))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return the probability that both units are drawn, as (rows, first, second)."""
        p, q = at_pairs(self.share, rows, first, second)
        return both_drawn(p, q, self.n[rows, None, None])

    def variance(self, y: FloatArray) -> FloatArray:
        """Return the true variance of each stratum's Hansen–Hurwitz total, Σ p·(y/p - Y)²/n."""
        residual = y - self.share * y.sum(axis=1, keepdims=True)
        result: FloatArray = (residual**2 / self.expected).sum(axis=1)
        return result


PPS_WR = Method(
    WithReplacement,
    "Proportional to size with replacement, by cumulative totals",
    PPS_REPEATS,
    joint=CLOSED_FORM,
    pairs=Pairs.REPLACEMENT,
    estimator="with_replacement",
)
