"""Durbin (1967), for n = 2."""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, pick
from ...numerics.streams import Streams
from ..method import (
    CLOSED_FORM,
    Method,
    Order,
)
from ..scheme import Batch, Picks, Scheme, at_pairs, picks_of


def durbin_joint(
    share: FloatArray, rows: IntArray, first: IntArray, second: IntArray
) -> FloatArray:
    """Return π_ij of the one design that Durbin's, Brewer's and Sampford's are at n = 2."""
    p, q = at_pairs(share, rows, first, second)
    scale = 2 / (1 + (share / (1 - 2 * share)).sum(axis=1))
    result: FloatArray = scale[rows, None, None] * p * q * (1 / (1 - 2 * p) + 1 / (1 - 2 * q))
    return result


class TwoDraws(Scheme):
    """A scheme for n = 2 whose π_ij are p_i·p_j·(g_i + g_j), for some g."""

    def __init__(self, batch: Batch, method: Method) -> None:
        super().__init__(batch, method)
        self.refuse(
            self.n != 2,
            f"This method draws 2 units at random, but {self.draws} are to be drawn",
            'Pass n=2, or use method="sampford", which takes any n.',
        )

    def variance_given(self, g: FloatArray, y: FloatArray) -> FloatArray:
        value = self.centred(y)
        term = self.share * value
        others = term.sum(axis=1, keepdims=True) - term
        return self.variance_from(2 * (g * term * others).sum(axis=1), value)


class Durbin(TwoDraws):
    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        share, uniform, every = self.share[rows], streams.uniform(2), np.arange(len(rows))
        first = pick(share, uniform[:, 0])
        stretch = 1 / (1 - 2 * share)
        weight = share * (stretch + stretch[every, first, None])
        weight[every, first] = 0
        return picks_of(np.column_stack([first, pick(weight, uniform[:, 1])]))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        return durbin_joint(self.share, rows, first, second)

    def variance(self, y: FloatArray) -> FloatArray:
        stretch = 1 / (1 - 2 * self.share)
        scale = 2 / (1 + (self.share * stretch).sum(axis=1, keepdims=True))
        return self.variance_given(scale * stretch, y)

    def expansion(self) -> FloatArray:
        return np.zeros(self.strata)


DURBIN = Method(Durbin, "Durbin (1967), n = 2", joint=CLOSED_FORM, order=Order.SHUFFLED)
