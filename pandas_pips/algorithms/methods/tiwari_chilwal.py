"""Tiwari and Chilwal (2013), for n = 2. Despite its title, π_i is not proportional to size."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, pick
from ...numerics.streams import Streams
from ..method import CLOSED_FORM, Method, Order
from ..promise import NEAR_PIPS
from ..scheme import Picks, at_pairs, picks_of
from .durbin import TwoDraws


class TiwariChilwal(TwoDraws):
    @cached_property
    def pull(self) -> FloatArray:
        """g, such that i is drawn first and j second with probability p_i·g_i·p_j."""
        p = self.share
        g = (1 - p) / (1 - 2 * p)
        result: FloatArray = g / (p * (1 - p) * g).sum(axis=1, keepdims=True)
        return result

    @cached_property
    def inclusion(self) -> FloatArray:
        p, g = self.share, self.pull
        result: FloatArray = p * ((1 - 2 * p) * g + (p * g).sum(axis=1, keepdims=True))
        return np.minimum(result, 1.0)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        share, uniform = self.share[rows], streams.uniform(2)
        first = pick(share * (1 - share) * self.pull[rows], uniform[:, 0])
        share[np.arange(len(rows)), first] = 0
        return picks_of(np.column_stack([first, pick(share, uniform[:, 1])]))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        p, q = at_pairs(self.share, rows, first, second)
        g, h = at_pairs(self.pull, rows, first, second)
        return p * q * (g + h)

    def variance(self, y: FloatArray) -> FloatArray:
        return self.variance_given(self.pull, y)


TIWARI_CHILWAL = Method(
    TiwariChilwal, "Tiwari and Chilwal (2013), n = 2", NEAR_PIPS, CLOSED_FORM, order=Order.SHUFFLED
)
