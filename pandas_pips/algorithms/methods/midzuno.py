"""Midzuno's method, generalised to any π: the units that Tillé's procedure on 1 - π eliminates.

The usual reference is Tillé (2006).
"""

from functools import cached_property

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...numerics.elimination import Elimination
from ...numerics.streams import Streams
from ...numerics.tolerances import ROUNDING
from ..method import SOME_ZERO, Method
from ..scheme import Picks, at_pairs, picks_where
from .tille import Tille


class Midzuno(Tille):
    @cached_property
    def elimination(self) -> Elimination:
        """Tillé's procedure for a sample of N - n units, with the probabilities 1 - π."""
        return Elimination((1 - self.inclusion).clip(1e-100), self.width - self.draws)

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return the n units that the complementary design leaves out."""
        return picks_where(self.elimination.eliminated(rows, *self.uniforms(streams)))

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return π_ij as (rows, first, second).

        A design and its complement share π_ij - π_i·π_j.
        """
        p, q = at_pairs(self.inclusion, rows, first, second)
        both = p * q + (1 - p) * (1 - q) * np.expm1(self.log_ratio(rows, first, second))
        return np.where(both > ROUNDING * p * q, both, 0)

    def pairs_positive(self) -> BoolArray:
        """Return whether all π_ij of each stratum are above 0."""
        # Two units that are at risk only at the last step cannot both be drawn.
        return self.elimination.released[:, 1] > self.elimination.n


MIDZUNO = Method(Midzuno, "Midzuno's method, generalised to any π", joint=SOME_ZERO)
