"""Tillé's elimination procedure. The usual reference is Tillé (1996)."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import BoolArray, FloatArray, IntArray
from ...numerics.elimination import Elimination
from ...numerics.streams import Streams
from ..method import SOME_ZERO, Method
from ..scheme import Picks, Scheme, at_pairs, picks_where


class Tille(Scheme):
    @cached_property
    def elimination(self) -> Elimination:
        """The risks of elimination at each step, from N units down to n."""
        return Elimination(self.size, self.draws)

    def uniforms(self, streams: Streams) -> list[FloatArray]:
        """Return a uniform number for each step and one for each unit, both as (streams, units)."""
        return [streams.branch(purpose).uniform(self.width) for purpose in ("step", "unit")]

    def draw(self, rows: IntArray, streams: Streams) -> Picks:
        """Return the n units that survive the elimination."""
        return picks_where(self.elimination.survivors(rows, *self.uniforms(streams)))

    def log_ratio(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return log(π_ij/(π_i·π_j)) in the elimination, as (rows, first, second)."""
        place = self.elimination.place
        return self.elimination.log_ratio(
            rows, place[rows[:, None], first], place[rows[:, None], second]
        )

    def joint(self, rows: IntArray, first: IntArray, second: IntArray) -> FloatArray:
        """Return the exact π_ij, as (rows, first, second)."""
        p, q = at_pairs(self.inclusion, rows, first, second)
        return p * q * np.exp(self.log_ratio(rows, first, second))

    def pairs_positive(self) -> BoolArray:
        """Return whether all π_ij of each stratum are above 0."""
        # If any pair is impossible, so is one of neighbours in size.
        rows, unit = np.divmod(np.arange(self.n_strata * (self.width - 1)), self.width - 1)
        ratio = self.elimination.log_ratio(rows, unit[:, None], unit[:, None] + 1)
        return np.asarray(np.isfinite(ratio).reshape(self.n_strata, -1).all(axis=1))


TILLE = Method(Tille, "Tillé's elimination", joint=SOME_ZERO)
