"""Sampford (1967): Poisson sampling kept to size n and weighted by Σ(1 - π) over the sample."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, rows_of
from ...numerics.blocks import listed_pairs
from ...numerics.circle import Circle
from ...numerics.streams import Streams
from ...numerics.tree import conditioned_draw
from ..method import Method
from ..scheme import Picks, Scheme, picks_where


class Sampford(Scheme):
    padded = True
    symmetric = True
    smooth = True

    def _circle(self, rows: IntArray | slice) -> Circle:
        prob = self.inclusion[rows]
        miss = 1 - prob
        return Circle(prob, miss, self.n[rows], mark=miss)

    @cached_property
    def circle(self) -> Circle:
        return self._circle(slice(None))

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        prob = rows_of(self.inclusion, rows)
        return picks_where(conditioned_draw(prob, self.n[rows], streams, marked=True))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        if second is first and first.shape[1] <= 5 and self.width <= 64:
            return listed_pairs(self.inclusion[rows], self.n[rows], first)
        if self.strata < 64:
            circle = self.circle
        else:  # Many small strata are cheaper to work out again than to remember.
            distinct, rows = np.unique(rows, return_inverse=True)
            circle = self._circle(distinct)
        return circle.pairs(rows, first, second) / circle.mass[rows, None, None]

    def variance(self, y: FloatArray) -> FloatArray:
        value = self.centred(y)
        return self.variance_from(self.circle.pair_sum(value) / self.circle.mass, value)

    def expansion(self) -> FloatArray:
        return 2 - self.n.astype(np.float64)


SAMPFORD = Method(Sampford, "Sampford (1967)", options=("overlap_with",))
