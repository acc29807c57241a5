"""Brewer's draw-by-draw method, for any n. The usual reference is Tillé (2006).

With r draws left, unit k comes next in proportion to π_k·(a - π_k)/(a - r·π_k), where a is n less
the sum of π over the units drawn so far.
"""

from functools import cached_property

import numpy as np

from ...numerics.arrays import BLOCK, FloatArray, IntArray, chunks, weighted_choice
from ...numerics.streams import Streams
from ...numerics.subsets import CELL_LIMIT, DrawByDraw, recursion_cells
from ..method import JointRange, Method, Order
from ..scheme import Batch, Picks, Scheme, from_matrices, picks_of
from .durbin import DURBIN, durbin_joint

#: The most units times draws. Each draw takes a pass over the units.
DRAW_LIMIT = 1_000_000_000
#: a - r·π is 0 for a unit that must come next. This gives it nearly all of the weight.
_LEAST_DIVISOR = 1e-15


def _weights(prob: FloatArray, unspent: FloatArray, to_draw: int) -> FloatArray:
    """Return the weights for the next draw. `unspent` is a, and `to_draw` is r."""
    return prob * (unspent - prob) / np.maximum(unspent - prob * to_draw, _LEAST_DIVISOR)


class BrewerSampling(Scheme):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.refuse(
            self.draws * self.width > DRAW_LIMIT,
            f"Brewer's method passes its limit of N × n ≤ {DRAW_LIMIT:,}",
            'Use "sampford", which works at any N and n.',
        )

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw n units one after another, each with Brewer's weights."""
        prob, uniform = self.inclusion[rows], streams.uniform(self.draws)
        every = np.arange(len(rows))
        unspent = np.full((len(rows), 1), float(self.draws))
        drawn = np.empty(uniform.shape, dtype=np.int64)
        for k in range(self.draws):
            drawn[:, k] = unit = weighted_choice(
                _weights(prob, unspent, self.draws - k), uniform[:, k]
            )
            unspent[:, 0] -= prob[every, unit]
            prob[every, unit] = 0
        return picks_of(drawn)

    @cached_property
    def matrices(self) -> FloatArray:
        """All π_ij, as (strata, units, units), from the probabilities of all sets of units."""
        sets = DrawByDraw(self.width, self.draws)
        cells = recursion_cells(self.width, self.draws)
        parts = chunks(self.n_strata, cells, BLOCK)
        return np.concatenate([self._recursion(sets, self.inclusion[part]) for part in parts])

    def _recursion(self, sets: DrawByDraw, prob: FloatArray) -> FloatArray:
        """Return all π_ij of the strata whose π_i are `prob`, as (strata, units, units)."""

        def weights(draw: int, chance: FloatArray, member: FloatArray) -> FloatArray:
            """Return Brewer's weights for this draw, after each set of units in `member`."""
            if draw == self.draws - 1:
                return prob[:, None, :]  # which is what the formula comes to
            unspent = self.draws - prob @ member.T
            return _weights(prob[:, None, :], unspent[..., None], self.draws - draw)

        return sets.joint(len(prob), weights)

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second). At n = 2 the design is Durbin's."""
        if self.draws == 2:
            return durbin_joint(self.share, rows, first, second)
        return from_matrices(self.matrices, rows, first, second)

    def joint_cost(self) -> FloatArray:
        """Return the steps of the recursion over sets, which n = 2 does not need."""
        cells = 0 if self.draws == 2 else recursion_cells(self.width, self.draws)
        return np.full(self.n_strata, 2.0 * cells)

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, in closed form at n = 2."""
        return DURBIN.scheme(self.batch).variance(y) if self.draws == 2 else super().variance(y)


BREWER = Method(
    BrewerSampling,
    "Brewer's draw-by-draw method",
    joint=JointRange(f"n = 2; else while N × (sets of fewer than n units) ≤ {CELL_LIMIT:,}"),
    order=Order.SHUFFLED,
)
