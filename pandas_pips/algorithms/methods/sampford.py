"""Sampford's design. The usual reference is Sampford (1967).

A sample of n units has a probability in proportion to its Poisson probability under π, times
Σ(1 - π) over its units. It is drawn directly, without Sampford's rejections.
"""

from functools import cached_property

import numpy as np

from ...numerics.arrays import FloatArray, IntArray, rows_of
from ...numerics.blocks import listed_pairs
from ...numerics.circle import Circle
from ...numerics.streams import Streams
from ...numerics.tree import conditioned_draw
from ..method import Method
from ..scheme import Picks, Scheme, picks_where

#: For the pairs among this few units of a stratum this small, a sum over subsets is quickest.
_FEW_LISTED, _FEW_UNITS = 5, 64
#: The sums of this many strata are cheaper to work out again than to keep.
_MANY_STRATA = 64


class Sampford(Scheme):
    padded = True
    symmetric = True
    smooth = True

    def _circle(self, rows: IntArray | slice) -> Circle:
        """Return the sums over all samples of some strata, with the marks 1 - π."""
        prob = self.inclusion[rows]
        miss = 1 - prob
        return Circle(prob, miss, self.n[rows], mark=miss)

    @cached_property
    def circle(self) -> Circle:
        return self._circle(slice(None))

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Draw a Poisson sample given its size n, weighted by Σ(1 - π)."""
        prob = rows_of(self.inclusion, rows)
        return picks_where(conditioned_draw(prob, self.n[rows], streams, marked=True))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return the exact π_ij, as (rows, first, second)."""
        if second is first and first.shape[1] <= _FEW_LISTED and self.width <= _FEW_UNITS:
            return listed_pairs(self.inclusion[rows], self.n[rows], first)
        if self.n_strata < _MANY_STRATA:
            circle = self.circle
        else:
            distinct, rows = np.unique(rows, return_inverse=True)
            circle = self._circle(distinct)
        return circle.pairs(rows, first, second) / circle.mass[rows, None, None]

    def variance(self, y: FloatArray) -> FloatArray:
        """Return each stratum's true variance, without forming the matrix of π_ij."""
        value = self.centred_expanded(y)
        return self.variance_from_pair_sum(self.circle.pair_sum(value) / self.circle.mass, value)

    def expansion_constant(self) -> FloatArray:
        """Return 2 - n, the constant of Sampford's procedure."""
        return 2 - self.n.astype(np.float64)


SAMPFORD = Method(Sampford, "Sampford (1967)", options=("overlap_with",))
