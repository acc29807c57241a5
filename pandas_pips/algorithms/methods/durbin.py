"""Durbin (1967), for n = 2."""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, pick
from ...numerics.streams import Streams
from ..method import CLOSED_FORM, Method, Order
from ..scheme import Batch, Picks, Scheme, at_pairs, picks_of


def durbin_pull(share: FloatArray) -> FloatArray:
    """Return g, such that π_ij = p_i·p_j·(g_i + g_j)."""
    stretch = 1 / (1 - 2 * share)
    return 2 * stretch / (1 + (share * stretch).sum(axis=1, keepdims=True))


def durbin_joint(
    share: FloatArray, rows: IntArray, first: IntArray, second: IntArray
) -> FloatArray:
    """Return π_ij of the one design that Durbin's, Brewer's and Sampford's are at n = 2."""
    (p, q), (g, h) = (at_pairs(v, rows, first, second) for v in (share, durbin_pull(share)))
    return p * q * (g + h)


def durbin_second(share: FloatArray, first: IntArray, uniform: FloatArray) -> IntArray:
    """Draw j after i, in proportion to p_j·(1/(1 - 2p_i) + 1/(1 - 2p_j))."""
    stretch, every = 1 / (1 - 2 * share), np.arange(len(share))
    weight = share * (stretch + stretch[every, first, None])
    weight[every, first] = 0
    return pick(weight, uniform)


def pair_sum(share: FloatArray, g: FloatArray | float, value: FloatArray) -> FloatArray:
    """Return Σ_{i≠j} p_i·p_j·(g_i + g_j)·value_i·value_j."""
    term = share * value
    return 2 * (g * term * (term.sum(axis=1, keepdims=True) - term)).sum(axis=1)


class TwoDraws(Scheme):
    """A scheme for n = 2 whose π_ij are p_i·p_j·(g_i + g_j), for some g."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.refuse(
            self.n != 2,
            f"This method draws 2 units at random, but {self.draws} are to be drawn",
            'Pass n=2, or use method="sampford", which takes any n.',
        )

    def variance_given(self, g: FloatArray, y: FloatArray) -> FloatArray:
        value = self.centred(y)
        return self.variance_from(pair_sum(self.share, g, value), value)


class Durbin(TwoDraws):
    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        share, uniform = self.share[rows], streams.uniform(2)
        first = pick(share, uniform[:, 0])
        return picks_of(np.column_stack([first, durbin_second(share, first, uniform[:, 1])]))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        return durbin_joint(self.share, rows, first, second)

    def variance(self, y: FloatArray) -> FloatArray:
        return self.variance_given(durbin_pull(self.share), y)

    def expansion(self) -> FloatArray:
        return np.zeros(self.strata)


DURBIN = Method(Durbin, "Durbin (1967), n = 2", joint=CLOSED_FORM, order=Order.SHUFFLED)
