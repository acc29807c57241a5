"""Durbin's method for n = 2. The usual reference is Durbin (1967)."""

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, weighted_choice
from ...numerics.streams import Streams
from ..method import CLOSED_FORM, Method, Order
from ..scheme import Batch, Picks, Scheme, at_pairs, picks_of


def durbin_factor(share: FloatArray) -> FloatArray:
    """Return g, as (strata, units), such that π_ij = p_i·p_j·(g_i + g_j)."""
    stretch = 1 / (1 - 2 * share)
    return 2 * stretch / (1 + (share * stretch).sum(axis=1, keepdims=True))


def durbin_joint(
    share: FloatArray, rows: IntArray, first: IntArray, second: IntArray
) -> FloatArray:
    """Return π_ij as (rows, first, second). At n = 2, Brewer's and Sampford's are the same."""
    (p, q), (g, h) = (at_pairs(v, rows, first, second) for v in (share, durbin_factor(share)))
    return p * q * (g + h)


def durbin_second(share: FloatArray, first: IntArray, uniform: FloatArray) -> IntArray:
    """Draw the second unit j after `first`, in proportion to p_j·(1/(1 - 2p_i) + 1/(1 - 2p_j))."""
    stretch, every = 1 / (1 - 2 * share), np.arange(len(share))
    weight = share * (stretch + stretch[every, first, None])
    weight[every, first] = 0
    return weighted_choice(weight, uniform)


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
        """Return each stratum's true variance when π_ij = p_i·p_j·(g_i + g_j)."""
        value = self.centred_expanded(y)
        return self.variance_from_pair_sum(pair_sum(self.share, g, value), value)


class Durbin(TwoDraws):
    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw the first unit in proportion to size, and the second with Durbin's weights."""
        share, uniform = self.share[rows], streams.uniform(2)
        first = weighted_choice(share, uniform[:, 0])
        return picks_of(np.column_stack([first, durbin_second(share, first, uniform[:, 1])]))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second), in closed form."""
        return durbin_joint(self.share, rows, first, second)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, in closed form."""
        return self.variance_given(durbin_factor(self.share), y)

    def expansion_constant(self) -> FloatArray:
        """Return the constant of Sampford's design, 2 - n, which is 0 here."""
        return np.zeros(self.n_strata)


DURBIN = Method(Durbin, "Durbin (1967), n = 2", joint=CLOSED_FORM, order=Order.SHUFFLED)
