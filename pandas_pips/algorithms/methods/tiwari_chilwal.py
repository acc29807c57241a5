"""Tiwari and Chilwal (2013), for n = 2. Despite its title, π_i is not proportional to size."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, weighted_choice
from ...numerics.streams import Streams
from ..method import CLOSED_FORM, Method, Order
from ..promise import NEAR_PIPS
from ..scheme import Picks, at_pairs, picks_of
from .durbin import TwoDraws


class TiwariChilwal(TwoDraws):
    @cached_property
    def factor(self) -> FloatArray:
        """g, such that i is drawn first and j second with probability p_i·g_i·p_j."""
        p = self.share
        g = (1 - p) / (1 - 2 * p)
        result: FloatArray = g / (p * (1 - p) * g).sum(axis=1, keepdims=True)
        return result

    @cached_property
    def inclusion(self) -> FloatArray:
        """π_i = Σ_{j≠i} π_ij, as (strata, units)."""
        p, g = self.share, self.factor
        result: FloatArray = p * ((1 - 2 * p) * g + (p * g).sum(axis=1, keepdims=True))
        return np.minimum(result, 1.0)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw the first unit in proportion to p·(1 - p)·g, and the second to p among the rest."""
        share, uniform = self.share[rows], streams.uniform(2)
        first = weighted_choice(share * (1 - share) * self.factor[rows], uniform[:, 0])
        share[np.arange(len(rows)), first] = 0
        return picks_of(np.column_stack([first, weighted_choice(share, uniform[:, 1])]))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij = p_i·p_j·(g_i + g_j), as (rows, first, second)."""
        p, q = at_pairs(self.share, rows, first, second)
        g, h = at_pairs(self.factor, rows, first, second)
        return p * q * (g + h)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, in closed form."""
        return self.variance_given(self.factor, y)


TIWARI_CHILWAL = Method(
    TiwariChilwal, "Tiwari and Chilwal (2013), n = 2", NEAR_PIPS, CLOSED_FORM, order=Order.SHUFFLED
)
